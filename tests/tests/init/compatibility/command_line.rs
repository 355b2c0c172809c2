//! Flags, variables and exit statuses.

use super::*;

#[test]
fn the_status_is_the_childs_or_128_plus_its_signal() {
    check_each(ALL, |init| {
        for (script, status) in [("exit 0", 0), ("exit 255", 255), ("kill -USR1 $$", 138)] {
            assert_silent(&init.run(&["--", "sh", "-c", script]), status);
        }
    });
}

#[test]
fn a_failed_exec_has_each_tools_own_status() {
    check_each(ALL, |init| {
        let programs = ["nope", "/etc/passwd", "/etc/passwd/x"];
        let statuses = programs.map(|program| init.run(&[program]).status);

        let expected = match init.tool {
            Tini => [127, 126, 1],
            DumbInit => [2, 2, 2],
            Catatonit => [1, 1, 1],
        };
        assert_eq!(statuses, expected);
    });
}

#[test]
fn a_usage_error_exits_1() {
    check_each(ALL, |init| {
        for words in [&[][..], &["-Z", "true"]] {
            let finished = init.run(words);

            finished.assert_status(1);
            assert_ne!(finished.stderr, "");
        }
    });
}

#[test]
fn help_licence_and_version_exit_0_without_running_anything() {
    check_each(ALL, |init| {
        let flags: &[&str] = match init.tool {
            Tini => &["-h", "-l"],
            DumbInit => &["-h", "--help", "-V", "--version"],
            Catatonit => &["-h", "-L", "-V", "--version"],
        };

        for flag in flags {
            let output = all_output(&mut init.as_pid_1(&[flag, "false"]));
            assert_ne!(output, "", "{flag}");
        }
    });
}

#[test]
fn the_version_starts_as_scripts_and_docker_expect() {
    check_each(ALL, |init| {
        let mut version = init.as_pid_1(&["--version"]);

        if init.tool == DumbInit {
            let output = all_output(&mut version);
            assert!(output.starts_with("dumb-init v1."), "{output}");
        } else {
            let stdout = run(&mut version).success();
            assert!(stdout.starts_with("tini version 0."), "{stdout}");
        }
    });
}

#[test]
fn a_separator_after_the_program_is_dropped_except_by_dumb_init() {
    check_each(ALL, |init| {
        let only_after = init.run(&["echo", "a", "--", "-b", "--"]).success();
        let expected = match init.tool {
            DumbInit => "a -- -b --\n",
            Tini | Catatonit => "a -b --\n",
        };
        assert_eq!(only_after, expected);

        let also_before = init.run(&["--", "echo", "a", "--", "-b"]).success();
        assert_eq!(also_before, "a -- -b\n");
    });
}

#[test]
fn each_works_as_the_interpreter_of_a_script() {
    check_each(ALL, |init| {
        let folder = Folder::new();
        let text = format!("#!{} /bin/sh\necho $PPID \"$1\"", init.path);
        let script = folder.program("start", text);

        assert_eq!(run(&mut sandbox([&script, "a b"])).success(), "1 a b\n");
    });
}

#[test]
fn tini_maps_the_listed_statuses_to_0() {
    check_each(&[Tini], |init| {
        for (script, status) in [("kill $$", 0), ("exit 3", 0), ("exit 4", 4)] {
            let finished = init.run(&["-e", "143", "-e3", "--", "sh", "-c", script]);
            finished.assert_status(status);
        }

        init.run(&["-e", "256", "true"]).assert_status(1);
    });
}

#[test]
fn tini_warns_outside_pid_1_unless_it_is_a_subreaper_or_silenced() {
    let warns = |command: &mut Command| {
        let finished = run(command);
        finished.assert_status(0);
        finished.stderr.contains("PID 1")
    };

    check_each(&[Tini], |init| {
        let plain = || init.under_a_shell(&["true"]);
        assert!(warns(&mut plain()));
        assert!(!warns(plain().env("TINI_VERBOSITY", "0")));
        assert!(!warns(&mut init.under_a_shell(&["-s", "true"])));
    });
}

#[test]
fn a_flag_or_a_variable_makes_it_talk() {
    check_each(&[Tini, DumbInit], |init| {
        let mut by_variable = init.as_pid_1(&["true"]);
        if init.tool == Tini {
            by_variable.env("TINI_VERBOSITY", "2");
        } else {
            by_variable.env("DUMB_INIT_DEBUG", "1");
        }

        assert_ne!(all_output(&mut by_variable), "");
        assert_ne!(all_output(&mut init.as_pid_1(&["-v", "true"])), "");
        assert_eq!(all_output(&mut init.as_pid_1(&["true"])), "");
    });
}

#[test]
fn tini_reports_reaped_orphans_on_request() {
    check_each(&[Tini], |init| {
        let script = "orphan=$(sleep 60 >&- & echo $!); echo ready $orphan; kill $orphan; sleep 60";
        let running = start_ready(&mut init.as_pid_1(&["-w", "--", "sh", "-c", script]));
        let orphan: u32 = running
            .stdout()
            .replace("ready", "")
            .trim()
            .parse()
            .unwrap();

        wait_until("the orphan's pid in a warning", || {
            let warnings = running.stderr();
            let mut words = warnings.split([' ', '=', '\n']);
            words.any(|word| word.parse() == Ok(orphan))
        });
    });
}

#[test]
fn catatonit_pauses_until_term_or_int_and_exits_0() {
    check_each(&[Catatonit], |init| {
        for signal in [Signal::SIGTERM, Signal::SIGINT] {
            let mut running = Running::start(&mut init.as_pid_1(&["-P"]));
            let pid = running.init_pid();
            let field = |name| status_field(pid, name).unwrap_or_default();
            wait_until("it to take signals", || field("SigBlk").starts_with("ffff"));

            running.signal_init(Signal::SIGHUP);
            wait_until("it to take HUP and sleep again", || {
                field("ShdPnd") == "0000000000000000" && field("State").starts_with('S')
            });

            running.signal_init(signal);
            running.wait().success();
        }
    });
}

/// What a command prints on both streams, after checking that it succeeded.
#[track_caller]
fn all_output(command: &mut Command) -> String {
    let finished = run(command);
    finished.assert_status(0);
    finished.stdout + &finished.stderr
}
