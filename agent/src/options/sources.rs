//! Where options come from: flags first, then the environment, then credentials.

use super::Command;
use super::credentials::{Credentials, credential};
use crate::Init;
use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{CommandFactory, Error, Parser};
use container_interface::text::split_once;
use sentinit::sys::Startup;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// The options that manifests written for LinuxGuard set under that prefix.
const CARRIED_OVER: [&str; 5] = [
    "TENANT_ID",
    "NODE_NAME",
    "POD_UID",
    "API_URL",
    "LOADER_EMBEDDED",
];

impl Command {
    pub fn read(startup: &Startup, init: &mut Init) -> Result<Self, Error> {
        let words: Vec<OsString> = startup
            .arguments
            .iter()
            .map(|w| OsStr::from_bytes(w.bytes()).into())
            .collect();
        let grammar = Self::command();
        let mut words = without_blanks(words, &grammar);
        let flags = grammar.clone().try_get_matches_from(&words)?;
        let Some((verb, flags)) = flags.subcommand() else {
            return Self::try_parse_from(words);
        };
        let arguments = grammar
            .find_subcommand(verb)
            .into_iter()
            .flat_map(clap::Command::get_arguments);
        let mut credentials = Credentials::recall(init)?;
        for argument in arguments {
            let given =
                flags.value_source(argument.get_id().as_str()) == Some(ValueSource::CommandLine);
            // The token has a way of its own, which leaves no copy.
            let open = |name: &&str| !given && !matches!(*name, "json" | "enroll-token");
            let Some(name) = argument.get_long().filter(open) else {
                continue;
            };
            let Some((source, value)) = look_up(name, startup, &mut credentials)? else {
                continue;
            };
            let flag = OsString::from(format!("--{name}={value}"));
            if let Err(error) = grammar
                .clone()
                .try_get_matches_from([&words[0], &words[1], &flag])
            {
                let problem = error.to_string();
                let problem = problem
                    .split("\n\n")
                    .next()
                    .unwrap_or_default()
                    .trim_start_matches("error: ");
                return Err(Error::raw(error.kind(), format!("{source}: {problem}\n")));
            }
            words.insert(2, flag);
        }
        credentials.keep()?;
        Self::try_parse_from(words)
    }
}

/// Drops options whose value is blank, which is what an unset variable in a manifest expands to.
fn without_blanks(words: Vec<OsString>, grammar: &clap::Command) -> Vec<OsString> {
    let takes_value = |flag: &[u8]| {
        let mut all = grammar
            .get_subcommands()
            .flat_map(clap::Command::get_arguments);
        all.any(|a| {
            a.get_long().map(str::as_bytes) == flag.strip_prefix(b"--")
                && a.get_action().takes_values()
                && !a.is_require_equals_set()
        })
    };
    let (mut kept, mut words) = (Vec::new(), words.into_iter().peekable());
    while let Some(word) = words.next() {
        let joined_blank = word.as_bytes().starts_with(b"--")
            && split_once(word.as_bytes(), b'=')
                .is_some_and(|(_, value)| value.trim_ascii().is_empty());
        let next_blank = takes_value(word.as_bytes())
            && words
                .next_if(|next| next.as_bytes().trim_ascii().is_empty())
                .is_some();
        if !joined_blank && !next_blank {
            kept.push(word);
        }
    }
    kept
}

/// An option's value from below the flags, with the name of its source.
fn look_up(
    option: &str,
    startup: &Startup,
    credentials: &mut Credentials,
) -> Result<Option<(String, String)>, Error> {
    let suffix = if option == "node-id" {
        "NODE_NAME".into()
    } else {
        option.to_uppercase().replace('-', "_")
    };
    let prefixes = if CARRIED_OVER.contains(&suffix.as_str()) {
        &["SENTINIT", "LINUXGUARD"][..]
    } else {
        &["SENTINIT"]
    };
    for variable in prefixes.iter().map(|prefix| format!("{prefix}_{suffix}")) {
        match startup.setting(&variable).map(str::from_utf8) {
            Some(Ok(value)) => return Ok(Some((variable, value.into()))),
            Some(Err(_)) => {
                return Err(Error::raw(
                    ErrorKind::InvalidUtf8,
                    format!("{variable} is not UTF-8\n"),
                ));
            }
            None => {}
        }
    }
    let path = credential(option, startup);
    Ok(credentials
        .get(option, &path)?
        .map(|value| (path.display().to_string(), value)))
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
        let arguments = || grammar.find_subcommand("start").unwrap().get_arguments();
        let names = |switch: bool| -> BTreeSet<&str> {
            let of_shape =
                arguments().filter(|a| (a.get_num_args().unwrap().min_values() == 0) == switch);
            of_shape
                .filter_map(|argument| argument.get_long())
                .filter(|&name| name != "help")
                .collect()
        };
        assert_eq!(names(false), AGENT_VALUES.split_whitespace().collect());
        assert_eq!(names(true), AGENT_SWITCHES.split_whitespace().collect());
        let own: BTreeSet<&str> = sentinit::options::long_names()
            .map(|n| str::from_utf8(n).unwrap())
            .collect();
        assert!(own.is_disjoint(&names(false)) && own.is_disjoint(&names(true)));
    }
}
