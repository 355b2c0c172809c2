//! Who gets which signal.

use super::*;
use nix::libc::{SIGABRT, SIGCONT, SIGHUP, SIGSEGV, SIGTERM, SIGTSTP, SIGTTIN, SIGTTOU};

/// Pending signals are taken lowest first, so a listener that has got this one has got the rest.
const LAST_SIGNAL: i32 = 40;

#[test]
fn ordinary_and_real_time_signals_are_forwarded() {
    check_each(ALL, |init| {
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
    check_each(&[Tini, Catatonit], |init| {
        let running = start_ready(&mut init.as_pid_1(&[&actor("listener"), "child"]));
        let pid = running.init_pid();

        for signal in [SIGABRT, SIGSEGV, SIGTSTP, SIGTTIN, SIGTTOU, LAST_SIGNAL] {
            send(pid, signal);
        }
        running.wait_for_output("got 40.");

        let expected = if init.tool == Tini {
            "child ready\nchild got 20.\nchild got 40.\n"
        } else {
            "child ready\nchild got 40.\n"
        };
        assert_eq!(running.stdout(), expected);
    });
}

#[test]
fn dumb_init_signals_the_group_by_default_and_the_others_on_request() {
    check_each(ALL, |init| {
        let by_default = init.tool == DumbInit;
        assert_eq!(reaches_the_group(&mut init.as_pid_1(&[])), by_default);

        let flags: &[&str] = match init.tool {
            Tini | Catatonit => &["-g"],
            DumbInit => &["-c", "--single-child"],
        };
        for flag in flags {
            assert_eq!(reaches_the_group(&mut init.as_pid_1(&[flag])), !by_default);
        }

        let mut by_variable = init.as_pid_1(&[]);
        match init.tool {
            Tini => by_variable.env("TINI_KILL_PROCESS_GROUP", "1"),
            DumbInit => by_variable.env("DUMB_INIT_SETSID", "0"),
            // It has no such variable.
            Catatonit => return,
        };
        assert_eq!(reaches_the_group(&mut by_variable), !by_default);
    });
}

#[test]
fn dumb_init_rewrites_and_drops_signals() {
    check_each(&[DumbInit], |init| {
        let mut command = init.as_pid_1(&["-r", "1:0", "--rewrite=15:3", "--rewrite", "20:12"]);
        let running = start_ready(command.args([&actor("listener"), "x"]));

        for signal in [SIGHUP, SIGTERM, SIGTSTP] {
            send(running.init_pid(), signal);
        }

        running.wait_for_output("got 12.");
        assert_eq!(running.stdout(), "x ready\nx got 3.\nx got 12.\n");
    });
}

#[test]
fn dumb_init_suspends_and_resumes_with_its_child() {
    check_each(&[DumbInit], |init| {
        let running = start_ready(&mut init.under_a_shell(&[&actor("listener"), "child"]));
        let pid = child_of(running.init_pid());
        let child = child_of(pid);

        for signal in [SIGTSTP, SIGTTIN, SIGTTOU] {
            send(pid, signal);
            wait_until("both to stop", || is_stopped(pid) && is_stopped(child));

            send(pid, SIGCONT);
            wait_until("both to resume", || !is_stopped(pid) && !is_stopped(child));
        }
    });
}

#[test]
fn the_child_starts_with_each_tools_mask_and_dispositions() {
    const INT: u64 = 0x2;
    const USR1: u64 = 0x200;
    const TSTP_TTIN_TTOU: u64 = 0x38_0000;

    check_each(ALL, |init| {
        let wrapper = [
            "env",
            "--default-signal",
            "--block-signal=USR1",
            "--ignore-signal=INT",
        ];
        let words = ["--", "grep", "-E", "Sig(Blk|Ign)", "/proc/self/status"];

        let report = run(&mut init.under(&wrapper, &words)).success();

        let blocked_and_ignored: Vec<u64> = report.lines().map(standard_signals).collect();
        let expected = match init.tool {
            Tini => [USR1, INT],
            DumbInit => [0, 0],
            Catatonit => [USR1 | TSTP_TTIN_TTOU, INT],
        };
        assert_eq!(blocked_and_ignored, expected);
    });
}

#[test]
fn tini_passes_on_the_signal_that_it_asked_for_at_its_parents_death() {
    check_each(&[Tini], |init| {
        // Its parent is the subshell, which is the child of the sandbox's PID 1.
        let wrapper = ["sh", "-c", r#"("$@"; true) & exec sleep 60"#, "-"];
        let words = ["-s", "-p", "SIGUSR2", &actor("listener"), "child"];
        let running = start_ready(&mut init.under(&wrapper, &words));

        kill_child(&running);

        running.wait_for_output("child got 12.");
    });
}

/// Whether a signal to the init reaches a second process in the child's group.
fn reaches_the_group(init: &mut Command) -> bool {
    let listener = actor("listener");
    let script = format!("{listener} other & exec {listener} child");
    let running = Running::start(init.args(["--", "sh", "-c", &script]));
    running.wait_for_output("other ready");
    running.wait_for_output("child ready");

    running.signal_init(Signal::SIGUSR1);
    running.wait_for_output("child got 10.");

    let other = child_of(child_of(running.init_pid()));
    send(other, LAST_SIGNAL);
    running.wait_for_output("other got 40.");
    running.stdout().contains("other got 10.")
}

/// Signals 1 to 31 in a line of `/proc/PID/status`. The C library keeps 32 and 33 to itself.
fn standard_signals(line: &str) -> u64 {
    let (_, mask) = line.split_once('\t').unwrap();
    u64::from_str_radix(mask, 16).unwrap() & 0x7fff_ffff
}
