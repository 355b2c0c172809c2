//! Who gets which signal.

use super::*;
use crate::fixture::{is_stopped, send, start_ready};

#[test]
fn ordinary_and_real_time_signals_are_forwarded() {
    each(ALL, |init| {
        let running = start_ready(&mut init.as_pid_1(&[&actor("listener"), "child"]));
        let pid = running.init_pid();
        for signal in [1, 2, 3, 10, 12, 13, 14, 15, 18, 28, 30, 34, 37, 39, 64] {
            send(pid, signal);
            running.wait_for_output(&format!("got {signal}."));
        }
    });
}

#[test]
fn faults_and_job_control_signals_are_kept_back_as_each_tool_does() {
    each(&[Tini, Catatonit], |init| {
        let running = start_ready(&mut init.as_pid_1(&[&actor("listener"), "child"]));
        let pid = running.init_pid();
        [6, 11, 20, 21, 22, 40]
            .into_iter()
            .for_each(|signal| send(pid, signal));
        running.wait_for_output("got 40.");
        let passed = if init.tool == Tini {
            "child got 20.\n"
        } else {
            ""
        };
        assert_eq!(
            running.stdout(),
            format!("child ready\n{passed}child got 40.\n")
        );
    });
}

/// Whether a signal to the init reaches a second process in the child's group.
fn reaches_the_group(command: &mut Command) -> bool {
    let script = format!("{0} other & exec {0} child", actor("listener"));
    let running = Running::start(command.args(["--", "sh", "-c", &script]));
    running.wait_for_output("other ready");
    running.wait_for_output("child ready");
    running.signal_init(Signal::SIGUSR1);
    running.wait_for_output("child got 10.");
    let child = children_of(running.init_pid())[0];
    send(children_of(child)[0], 40);
    running.wait_for_output("other got 40.");
    running.stdout().contains("other got 10.")
}

#[test]
fn dumb_init_signals_the_group_by_default_and_the_others_on_request() {
    each(ALL, |init| {
        let by_default = init.tool == DumbInit;
        assert_eq!(reaches_the_group(&mut init.as_pid_1(&[])), by_default);
        let (flags, variable): (&[&str], _) = match init.tool {
            Tini => (&["-g"], Some(("TINI_KILL_PROCESS_GROUP", "1"))),
            DumbInit => (&["-c", "--single-child"], Some(("DUMB_INIT_SETSID", "0"))),
            Catatonit => (&["-g"], None),
        };
        for flag in flags {
            assert_eq!(reaches_the_group(&mut init.as_pid_1(&[flag])), !by_default);
        }
        if variable.is_some() {
            assert_eq!(
                reaches_the_group(init.as_pid_1(&[]).envs(variable)),
                !by_default
            );
        }
    });
}

#[test]
fn dumb_init_rewrites_and_drops_signals() {
    each(&[DumbInit], |init| {
        let words = [
            "-r",
            "1:0",
            "--rewrite=15:3",
            "--rewrite",
            "20:12",
            &actor("listener"),
            "x",
        ];
        let running = start_ready(&mut init.as_pid_1(&words));
        [1, 15, 20]
            .into_iter()
            .for_each(|signal| send(running.init_pid(), signal));
        running.wait_for_output("got 12.");
        assert_eq!(running.stdout(), "x ready\nx got 3.\nx got 12.\n");
    });
}

#[test]
fn dumb_init_suspends_and_resumes_with_its_child() {
    each(&[DumbInit], |init| {
        let running = start_ready(&mut init.under_a_shell(&[&actor("listener"), "child"]));
        let pid = children_of(running.init_pid())[0];
        let both = [pid, children_of(pid)[0]];
        for signal in [20, 21, 22] {
            send(pid, signal);
            wait_until("both to stop", || both.into_iter().all(is_stopped));
            send(pid, 18);
            wait_until("both to resume", || !both.into_iter().any(is_stopped));
        }
    });
}

#[test]
fn the_child_starts_with_each_tools_mask_and_dispositions() {
    each(ALL, |init| {
        let wrapper = [
            "env",
            "--default-signal",
            "--block-signal=USR1",
            "--ignore-signal=INT",
        ];
        let words = ["--", "grep", "-E", "Sig(Blk|Ign)", "/proc/self/status"];
        let report = run(&mut init.under(&wrapper, &words)).success();
        // The C library keeps signals 32 and 33 to itself.
        let standard = |line: &str| u64::from_str_radix(&line[8..], 16).unwrap() & 0x7fff_ffff;
        let expected = match init.tool {
            Tini => [0x200, 2],
            DumbInit => [0, 0],
            Catatonit => [0x38_0200, 2],
        };
        assert_eq!(report.lines().map(standard).collect::<Vec<_>>(), expected);
    });
}

#[test]
fn tini_passes_on_the_signal_that_it_asked_for_at_its_parents_death() {
    each(&[Tini], |init| {
        let wrapper = ["sh", "-c", "(\"$@\"; true) & exec sleep 60", "-"];
        let words = ["-s", "-p", "SIGUSR2", &actor("listener"), "child"];
        let running = start_ready(&mut init.under(&wrapper, &words));
        send(children_of(running.init_pid())[0], 9);
        running.wait_for_output("child got 12.");
    });
}
