//! Every released subcommand and flag.

use crate::facts::assert_kept;
use crate::help::{Flag, Help};
use harness::{Build, Finished, needs, run, sandbox, scratch};
use std::os::unix::fs::symlink;

/// Each program, with the fewest subcommands and flags that any release had.
const PROGRAMS: [(&str, usize, usize); 3] = [
    ("sentinit", 0, 32),
    ("sentinit-agent", 4, 62),
    ("sentinit-hub", 9, 62),
];

#[test]
fn each_program_and_subcommand_keeps_its_flags_with_their_values_and_defaults() {
    needs!(Sandbox);
    for release in Build::releases() {
        for (program, least_subcommands, least_flags) in PROGRAMS {
            let subcommands = Help::of(&release, &[program]).subcommands();
            assert!(subcommands.len() >= least_subcommands, "{subcommands:?}");

            let mut flags = compare_help(&release, &[program]);
            for subcommand in &subcommands {
                flags += compare_help(&release, &[program, subcommand]);
            }
            assert!(flags >= least_flags, "{program} has only {flags} flags");
        }
    }
}

/// The init's help is written by hand, so a flag could be listed there and yet be gone.
#[test]
fn the_init_accepts_its_own_flags_and_the_agents_as_it_did() {
    needs!(Sandbox);
    for release in Build::releases() {
        let mut flags = Help::of(&release, &["sentinit"]).flags();
        flags.extend(Help::of(&release, &["sentinit-agent", "start"]).flags());
        assert!(flags.len() > 70, "{flags:?}");

        for flag in &flags {
            assert_accepted_by_the_init(&release, flag);
        }
        assert!(is_unknown(&init(&Build::current(), &["--no-such-flag"])));
    }
}

#[test]
fn the_agent_as_pid_1_still_takes_the_inits_flags() {
    needs!(Sandbox);
    for release in Build::releases() {
        let mut flags = Help::of(&release, &["sentinit"]).flags();
        flags.retain(Flag::needs_value);
        assert!(flags.len() > 15, "{flags:?}");

        for name in flags.iter().flat_map(|flag| &flag.names) {
            // With its value missing, nothing starts.
            let start = |build: &Build| {
                let agent = build.program("sentinit-agent");
                run(&mut sandbox([&agent, "start", name]))
            };
            let current = start(&Build::current());
            assert!(current.stderr.contains("needs a value"), "{current:?}");
            assert_eq!(current.status, start(&release).status, "{name}");
        }
    }
}

#[test]
fn the_init_as_env_keeps_its_flags() {
    needs!(Sandbox);
    let env = |build: &Build, words: &[&str]| {
        let folder = scratch();
        let link = folder.path().join("env");
        symlink(build.program("sentinit"), &link).unwrap();
        run(sandbox([link]).args(words).env("OLD", "1")).success()
    };

    for release in Build::releases() {
        for words in [&["-i", "NEW=2"][..], &["-0"], &["-u", "OLD"]] {
            let released = env(&release, words);
            assert_ne!(released, env(&release, &[]));
            assert_eq!(env(&Build::current(), words), released);
        }
    }
}

/// Returns how many flags the release has.
fn compare_help(release: &Build, words: &[&str]) -> usize {
    let released = Help::of(release, words);
    let current = Help::of(&Build::current(), words);
    assert_kept(&words.join(" "), &released.facts(), &current.facts());
    released.flags().len()
}

fn assert_accepted_by_the_init(release: &Build, flag: &Flag) {
    for name in &flag.names {
        // `--version` keeps a switch from starting anything. A flag that needs a value fails.
        let released = init(release, &["--version", name]);
        let current = init(&Build::current(), &["--version", name]);

        assert!(!is_unknown(&released), "{released:?}");
        assert!(!is_unknown(&current), "{current:?}");
        assert_eq!(current.status, released.status, "{name}: {current:?}");
    }
}

fn init(build: &Build, words: &[&str]) -> Finished {
    run(sandbox([build.program("sentinit")]).args(words))
}

fn is_unknown(finished: &Finished) -> bool {
    finished.stderr.contains("unknown option")
}
