//! Groups, sessions, terminals, orphans and descriptors.

use super::*;
use crate::fixture::start_ready;

/// Prints the shell's pid, group, session and its terminal's foreground group.
const IDS: &str = "read -r pid _ _ _ group session _ front _ </proc/$$/stat
    echo ids $pid $group $session $front .";

#[test]
fn the_child_leads_a_group_or_a_session_and_has_the_terminal() {
    each(ALL, |init| {
        let mut terminal = Terminal::open();
        terminal
            .start(&[&init.path, "--", "sh", "-c", IDS])
            .wait()
            .success();
        terminal.expect("ids ");
        assert_eq!(
            terminal.expect(" ."),
            if init.tool == DumbInit {
                "2 2 2 2"
            } else {
                "2 2 1 2"
            }
        );
    });
}

#[test]
fn dumb_init_leaves_a_single_child_in_its_own_group() {
    each(&[DumbInit], |init| {
        let mut terminal = Terminal::open();
        terminal
            .start(&[&init.path, "-c", "sh", "-c", IDS])
            .wait()
            .success();
        terminal.expect("ids 2 1 1 1 .");
    });
}

#[test]
fn only_catatonit_hands_over_a_terminal_that_is_not_standard_input() {
    each(ALL, |init| {
        let mut terminal = Terminal::open();
        let words = [
            "sh",
            "-c",
            "exec \"$@\" </dev/null",
            "-",
            &init.path,
            "--",
            "sh",
            "-c",
            IDS,
        ];
        terminal.start(&words).wait().success();
        terminal.expect("ids ");
        let expected = match init.tool {
            Tini => "2 2 1 1",
            DumbInit => "2 2 2 -1",
            Catatonit => "2 2 1 2",
        };
        assert_eq!(terminal.expect(" ."), expected);
    });
}

#[test]
fn ctrl_c_reaches_the_child() {
    each(ALL, |init| {
        let mut terminal = Terminal::open();
        let _running = terminal.start(&[&init.path, &actor("listener"), "child"]);
        terminal.expect("child ready");
        terminal.press("\x03");
        assert!(!terminal.expect("child got 2.").contains("got"));
    });
}

#[test]
fn as_pid_1_each_reaps_orphans() {
    each(ALL, |init| {
        assert_eq!(
            run(&mut init.as_pid_1(&[&actor("pester"), "orphans", "1"])).status,
            42
        );
    });
}

#[test]
fn outside_pid_1_catatonit_adopts_orphans_and_tini_does_on_request() {
    let script = "orphan=$(sleep 60 >/dev/null & echo $!)
        grep -q \"^PPid:.$PPID$\" /proc/$orphan/status && echo adopted || [ -e /proc/$orphan ]";
    let adopts = |command: &mut Command| {
        run(command.args(["--", "sh", "-c", script])).success() == "adopted\n"
    };
    each(ALL, |init| {
        assert_eq!(adopts(&mut init.under_a_shell(&[])), init.tool == Catatonit);
        if init.tool == Tini {
            assert!(adopts(&mut init.under_a_shell(&["-s"])));
            assert!(adopts(init.under_a_shell(&[]).env("TINI_SUBREAPER", "")));
        }
    });
}

#[test]
fn each_exits_with_its_child_and_only_dumb_init_signals_the_rest() {
    each(ALL, |init| {
        let folder = Folder::new();
        let child = format!(
            "{} left >log & echo $! >pid; until [ -s log ]; do sleep 0.01; done",
            actor("listener")
        );
        // The listener outlives the init, and hears signal 40 after any other.
        let outer =
            "\"$@\"; kill -40 $(cat pid); until grep -q 40 log; do sleep 0.01; done; cat log";
        let mut command = init.under(&["sh", "-c", outer, "-"], &["--", "sh", "-c", &child]);
        let log = run(command.current_dir(folder.path(""))).success();
        assert_eq!(log.contains("got 15."), init.tool == DumbInit, "{log}");
    });
}

#[test]
fn the_child_inherits_descriptors_and_only_catatonit_closes_its_own_copies() {
    each(ALL, |init| {
        let wrapper = ["sh", "-c", "cd /usr; exec \"$@\" 7>&1", "-"];
        let script = format!("exec {} child >&7", actor("listener"));
        let running = start_ready(&mut init.under(&wrapper, &["--", "sh", "-c", &script]));
        // Once it forwards, it has finished setting up.
        running.signal_init(Signal::SIGUSR1);
        running.wait_for_output("got 10.");
        let link = |name| std::fs::read_link(format!("/proc/{}/{name}", running.init_pid()));
        assert_eq!(link("fd/7").is_ok(), init.tool != Catatonit);
        if init.tool != Catatonit {
            assert_eq!(
                link("cwd").unwrap(),
                *if init.tool == DumbInit { "/" } else { "/usr" }
            );
        }
    });
}

#[test]
fn only_catatonit_readdresses_sockets_and_none_touches_notify_socket() {
    each(ALL, |init| {
        let mut command = init.as_pid_1(&["--", "sh", "-c", "echo $LISTEN_PID $NOTIFY_SOCKET"]);
        command.envs([
            ("LISTEN_PID", "1"),
            ("LISTEN_FDS", "1"),
            ("NOTIFY_SOCKET", "/nowhere"),
        ]);
        let expected = if init.tool == Catatonit {
            "2 /nowhere\n"
        } else {
            "1 /nowhere\n"
        };
        assert_eq!(run(&mut command).success(), expected);
    });
}
