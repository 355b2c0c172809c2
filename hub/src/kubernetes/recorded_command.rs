//! A request's command as the hub keeps it.

use sentinit_protocol::redact::Redactor;
use std::borrow::Cow;
use std::sync::LazyLock;

/// As much as an agent records of a command. Each argument counts one byte more than its length.
const MAX_BYTES: usize = 32 << 10;

/// Marks text that was too long to keep whole.
pub const CUT_MARK: &str = "[cut]";

static REDACTOR: LazyLock<Redactor> = LazyLock::new(|| Redactor::new(&[]));

/// The command without its secrets, and no longer than an agent would record it.
pub fn from(command: &[String]) -> Vec<String> {
    let mut room = MAX_BYTES;
    let mut words: Vec<Cow<[u8]>> = Vec::new();
    for word in command {
        if room == 0 {
            break;
        }
        let length = word.len().min(room - 1);
        words.push(word.as_bytes()[..length].into());
        room -= length + 1;
    }

    REDACTOR.apply(&mut words);

    let mut recorded: Vec<String> = words
        .iter()
        .map(|word| String::from_utf8_lossy(word).into())
        .collect();
    if room == 0 {
        recorded.push(CUT_MARK.into());
    }
    recorded
}
