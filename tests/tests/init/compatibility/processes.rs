//! Groups, sessions, terminals, orphans and descriptors.

use super::*;
use std::fs;
use std::path::Path;

#[test]
fn the_child_leads_a_group_or_a_session_and_has_the_terminal() {
    check_each(ALL, |init| {
        let expected = match init.tool {
            DumbInit => "2 2 2 2",
            Tini | Catatonit => "2 2 1 2",
        };
        assert_eq!(childs_ids(&[&init.path, "--"]), expected);
    });
}

#[test]
fn dumb_init_leaves_a_single_child_in_its_own_group() {
    check_each(&[DumbInit], |init| {
        assert_eq!(childs_ids(&[&init.path, "-c"]), "2 1 1 1");
    });
}

#[test]
fn only_catatonit_hands_over_a_terminal_that_is_not_standard_input() {
    check_each(ALL, |init| {
        let with_no_input = r#"exec "$@" </dev/null"#;
        let ids = childs_ids(&["sh", "-c", with_no_input, "-", &init.path, "--"]);

        let expected = match init.tool {
            Tini => "2 2 1 1",
            DumbInit => "2 2 2 -1",
            Catatonit => "2 2 1 2",
        };
        assert_eq!(ids, expected);
    });
}

#[test]
fn ctrl_c_reaches_the_child() {
    check_each(ALL, |init| {
        let mut terminal = Terminal::open();
        let _running = terminal.start(&[&init.path, &actor("listener"), "child"]);
        terminal.expect("child ready");

        terminal.press("\x03");

        let earlier = terminal.expect("child got 2.");
        assert_lacks(&earlier, "got");
    });
}

#[test]
fn as_pid_1_each_reaps_orphans() {
    check_each(ALL, |init| {
        let finished = init.run(&[&actor("pester"), "orphans", "1"]);
        finished.assert_status(PESTER_PASSED);
    });
}

#[test]
fn outside_pid_1_catatonit_adopts_orphans_and_tini_does_on_request() {
    let script = r#"orphan=$(sleep 60 >/dev/null & echo $!)
        grep -q "^PPid:.$PPID$" /proc/$orphan/status && echo adopted || [ -e /proc/$orphan ]"#;
    let adopts = |command: &mut Command| {
        let output = run(command.args(["--", "sh", "-c", script])).success();
        output == "adopted\n"
    };

    check_each(ALL, |init| {
        assert_eq!(adopts(&mut init.under_a_shell(&[])), init.tool == Catatonit);
        if init.tool == Tini {
            assert!(adopts(&mut init.under_a_shell(&["-s"])));
            assert!(adopts(init.under_a_shell(&[]).env("TINI_SUBREAPER", "")));
        }
    });
}

#[test]
fn each_exits_with_its_child_and_only_dumb_init_signals_the_rest() {
    let listener = actor("listener");
    let child = format!(
        "{listener} left >log & echo $! >pid
        until [ -s log ]; do sleep 0.01; done"
    );
    // The listener outlives the init, and hears signal 40 after any other.
    let outer = r#""$@"; kill -40 $(cat pid); until grep -q 40 log; do sleep 0.01; done; cat log"#;

    check_each(ALL, |init| {
        let folder = Folder::new();
        let mut command = init.under(&["sh", "-c", outer, "-"], &["--", "sh", "-c", &child]);

        let log = run(command.current_dir(folder.path(""))).success();

        assert_eq!(log.contains("got 15."), init.tool == DumbInit, "{log}");
    });
}

#[test]
fn the_child_inherits_descriptors_and_only_catatonit_closes_its_own_copies() {
    check_each(ALL, |init| {
        let wrapper = ["sh", "-c", r#"cd /usr; exec "$@" 7>&1"#, "-"];
        let script = format!("exec {} child >&7", actor("listener"));
        let running = start_ready(&mut init.under(&wrapper, &["--", "sh", "-c", &script]));

        // Once it forwards, it has finished setting up.
        running.signal_init(Signal::SIGUSR1);
        running.wait_for_output("got 10.");

        let link = |name| fs::read_link(format!("/proc/{}/{name}", running.init_pid()));
        assert_eq!(link("fd/7").is_ok(), init.tool != Catatonit);
        match init.tool {
            Tini => assert_eq!(link("cwd").unwrap(), Path::new("/usr")),
            DumbInit => assert_eq!(link("cwd").unwrap(), Path::new("/")),
            Catatonit => {}
        }
    });
}

#[test]
fn only_catatonit_readdresses_sockets_and_none_touches_notify_socket() {
    check_each(ALL, |init| {
        let mut command = init.as_pid_1(&["--", "sh", "-c", "echo $LISTEN_PID $NOTIFY_SOCKET"]);
        command.env("LISTEN_PID", "1").env("LISTEN_FDS", "1");
        command.env("NOTIFY_SOCKET", "/nowhere");

        let expected = match init.tool {
            Catatonit => "2 /nowhere\n",
            Tini | DumbInit => "1 /nowhere\n",
        };
        assert_eq!(run(&mut command).success(), expected);
    });
}

/// Runs a shell under `init` on a terminal. Returns the shell's pid, its group, its session and the
/// terminal's foreground group.
fn childs_ids(init: &[&str]) -> String {
    let script = "read -r pid _ _ _ group session _ front _ </proc/$$/stat
        echo ids $pid $group $session $front .";
    let mut terminal = Terminal::open();

    let words = [init, &["sh", "-c", script]].concat();
    terminal.start(&words).wait().success();

    terminal.expect("ids ");
    terminal.expect(" .")
}
