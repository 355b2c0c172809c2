//! Values as people read them, on a terminal or a page.

use sentinit_protocol::text::{is_deceptive, printable};
use std::time::Duration;

/// How much of a container's or workload's id is shown.
const SHORT_ID_LENGTH: usize = 12;

/// `12ms`, `3.4s`, `5m06s`, `7h08m`.
pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{}ms", duration.as_millis()),
        1..60 => format!("{:.1}s", duration.as_secs_f64()),
        seconds @ 60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
    }
}

/// `1 command`, `2 commands`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(0) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

/// The start of a long id.
pub fn short_id(id: &str) -> String {
    id.chars().take(SHORT_ID_LENGTH).collect()
}

/// `NAMESPACE/NAME`, or the name alone.
pub fn pod(namespace: Option<&str>, name: &str) -> String {
    match namespace {
        Some(namespace) => format!("{namespace}/{name}"),
        None => name.into(),
    }
}

/// Arguments as a shell would take them, with deceptive characters spelled out.
pub fn command_line(argv: &[String]) -> String {
    let words: Vec<String> = argv.iter().map(|word| shell_quote(word)).collect();
    words.join(" ")
}

fn shell_quote(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_./:=@%+,".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        return word.into();
    }

    // Only inside $'...' does a shell read escapes.
    if word.contains(is_deceptive) {
        let escaped = word.replace('\\', r"\\").replace('\'', r"\'");
        return format!("$'{}'", printable(&escaped));
    }

    format!("'{}'", word.replace('\'', r"'\''"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_only_as_far_as_they_need() {
        let argv = ["ls", "-l", "", "a b", "it's", "a\n'\\"].map(String::from);

        assert_eq!(command_line(&argv), r"ls -l '' 'a b' 'it'\''s' $'a\n\'\\'");
    }
}
