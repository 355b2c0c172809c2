//! The `os-release(5)` format: shell-style assignments, one a line, with no expansion.

use crate::text::{lines, split_once};

/// The value of `key`, unquoted. If the file repeats a key, the last one counts.
pub fn get<'a>(file: &'a [u8], key: &str) -> Option<Value<'a>> {
    let mut found = None;
    for line in lines(file) {
        if let Some((name, value)) = split_once(line, b'=')
            && name.trim_ascii() == key.as_bytes()
        {
            found = Some(value);
        }
    }

    Some(Value {
        rest: found?.trim_ascii(),
        quote: None,
    })
}

/// A value's bytes, with quotes and escapes resolved.
#[derive(Clone, Debug)]
pub struct Value<'a> {
    rest: &'a [u8],
    /// The quotation mark that is open, if one is.
    quote: Option<u8>,
}

impl Iterator for Value<'_> {
    type Item = u8;

    fn next(&mut self) -> Option<u8> {
        loop {
            let byte = *self.rest.split_off_first()?;

            if self.quote.is_none() && matches!(byte, b'"' | b'\'') {
                self.quote = Some(byte);
            } else if self.quote == Some(byte) {
                self.quote = None;
            } else if byte == b'\\' && self.backslash_escapes_next() {
                return self.rest.split_off_first().copied();
            } else {
                return Some(byte);
            }
        }
    }
}

impl Value<'_> {
    /// As in the shell: always outside quotes, never in single quotes, and in double quotes only
    /// before a special character.
    fn backslash_escapes_next(&self) -> bool {
        match self.quote {
            None => true,
            Some(b'"') => matches!(self.rest, [b'"' | b'\\' | b'$' | b'`', ..]),
            Some(_) => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn get(file: &str, key: &str) -> Option<String> {
        let value = super::get(file.as_bytes(), key)?;
        Some(String::from_utf8(value.collect()).unwrap())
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
            let file = format!("NAME=\"{quoted}\"\n");

            prop_assert_eq!(get(&file, "NAME"), Some(text));
        }
    }
}
