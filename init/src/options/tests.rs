use super::*;
use crate::supervisor::Restart;
use crate::sys::{NEVER, Startup};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::ffi::CString;

fn texts(words: &[&str]) -> &'static [Text] {
    let text = |word: &&str| Text::new(Box::leak(CString::new(*word).unwrap().into_boxed_c_str()));
    words.iter().map(text).collect::<Vec<_>>().leak()
}

fn read(
    flags: &[&str],
    variables: &[&str],
    credentials: &[(&str, &'static str)],
) -> Result<Options, String> {
    let mut options = Options::defaults(Persona::Sentinit);
    let lookup = &mut |name: &[u8]| {
        Ok(credentials
            .iter()
            .find(|(known, _)| known.as_bytes() == name)
            .map(|c| c.1.as_bytes()))
    };
    match options.read(texts(flags), &Startup::new(&[], texts(variables)), lookup) {
        Ok(()) => Ok(options),
        Err(error) => {
            Err(
                String::from_utf8_lossy(crate::text::buffer::text(&mut [0; 999], "%", &[&error]))
                    .into(),
            )
        }
    }
}

fn command(options: &Options) -> Vec<&str> {
    options
        .command
        .iter()
        .map(|word| word.as_c_str().to_str().unwrap())
        .collect()
}

#[test]
fn short_flags_cluster_and_the_command_keeps_its_own() {
    let options = read(
        &["-vvg", "-pTERM", "-e", "143", "-r15:3", "ls", "-l", "--"],
        &[],
        &[],
    )
    .unwrap();
    assert_eq!((options.verbosity, options.signal_group), (3, true));
    assert_eq!(options.parent_death, Some(Signal::TERM));
    assert!(options.successes.contains(143));
    assert_eq!(options.rewrite(Signal::TERM), Rewrite::To(Signal::QUIT));
    assert_eq!(command(&options), ["ls", "-l", "--"]);
}

#[test]
fn a_flag_beats_a_variable_which_beats_a_credential() {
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
    let options = read(
        &["--stop-delay=1", "--secret", "A", "x"],
        &variables,
        &credentials,
    )
    .unwrap();
    let Policy {
        stop_delay,
        kill_after,
        restart,
        ..
    } = options.policy;
    assert_eq!(
        (stop_delay, kill_after, restart),
        (SECOND, 2 * SECOND, Restart::Always)
    );
    assert_eq!(options.secrets.iter().collect::<Vec<_>>(), [b"A"]);
}

#[test]
fn variables_meant_for_other_uses_do_not_replace_the_command() {
    let variables = [
        "SENTINIT_VERSION=0.1.0",
        "SENTINIT_HEALTHCHECK=tcp://localhost:1",
    ];
    assert_eq!(read(&["x"], &variables, &[]).unwrap().job, Job::Supervise);
    assert!(matches!(
        read(&[], &variables, &[]).unwrap().job,
        Job::Healthcheck(_)
    ));
}

#[test]
fn an_error_names_the_option_where_it_came_from_and_the_fix() {
    let error = |flags, variables| read(flags, variables, &[]).unwrap_err();
    assert_eq!(
        error(&["--nope=1"], &[]),
        "unknown option --nope; see --help"
    );
    assert_eq!(error(&["-gx"], &[]), "unknown option -x; see --help");
    assert_eq!(error(&["--user"], &[]), "--user needs a value");
    assert_eq!(
        error(&[], &["SENTINIT_READY=soon"]),
        "SENTINIT_READY: cannot use 'soon': expected exec or notify"
    );
    assert!(!error(&["--secret", "KEY=hunter2"], &[]).contains("hunter2"));
}

#[test]
fn the_agents_options_are_kept_for_it() {
    let options = read(
        &["--agent", "--events", "/e", "--scope=node", "x"],
        &[],
        &[],
    )
    .unwrap();
    let kept: Vec<_> = options.agent_arguments.iter().map(Text::as_c_str).collect();
    assert_eq!(kept, [c"--events", c"/e", c"--scope=node"]);
    assert_eq!(
        read(&["--events", "/e", "x"], &[], &[]).unwrap_err(),
        "the agent's options need --agent"
    );
}

#[test]
fn zero_turns_a_limit_off() {
    assert_eq!(
        read(&["--watchdog", "0"], &[], &[])
            .unwrap()
            .policy
            .watchdog,
        NEVER
    );
}

#[test]
fn the_help_names_every_long_option() {
    for name in long_names().map(|name| format!("--{}", str::from_utf8(name).unwrap())) {
        assert!(HELP.contains(&name), "{name}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn whatever_is_accepted_leaves_a_suffix_as_the_command(
        words in prop::collection::vec("(-|--|-[gvserpPx]{1,3}|--(user|secret|restart|agent)=?|[0-9a-z:,]{0,4})", 0..8),
    ) {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        match read(&words, &[], &[]) {
            Ok(options) => prop_assert!(words.ends_with(&command(&options))),
            Err(message) => prop_assert!(message.contains('-'), "{message} names no option"),
        }
    }

    #[test]
    fn nothing_after_a_double_dash_is_an_option(words in prop::collection::vec("[ -~]{0,9}", 0..6)) {
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let options = read(&[&["-g", "--"], &words[..]].concat(), &[], &[]).unwrap();
        prop_assert_eq!(command(&options), words);
    }
}
