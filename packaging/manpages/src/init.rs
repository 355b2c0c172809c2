//! The init's command line, described to clap.
//!
//! The init has no heap and cannot use clap, so its options are listed a second time here. The
//! tests hold this list to the init's real parser and to the text of its `--help`.

use clap::{Arg, ArgAction, Command, ValueHint};

const USAGE: &str = "sentinit [OPTIONS] [--] COMMAND [ARG...]";

const ABOUT: &str =
    "Runs COMMAND as a container's init: forwards signals, reaps orphans, stops cleanly.";

const NOTES: &str = "\
    --foo-bar is also $SENTINIT_FOO_BAR and the credential sentinit.foo-bar.\n\
    Exit status: the command's, 128+N for signal N, 127 not found, 126 not executable,\n\
    125 the init's own failure.";

/// The whole command line.
pub fn command() -> Command {
    let workload = Arg::new("COMMAND")
        .help("the command to run, and its arguments")
        .num_args(1..)
        .trailing_var_arg(true)
        .value_hint(ValueHint::CommandWithArguments);

    Command::new("sentinit")
        .override_usage(USAGE)
        .about(ABOUT)
        .after_help(NOTES)
        .disable_help_flag(true)
        .arg(workload)
        .next_help_heading("Signals")
        .args(signal_options())
        .next_help_heading("Stopping")
        .args(stopping_options())
        .next_help_heading("The command")
        .args(command_options())
        .next_help_heading("Auditing")
        .args(auditing_options())
        .next_help_heading("Other")
        .args(other_options())
}

fn signal_options() -> Vec<Arg> {
    vec![
        switch("process-group")
            .short('g')
            .help("signal the command's whole process group"),
        switch("single-child")
            .short('c')
            .help("signal the command alone (default)"),
        repeatable("rewrite", "FROM:TO")
            .short('r')
            .help("send TO in place of FROM; 0 drops it"),
        valued("parent-death-signal", "SIG")
            .short('p')
            .help("get SIG when the parent dies"),
        repeatable("stop-signal", "SIG").help("SIG begins a stop, as TERM and INT do"),
    ]
}

fn stopping_options() -> Vec<Arg> {
    vec![
        valued("stop-delay", "TIME").help("hold TERM back"),
        valued("kill-after", "TIME").help("KILL the command this long after a stop signal"),
        valued("drain-timeout", "TIME").help("from TERM to KILL for what is left (5s; 0: off)"),
        switch("wait-all").help("live until no process is left"),
        repeatable("success-status", "CODE")
            .short('e')
            .help("exit 0 in place of CODE"),
    ]
}

fn command_options() -> Vec<Arg> {
    vec![
        valued("user", "USER[:GROUP]")
            .value_hint(ValueHint::Username)
            .help("run it as this user"),
        repeatable("secret", "NAME").help("set NAME from $NAME_FILE or the credential NAME"),
        choice("restart", "WHEN", &["no", "on-failure", "always"]).help("no, on-failure or always"),
        valued("restart-delay", "TIME").help("the first wait, which doubles (100ms)"),
        valued("restart-limit", "N").help("restarts in a row (10; 0: no limit)"),
        choice("ready", "exec|notify", &["exec", "notify"])
            .help("ready once running, or once it sends READY=1"),
        valued("ready-timeout", "TIME").help("how long to wait for that (90s)"),
        valued("watchdog", "TIME").help("abort it if it sends no WATCHDOG=1 for this long"),
        valued("getty", "PROGRAM")
            .value_hint(ValueHint::ExecutablePath)
            .help("the login program for terminals (agetty)"),
    ]
}

fn auditing_options() -> Vec<Arg> {
    vec![
        choice("agent", "on|required|off", &["on", "required", "off"])
            .num_args(0..=1)
            .require_equals(true)
            .help("run sentinit-agent; its options are accepted too"),
        valued("agent-timeout", "TIME").help("wait for it to start and to stop (10s)"),
        valued("agent-watchdog", "TIME").help("replace it when it hangs this long (15s)"),
    ]
}

/// A `long_help` is for the man page, where `--help` says little or nothing.
fn other_options() -> Vec<Arg> {
    vec![
        valued("healthcheck", "URL").help("check tcp://ADDR:PORT or http://ADDR/PATH, and exit"),
        valued("healthcheck-timeout", "TIME")
            .help("(3s)")
            .long_help("the limit for the whole check (3s)"),
        switch("inspect").help("show what the container's manager provides"),
        switch("pause").short('P').help("run no command, only reap"),
        switch("subreaper")
            .short('s')
            .help("adopt orphans when not PID 1 (default)"),
        switch("warn-on-reap")
            .short('w')
            .help("report each reaped orphan"),
        switch("verbose")
            .short('v')
            .action(ArgAction::Count)
            .long_help("report starts, signals and exits; given twice, orphans too"),
        switch("help").short('h').long_help("print the options"),
        switch("version").short('V').long_help("print the release"),
        switch("license")
            .short('l')
            .visible_short_alias('L')
            .long_help("print the licence; -L does too"),
    ]
}

fn switch(name: &'static str) -> Arg {
    Arg::new(name).long(name).action(ArgAction::SetTrue)
}

fn valued(name: &'static str, placeholder: &'static str) -> Arg {
    // The hint keeps a shell from offering the names of files.
    Arg::new(name)
        .long(name)
        .value_name(placeholder)
        .value_hint(ValueHint::Other)
}

/// The values are for completion. The placeholder or the description names them for the reader.
fn choice(name: &'static str, placeholder: &'static str, values: &[&'static str]) -> Arg {
    Arg::new(name)
        .long(name)
        .value_name(placeholder)
        .value_parser(values.to_vec())
        .hide_possible_values(true)
}

fn repeatable(name: &'static str, placeholder: &'static str) -> Arg {
    valued(name, placeholder).action(ArgAction::Append)
}

#[cfg(test)]
mod tests {
    use super::*;
    use sentinit::Persona;
    use sentinit::options::{HELP, Options, long_names};
    use sentinit::sys::{Startup, Text};
    use std::collections::BTreeSet;
    use std::ffi::CString;

    #[test]
    fn the_long_names_are_those_of_the_parser() {
        let options = options();
        let described: BTreeSet<&[u8]> = options.iter().map(|o| long(o).as_bytes()).collect();
        assert_eq!(described, long_names().collect());
    }

    #[test]
    fn each_option_needs_a_value_and_takes_its_choices_as_the_parser_does() {
        for option in options() {
            let flag = format!("--{}", long(&option));
            assert_eq!(parse(&[&flag]).is_none(), needs_value(&option), "{flag}");

            for choice in option.get_possible_values() {
                let joined = format!("{flag}={}", choice.get_name());
                assert!(parse(&[&joined]).is_some(), "{joined}");
            }
        }
    }

    #[test]
    fn each_letter_means_what_it_does_to_the_parser() {
        let options = options();
        for letter in ('a'..='z').chain('A'..='Z') {
            let described = options.iter().find(|o| letters(o).contains(&letter));
            let by_long_name = match described {
                Some(option) => parse_with_any_value(&format!("--{}", long(option))),
                None => None,
            };

            assert_eq!(by_long_name.is_some(), described.is_some(), "-{letter}");
            assert_eq!(parse_with_any_value(&format!("-{letter}")), by_long_name);
        }
    }

    #[test]
    fn the_whole_text_is_that_of_the_inits_help() {
        let mut text = format!("Usage: {USAGE} {ABOUT}");
        let mut heading = None;
        for option in &options() {
            if heading != option.get_help_heading() {
                heading = option.get_help_heading();
                text += &format!(" {}", heading.unwrap());
            }
            text += &format!(" {}", help_row(option));
        }
        text += &format!(" {NOTES}");

        let described: Vec<&str> = text.split_whitespace().collect();
        let real: Vec<&str> = HELP.split_whitespace().collect();
        assert_eq!(described.join(" "), real.join(" "));
    }

    fn options() -> Vec<Arg> {
        let mut command = command();
        command.build();
        let options = command.get_arguments().filter(|arg| !arg.is_positional());
        options.cloned().collect()
    }

    fn long(option: &Arg) -> &str {
        option.get_long().expect("each option has a long name")
    }

    fn letters(option: &Arg) -> Vec<char> {
        option.get_short_and_visible_aliases().unwrap_or_default()
    }

    fn needs_value(option: &Arg) -> bool {
        option.get_num_args().expect("it is built").min_values() > 0
    }

    /// An option as the init's `--help` shows it, apart from the spacing.
    fn help_row(option: &Arg) -> String {
        let mut row = String::new();
        for letter in letters(option) {
            row += &format!("-{letter}, ");
        }
        row += &format!("--{}", long(option));

        match option.get_value_names() {
            Some([value]) if needs_value(option) => row += &format!(" {value}"),
            Some([value]) => row += &format!("[={value}]"),
            _ => {}
        }
        format!("{row} {}", option.get_help().unwrap_or_default())
    }

    fn parse_with_any_value(flag: &str) -> Option<String> {
        let attempts = [&[flag][..], &[flag, "1"], &[flag, "1:2"]];
        attempts.into_iter().find_map(parse)
    }

    /// The settings that the init's own parser makes of these words, or `None` if it refuses them.
    fn parse(words: &[&str]) -> Option<String> {
        let to_text = |word: &&str| {
            let word = CString::new(*word).unwrap();
            Text::new(Box::leak(word.into_boxed_c_str()))
        };
        let arguments = words.iter().map(to_text).collect::<Vec<Text>>().leak();

        let mut options = Options::defaults(Persona::Sentinit);
        let startup = Startup::new(&[], &[]);
        options.read(arguments, &startup, &mut |_| Ok(None)).ok()?;
        Some(format!("{options:?}"))
    }
}
