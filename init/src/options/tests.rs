use super::*;
use crate::supervisor::Restart;
use crate::sys::{NEVER, Startup};
use crate::text::buffer;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::ffi::CString;

/// Reads options from all three sources. The error is the message that the user would see.
fn read(
    flags: &[&str],
    variables: &[&str],
    credentials: &[(&str, &'static str)],
) -> Result<Options, String> {
    let startup = Startup::new(&[], texts(variables));
    let mut look_up = |name: &[u8]| {
        let found = credentials
            .iter()
            .find(|(known, _)| known.as_bytes() == name);
        Ok(found.map(|(_, value)| value.as_bytes()))
    };

    let mut options = Options::defaults(Persona::Sentinit);
    match options.read(texts(flags), &startup, &mut look_up) {
        Ok(()) => Ok(options),
        Err(error) => Err(message(&error)),
    }
}

fn read_flags(flags: &[&str]) -> Result<Options, String> {
    read(flags, &[], &[])
}

fn texts(words: &[&str]) -> &'static [Text] {
    let mut texts = Vec::new();
    for &word in words {
        let string = CString::new(word).unwrap().into_boxed_c_str();
        texts.push(Text::new(Box::leak(string)));
    }
    texts.leak()
}

fn message(error: &Error) -> String {
    let mut storage = [0; 999];
    String::from_utf8_lossy(buffer::text(&mut storage, "%", &[error])).into()
}

fn command(options: &Options) -> Vec<&str> {
    let words = options.command.iter();
    words
        .map(|word| word.as_c_str().to_str().unwrap())
        .collect()
}

#[test]
fn short_flags_cluster_and_the_command_keeps_its_own() {
    let flags = ["-vvg", "-pTERM", "-e", "143", "-r15:3", "ls", "-l", "--"];

    let options = read_flags(&flags).unwrap();

    assert_eq!(options.verbosity, 3);
    assert!(options.signal_group);
    assert_eq!(options.parent_death, Some(Signal::TERM));
    assert!(options.successes.contains(143));
    assert_eq!(options.rewrite(Signal::TERM), Rewrite::To(Signal::QUIT));
    assert_eq!(command(&options), ["ls", "-l", "--"]);
}

#[test]
fn a_flag_beats_a_variable_which_beats_a_credential() {
    let flags = ["--stop-delay=1", "--secret", "A", "x"];
    let variables = [
        "SENTINIT_STOP_DELAY=2",
        "SENTINIT_KILL_AFTER=2",
        "SENTINIT_RESTART= ",
        "SENTINIT_SECRET=B",
    ];
    let credentials = [
        ("stop-delay", "3"),
        ("kill-after", "3"),
        ("restart", "always"),
    ];

    let options = read(&flags, &variables, &credentials).unwrap();

    assert_eq!(options.policy.stop_delay, SECOND);
    assert_eq!(options.policy.kill_after, 2 * SECOND);
    assert_eq!(options.policy.restart, Restart::Always);
    assert_eq!(options.secrets.iter().collect::<Vec<_>>(), [b"A"]);
}

#[test]
fn variables_meant_for_other_uses_do_not_replace_the_command() {
    let variables = [
        "SENTINIT_VERSION=0.1.0",
        "SENTINIT_HEALTHCHECK=tcp://localhost:1",
    ];

    let with_command = read(&["x"], &variables, &[]).unwrap();
    let without_command = read(&[], &variables, &[]).unwrap();

    assert_eq!(with_command.job, Job::Supervise);
    assert!(matches!(without_command.job, Job::Healthcheck(_)));
}

#[test]
fn an_error_names_the_option_where_it_came_from_and_the_fix() {
    for (flag, expected) in [
        ("--nope=1", "unknown option --nope; see --help"),
        ("--=1", "unknown option --; see --help"),
        ("-gx", "unknown option -x; see --help"),
        ("--user", "--user needs a value"),
    ] {
        assert_eq!(read_flags(&[flag]).unwrap_err(), expected);
    }

    assert_eq!(
        read(&[], &["SENTINIT_READY=soon"], &[]).unwrap_err(),
        "SENTINIT_READY: cannot use 'soon': expected exec or notify"
    );
}

#[test]
fn an_error_does_not_show_a_secret() {
    let error = read_flags(&["--secret", "KEY=hunter2"]).unwrap_err();

    assert!(error.contains("'KEY'"), "{error}");
    assert!(!error.contains("hunter2"), "{error}");
}

#[test]
fn the_agents_options_are_kept_for_it() {
    let options = read_flags(&["--agent", "--events", "/e", "--scope=node", "x"]).unwrap();

    let kept: Vec<_> = options.agent_arguments.iter().map(Text::as_c_str).collect();
    assert_eq!(kept, [c"--events", c"/e", c"--scope=node"]);
}

#[test]
fn the_agents_options_are_refused_without_the_agent() {
    let error = read_flags(&["--events", "/e", "x"]).unwrap_err();

    assert_eq!(error, "the agent's options need --agent");
}

#[test]
fn zero_turns_a_limit_off() {
    let options = read_flags(&["--ready-timeout", "0", "--watchdog", "0"]).unwrap();

    assert_eq!(options.policy.ready_timeout, NEVER);
    assert_eq!(options.policy.watchdog, NEVER);
}

#[test]
fn the_help_names_every_long_option() {
    let words: Vec<&str> = HELP.split([' ', '[', '\n']).collect();

    for name in long_names() {
        let flag = format!("--{}", str::from_utf8(name).unwrap());
        assert!(words.contains(&flag.as_str()), "{flag}");
    }
}

/// Flags, near misses and short values.
const LIKELY_WORD: &str = "(-|--|-[gvserpPx]{1,3}|--(user|secret|restart|agent)=?|[0-9a-z:,]{0,4})";

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_is_accepted_leaves_a_suffix_as_the_command(
        words in prop::collection::vec(LIKELY_WORD, 0..8),
    ) {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();

        match read_flags(&words) {
            Ok(options) => prop_assert!(words.ends_with(&command(&options))),
            Err(message) => prop_assert!(message.contains('-'), "{message} names no option"),
        }
    }

    #[test]
    fn nothing_after_a_double_dash_is_an_option(
        words in prop::collection::vec("[ -~]{0,9}", 0..6),
    ) {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let arguments = [&["-g", "--"], &words[..]].concat();

        let options = read_flags(&arguments).unwrap();

        prop_assert_eq!(command(&options), words);
    }
}
