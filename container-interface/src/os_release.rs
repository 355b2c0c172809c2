//! The `os-release(5)` format: shell-style assignments, one a line, with no expansion.

use crate::text::{lines, split_once};

/// The value of `key`, unquoted. If the file repeats a key, the last one counts.
pub fn get<'a>(file: &'a [u8], key: &str) -> Option<Value<'a>> {
    let assignments = lines(file).filter_map(|line| split_once(line, b'='));
    let (_, value) = assignments
        .filter(|(name, _)| name.trim_ascii() == key.as_bytes())
        .last()?;
    Some(Value {
        rest: value.trim_ascii(),
        quote: None,
    })
}

/// A value's bytes, with quotes and escapes resolved.
#[derive(Clone, Debug)]
pub struct Value<'a> {
    rest: &'a [u8],
    quote: Option<u8>,
}

impl Iterator for Value<'_> {
    type Item = u8;

    fn next(&mut self) -> Option<u8> {
        loop {
            let byte = *self.rest.split_off_first()?;
            match (self.quote, byte, self.rest) {
                (None, b'"' | b'\'', _) => self.quote = Some(byte),
                (Some(quote), _, _) if quote == byte => self.quote = None,
                (None, b'\\', _) | (Some(b'"'), b'\\', [b'"' | b'\\' | b'$' | b'`', ..]) => {
                    return self.rest.split_off_first().copied();
                }
                _ => return Some(byte),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn get(file: &str, key: &str) -> Option<String> {
        super::get(file.as_bytes(), key).map(|value| String::from_utf8(value.collect()).unwrap())
    }

    #[test]
    fn quoting_follows_the_shell() {
        let file = "\u{feff}ID=old\r\n#ID=no\r\nID='a\\b'\r\nVERSION_ID = \"1 \\\"x\\\" \\n\"\r\n";
        assert_eq!(get(file, "ID").unwrap(), "a\\b");
        assert_eq!(get(file, "VERSION_ID").unwrap(), "1 \"x\" \\n");
        assert_eq!(get(file, "VERSION"), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_quoted_text_comes_back(text in "[ -~é]{0,30}") {
            let mut quoted = text.clone();
            for special in ["\\", "\"", "$", "`"] {
                quoted = quoted.replace(special, &format!("\\{special}"));
            }
            prop_assert_eq!(get(&format!("NAME=\"{quoted}\"\n"), "NAME"), Some(text));
        }
    }
}
