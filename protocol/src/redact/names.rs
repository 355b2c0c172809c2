//! Which names say that their value is a secret.

/// A name that ends in one of these, whatever its case and punctuation, holds a secret.
const WORDS: [&str; 12] = [
    "password",
    "passwd",
    "passphrase",
    "secret",
    "token",
    "apikey",
    "accesskey",
    "secretkey",
    "privatekey",
    "authorization",
    "mysqlpwd",
    "sshpass",
];

/// The words that mark a name as secret.
pub struct SecretNames {
    /// Each in lower case, with only its letters and digits.
    endings: Vec<Vec<u8>>,
}

impl SecretNames {
    /// The built-in words, and these.
    pub fn new(extra: &[String]) -> Self {
        let mut endings = Vec::new();
        for word in WORDS.into_iter().chain(extra.iter().map(String::as_str)) {
            let ending: Vec<u8> = normalized(word.as_bytes()).collect();

            // Every name ends in an empty word.
            if !ending.is_empty() {
                endings.push(ending);
            }
        }
        Self { endings }
    }

    pub fn is_secret(&self, name: &[u8]) -> bool {
        // "pass" counts only as a whole part: in `DB_PASS`, but not in `--bypass`.
        let mut parts = name.rsplit(|byte| !byte.is_ascii_alphanumeric());
        let last_part = parts.next().unwrap_or(name);
        if last_part.eq_ignore_ascii_case(b"pass") {
            return true;
        }

        self.endings.iter().any(|ending| ends_in(name, ending))
    }
}

/// Whether a byte can be part of the name of an option, a variable or a header.
pub fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(byte)
}

fn ends_in(name: &[u8], ending: &[u8]) -> bool {
    let name_backwards = normalized(name).rev().take(ending.len());
    name_backwards.eq(ending.iter().rev().copied())
}

/// A name's letters and digits, in lower case.
fn normalized(name: &[u8]) -> impl DoubleEndedIterator<Item = u8> {
    name.iter()
        .filter(|byte| byte.is_ascii_alphanumeric())
        .map(u8::to_ascii_lowercase)
}
