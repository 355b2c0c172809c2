//! Flags, variables and exit statuses.

use super::*;
use crate::fixture::start_ready;

#[test]
fn the_status_is_the_childs_or_128_plus_its_signal() {
    each(ALL, |init| {
        for (script, status) in [("exit 0", 0), ("exit 255", 255), ("kill -USR1 $$", 138)] {
            let finished = run(&mut init.as_pid_1(&["--", "sh", "-c", script]));
            assert_eq!((finished.status, finished.stderr.as_str()), (status, ""));
        }
    });
}

#[test]
fn a_failed_exec_has_each_tools_own_status() {
    each(ALL, |init| {
        let statuses = ["nope", "/etc/passwd", "/etc/passwd/x"]
            .map(|program| run(&mut init.as_pid_1(&[program])).status);
        let expected = match init.tool {
            Tini => [127, 126, 1],
            DumbInit => [2; 3],
            Catatonit => [1; 3],
        };
        assert_eq!(statuses, expected);
    });
}

#[test]
fn a_usage_error_exits_1() {
    each(ALL, |init| {
        for words in [&[][..], &["-Z", "true"]] {
            let finished = run(&mut init.as_pid_1(words));
            assert!(
                finished.status == 1 && !finished.stderr.is_empty(),
                "{finished:?}"
            );
        }
    });
}

#[test]
fn help_licence_and_version_exit_0_without_running_anything() {
    each(ALL, |init| {
        let flags: &[&str] = match init.tool {
            Tini => &["-h", "-l"],
            DumbInit => &["-h", "--help", "-V", "--version"],
            Catatonit => &["-h", "-L", "-V", "--version"],
        };
        for flag in flags {
            let Finished {
                status,
                stdout,
                stderr,
            } = run(&mut init.as_pid_1(&[flag, "false"]));
            assert!(status == 0 && stdout.len() + stderr.len() > 0, "{flag}");
        }
    });
}

#[test]
fn the_version_starts_as_scripts_and_docker_expect() {
    each(ALL, |init| {
        let Finished {
            status,
            stdout,
            stderr,
        } = run(&mut init.as_pid_1(&["--version"]));
        assert_eq!(status, 0);
        match init.tool {
            DumbInit => assert!((stdout + &stderr).starts_with("dumb-init v1.")),
            _ => assert!(stdout.starts_with("tini version 0."), "{stdout}"),
        }
    });
}

#[test]
fn a_separator_after_the_program_is_dropped_except_by_dumb_init() {
    each(ALL, |init| {
        let echo = |words: &[&str]| run(&mut init.as_pid_1(words)).success();
        let expected = if init.tool == DumbInit {
            "a -- -b --\n"
        } else {
            "a -b --\n"
        };
        assert_eq!(echo(&["echo", "a", "--", "-b", "--"]), expected);
        assert_eq!(echo(&["--", "echo", "a", "--", "-b"]), "a -- -b\n");
    });
}

#[test]
fn each_works_as_the_interpreter_of_a_script() {
    each(ALL, |init| {
        let folder = Folder::new();
        let script = folder.program(
            "start",
            format!("#!{} /bin/sh\necho $PPID \"$1\"", init.path),
        );
        assert_eq!(run(&mut sandbox([&script, "a b"])).success(), "1 a b\n");
    });
}

#[test]
fn tini_maps_the_listed_statuses_to_0() {
    each(&[Tini], |init| {
        let status = |script| {
            run(&mut init.as_pid_1(&["-e", "143", "-e3", "--", "sh", "-c", script])).status
        };
        assert_eq!(["kill $$", "exit 3", "exit 4"].map(status), [0, 0, 4]);
        assert_eq!(run(&mut init.as_pid_1(&["-e", "256", "true"])).status, 1);
    });
}

#[test]
fn tini_warns_outside_pid_1_unless_it_is_a_subreaper_or_silenced() {
    each(&[Tini], |init| {
        let warns = |command: &mut Command| {
            let finished = run(command);
            assert_eq!(finished.status, 0);
            finished.stderr.contains("PID 1")
        };
        assert!(warns(&mut init.under_a_shell(&["true"])));
        assert!(!warns(&mut init.under_a_shell(&["-s", "true"])));
        assert!(!warns(
            init.under_a_shell(&["true"]).env("TINI_VERBOSITY", "0")
        ));
    });
}

#[test]
fn a_flag_or_a_variable_makes_it_talk() {
    each(&[Tini, DumbInit], |init| {
        let talks = |command: &mut Command| {
            let Finished {
                status,
                stdout,
                stderr,
            } = run(command);
            assert_eq!(status, 0);
            stdout.len() + stderr.len() > 0
        };
        let (name, value) = if init.tool == Tini {
            ("TINI_VERBOSITY", "2")
        } else {
            ("DUMB_INIT_DEBUG", "1")
        };
        assert!(talks(&mut init.as_pid_1(&["-v", "true"])));
        assert!(talks(init.as_pid_1(&["true"]).env(name, value)));
        assert!(!talks(&mut init.as_pid_1(&["true"])));
    });
}

#[test]
fn tini_reports_reaped_orphans_on_request() {
    each(&[Tini], |init| {
        let script = "orphan=$(sleep 60 >&- & echo $!); echo ready $orphan; kill $orphan; sleep 60";
        let running = start_ready(&mut init.as_pid_1(&["-w", "--", "sh", "-c", script]));
        let orphan = running.stdout().replace("ready", "");
        wait_until("the orphan's pid in a warning", || {
            let said = running.stderr();
            said.split([' ', '=', '\n'])
                .any(|word| word == orphan.trim().parse::<u32>().unwrap().to_string())
        });
    });
}

#[test]
fn catatonit_pauses_until_term_or_int_and_exits_0() {
    each(&[Catatonit], |init| {
        for signal in [Signal::SIGTERM, Signal::SIGINT] {
            let mut running = Running::start(&mut init.as_pid_1(&["-P"]));
            let pid = running.init_pid();
            wait_until("it to take signals", || {
                status_field(pid, "SigBlk").is_some_and(|mask| mask.starts_with("ffff"))
            });
            running.signal_init(Signal::SIGHUP);
            wait_until("it to take HUP and sleep again", || {
                status_field(pid, "ShdPnd").is_some_and(|mask| mask == "0000000000000000")
                    && status_field(pid, "State").is_some_and(|state| state.starts_with('S'))
            });
            running.signal_init(signal);
            running.wait().success();
        }
    });
}
