//! Secrets that are the value of an option: `--token SECRET`, or `mysql -pSECRET`.

use super::names::{SecretNames, is_name_byte};

/// Options whose names do not tell that they take a secret.
const KNOWN_OPTIONS: [KnownOption; 6] = [
    KnownOption {
        programs: &[
            "mysql",
            "mysqladmin",
            "mysqlcheck",
            "mysqldump",
            "mysqlimport",
            "mysqlsh",
            "mariadb",
            "mariadb-admin",
            "mariadb-dump",
        ],
        // By itself, it asks for the password.
        takes_next_word: false,
        ..KnownOption::new("-p", Value::Secret)
    },
    KnownOption {
        programs: &["sshpass"],
        runs_another_program: true,
        ..KnownOption::new("-p", Value::Secret)
    },
    KnownOption {
        programs: &["redis-cli", "valkey-cli"],
        ..KnownOption::new("-a", Value::Secret)
    },
    KnownOption {
        // As in `docker login`.
        programs: &["login"],
        ..KnownOption::new("-p", Value::Secret)
    },
    KnownOption {
        programs: &["curl"],
        may_end_a_cluster: true,
        ..KnownOption::new("-u", Value::UserAndSecret)
    },
    KnownOption {
        programs: &["curl"],
        ..KnownOption::new("--user", Value::UserAndSecret)
    },
];

/// The longest word that is taken for several short options, with its dash.
const MAX_CLUSTER_LENGTH: usize = 6;

/// Follows the words of one command, and remembers what they say about those to come.
#[derive(Default)]
pub struct OptionScanner {
    /// For each of the [`KNOWN_OPTIONS`], whether the words now belong to one of its programs.
    in_program: [bool; KNOWN_OPTIONS.len()],
    /// What the previous word says that the next one is.
    expected: Option<Value>,
}

impl OptionScanner {
    /// Takes the next word. If it ends in a secret, returns where that starts.
    pub fn scan(&mut self, word: &[u8], names: &SecretNames) -> Option<usize> {
        // A long option is not the previous option's value: that option took none after all.
        let mut secret_start = match self.expected.take() {
            Some(value) if !word.starts_with(b"--") => Some(value.secret_start(word)),
            _ => None,
        };

        let program = program_name(word);
        for (option, in_program) in KNOWN_OPTIONS.iter().zip(&mut self.in_program) {
            if !*in_program {
                *in_program = option.belongs_to(program);
                continue;
            }

            match option.joined_value(word) {
                Some([]) if option.takes_next_word => self.expected = Some(option.value),
                Some([]) => {}
                Some(joined) => {
                    let start = word.len() - joined.len() + option.value.secret_start(joined);
                    secret_start = Some(secret_start.unwrap_or(start).min(start));
                }
                // The first word that is no option is the other program, with options of its own.
                None if option.runs_another_program => *in_program = word.starts_with(b"-"),
                None => {}
            }
        }

        if is_secret_option(word, names) {
            self.expected = Some(Value::Secret);
        }
        secret_start
    }
}

/// An option that takes a secret in these programs.
struct KnownOption {
    programs: &'static [&'static str],
    name: &'static str,
    value: Value,
    /// Whether the value can be the next word. It can always be joined to the option.
    takes_next_word: bool,
    /// Whether it is also recognised behind other letters, as `-u` is in `-su`.
    may_end_a_cluster: bool,
    /// Whether the program's own options are followed by a command for it to run.
    runs_another_program: bool,
}

impl KnownOption {
    const fn new(name: &'static str, value: Value) -> Self {
        Self {
            programs: &[],
            name,
            value,
            takes_next_word: true,
            may_end_a_cluster: false,
            runs_another_program: false,
        }
    }

    fn belongs_to(&self, program: Option<&[u8]>) -> bool {
        let mut names = self.programs.iter().map(|name| name.as_bytes());
        program.is_some_and(|program| names.any(|name| name == program))
    }

    /// If the word is this option, the value that is joined to it, which may be empty.
    fn joined_value<'a>(&self, word: &'a [u8]) -> Option<&'a [u8]> {
        match word.strip_prefix(self.name.as_bytes()) {
            // Another option with the same start, such as `--user-agent`.
            Some([b'-', ..]) if self.value == Value::UserAndSecret => None,
            Some(joined) => Some(joined),
            None if self.ends_cluster(word) => Some(&[]),
            None => None,
        }
    }

    fn ends_cluster(&self, word: &[u8]) -> bool {
        let [b'-', first, .., last] = word else {
            return false;
        };

        self.may_end_a_cluster
            && word.len() <= MAX_CLUSTER_LENGTH
            && first.is_ascii_alphabetic()
            && self.name.as_bytes().last() == Some(last)
    }
}

/// What an option takes.
#[derive(Clone, Copy, PartialEq)]
enum Value {
    Secret,
    /// `USER:SECRET`.
    UserAndSecret,
}

impl Value {
    /// Where the secret starts in a value: at its end, if there is none.
    fn secret_start(self, value: &[u8]) -> usize {
        match self {
            Self::Secret => 0,
            Self::UserAndSecret => match value.iter().position(|&byte| byte == b':') {
                Some(colon) => colon + 1,
                None => value.len(),
            },
        }
    }
}

/// The program that a word would run: `/usr/bin/mysql` is one, but `/var/lib/mysql` is not.
fn program_name(word: &[u8]) -> Option<&[u8]> {
    if word.starts_with(b"-") {
        return None;
    }

    let mut components = word.rsplit(|&byte| byte == b'/');
    let name = components.next()?;
    match components.next() {
        Some(folder) if folder != b"." && !folder.ends_with(b"bin") => None,
        _ => Some(name),
    }
}

/// Whether a word is an option such as `--api-key`, with no value joined to it.
fn is_secret_option(word: &[u8], names: &SecretNames) -> bool {
    word.starts_with(b"-")
        && !word.starts_with(b"--no-")
        && word.iter().all(is_name_byte)
        && names.is_secret(word)
}
