//! Where options come from: flags first, then the environment, then credentials.

use super::command::Command;
use super::credentials::{Credentials, credential_path};
use crate::supervision::Supervisor;
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, CommandFactory, Error, Parser};
use container_interface::text::split_once;
use sentinit::sys::Startup;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// The variables that manifests written for LinuxGuard set under that prefix.
const LINUXGUARD_VARIABLES: [&str; 5] = [
    "TENANT_ID",
    "NODE_NAME",
    "POD_UID",
    "API_URL",
    "LOADER_EMBEDDED",
];

/// Options that are not looked up here. The token has a way of its own, which leaves no copy.
const NOT_LOOKED_UP: [&str; 2] = ["json", "enroll-token"];

/// How many words come before the first option: the program and the subcommand.
const LEADING_WORDS: usize = 2;

impl Command {
    /// Reads the command line, and fills in the options that it lacks from the other sources.
    pub fn read(startup: &Startup, supervisor: &mut Supervisor) -> Result<Self, Error> {
        let grammar = Self::command();
        let mut words = words_without_blank_options(startup, &grammar);

        // Parse the flags alone, to learn which options they leave open.
        let matches = grammar.clone().try_get_matches_from(&words)?;
        let Some((name, flags)) = matches.subcommand() else {
            return Self::try_parse_from(words);
        };
        let Some(subcommand) = grammar.find_subcommand(name) else {
            return Self::try_parse_from(words);
        };

        // Turn each value from another source into a flag.
        let mut credentials = Credentials::open(supervisor)?;
        for option in open_options(subcommand, flags) {
            let Some(setting) = look_up(option, startup, &mut credentials)? else {
                continue;
            };
            let flag = OsString::from(format!("--{option}={}", setting.value));
            check_flag(&grammar, &words[..LEADING_WORDS], &flag, &setting.source)?;
            words.insert(LEADING_WORDS, flag);
        }
        credentials.save()?;

        Self::try_parse_from(words)
    }
}

/// An option's value from the environment or a credential.
struct Setting {
    /// The variable's name, or the credential's path.
    source: String,
    value: String,
}

/// A blank value is what an unset variable in a manifest expands to, so its option is dropped.
fn words_without_blank_options(startup: &Startup, grammar: &clap::Command) -> Vec<OsString> {
    let mut words = startup.arguments.iter().map(|word| word.bytes()).peekable();
    let mut kept = Vec::new();

    while let Some(word) = words.next() {
        // `--option=`
        if word.starts_with(b"--")
            && let Some((_, value)) = split_once(word, b'=')
            && is_blank(value)
        {
            continue;
        }

        // `--option ''`
        if takes_next_word(word, grammar) && words.next_if(|next| is_blank(next)).is_some() {
            continue;
        }

        kept.push(OsStr::from_bytes(word).into());
    }
    kept
}

fn is_blank(value: &[u8]) -> bool {
    value.trim_ascii().is_empty()
}

/// Whether `word` is a flag whose value is the word after it.
fn takes_next_word(word: &[u8], grammar: &clap::Command) -> bool {
    let Some(name) = word.strip_prefix(b"--") else {
        return false;
    };

    grammar
        .get_subcommands()
        .flat_map(clap::Command::get_arguments)
        .filter(|option| option.get_long().map(str::as_bytes) == Some(name))
        .any(|option| option.get_action().takes_values() && !option.is_require_equals_set())
}

/// The long names of the options that were not given as flags, and may come from elsewhere.
fn open_options<'a>(
    subcommand: &'a clap::Command,
    flags: &ArgMatches,
) -> impl Iterator<Item = &'a str> {
    let was_given = |option: &Arg| {
        flags.value_source(option.get_id().as_str()) == Some(ValueSource::CommandLine)
    };

    subcommand
        .get_arguments()
        .filter(move |option| !was_given(option))
        .filter_map(Arg::get_long)
        .filter(|name| !NOT_LOOKED_UP.contains(name))
}

fn look_up(
    option: &str,
    startup: &Startup,
    credentials: &mut Credentials,
) -> Result<Option<Setting>, Error> {
    for variable in variables_for(option) {
        let Some(bytes) = startup.setting(&variable) else {
            continue;
        };
        let Ok(value) = str::from_utf8(bytes) else {
            let message = format!("{variable} is not UTF-8\n");
            return Err(Error::raw(ErrorKind::InvalidUtf8, message));
        };
        return Ok(Some(Setting {
            source: variable,
            value: value.into(),
        }));
    }

    let path = credential_path(option, startup);
    let Some(value) = credentials.get(option, &path)? else {
        return Ok(None);
    };
    Ok(Some(Setting {
        source: path.display().to_string(),
        value,
    }))
}

/// The variables that can set an option, the preferred one first.
fn variables_for(option: &str) -> Vec<String> {
    let suffix = match option {
        "node-id" => "NODE_NAME".into(),
        _ => option.to_uppercase().replace('-', "_"),
    };

    let mut variables = vec![format!("SENTINIT_{suffix}")];
    if LINUXGUARD_VARIABLES.contains(&suffix.as_str()) {
        variables.push(format!("LINUXGUARD_{suffix}"));
    }
    variables
}

/// Parses one flag by itself, so that an error can name the `source` of its value.
fn check_flag(
    grammar: &clap::Command,
    leading_words: &[OsString],
    flag: &OsString,
    source: &str,
) -> Result<(), Error> {
    let words = leading_words.iter().chain([flag]);
    let Err(error) = grammar.clone().try_get_matches_from(words) else {
        return Ok(());
    };

    let text = error.to_string();
    let first_paragraph = text.split("\n\n").next().unwrap_or_default();
    let problem = first_paragraph.trim_start_matches("error: ");
    Err(Error::raw(error.kind(), format!("{source}: {problem}\n")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use sentinit::options::{AGENT_SWITCHES, AGENT_VALUES};
    use std::collections::BTreeSet;

    #[test]
    fn the_init_passes_on_exactly_these_options() {
        let mut grammar = Command::command();
        grammar.build();

        let mut switches = BTreeSet::new();
        let mut with_values = BTreeSet::new();
        for option in grammar.find_subcommand("start").unwrap().get_arguments() {
            let name = option.get_long().unwrap();
            if name == "help" {
                continue;
            }
            if option.get_num_args().unwrap().min_values() == 0 {
                switches.insert(name);
            } else {
                with_values.insert(name);
            }
        }
        assert_eq!(with_values, AGENT_VALUES.split_whitespace().collect());
        assert_eq!(switches, AGENT_SWITCHES.split_whitespace().collect());

        let init_options: BTreeSet<&str> = sentinit::options::long_names()
            .map(|name| str::from_utf8(name).unwrap())
            .collect();
        assert!(init_options.is_disjoint(&with_values));
        assert!(init_options.is_disjoint(&switches));
    }
}
