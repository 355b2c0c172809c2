//! Login programs on the manager's terminals.

use super::*;
use std::fs;
use std::time::Instant;

#[test]
fn each_terminal_gets_a_login_that_controls_it_and_comes_back() {
    needs!(Sandbox);
    let mut terminals = [Terminal::open(), Terminal::open()];
    let mut command = init_with_ttys(&["--getty", "sh -i", "sleep", "99"], &terminals.each_ref());
    command.env("LISTEN_PID", "1").env("LISTEN_FDS", "1");
    command.env("SENTINIT_DRAIN_TIMEOUT", "1h");
    let running = Running::start(&mut command);

    for terminal in &mut terminals {
        for _ in 0..2 {
            terminal.expect("prompt> ");
            terminal.press("echo sockets: ${LISTEN_FDS-none} >/dev/tty; exit\n");
            terminal.expect("sockets: none");
        }
    }

    terminate(running).assert_status(143);
}

#[test]
fn the_default_login_is_agetty() {
    needs!(Root, Program("agetty"));
    let mut terminal = Terminal::open();
    // agetty keeps records under /run and /var/log.
    let script = r#"mount -t tmpfs none /run; mount -t tmpfs none /var/log; exec "$0" sleep 99"#;

    let mut command = sandbox(["sh", "-c", script, &dist("sentinit")]);
    let _running = Running::start(command.env("container_ttys", terminal.path()));

    terminal.expect("login: ");
}

#[test]
fn a_login_that_keeps_ending_is_started_ever_more_slowly() {
    needs!(Sandbox);
    let mut terminal = Terminal::open();
    let start = Instant::now();

    let mut command = init_with_ttys(&["--getty=echo hi", "--pause"], &[&terminal]);
    let _running = Running::start(&mut command);
    for _ in 0..4 {
        terminal.expect("hi");
    }

    assert!(start.elapsed().as_millis() >= 100 + 200 + 400);
}

#[test]
fn a_login_does_not_keep_wait_all_alive() {
    needs!(Sandbox);
    let mut terminal = Terminal::open();
    let folder = Folder::new();
    let script = format!("until [ -e {} ]; do sleep 0.01; done", folder.path("end"));
    let words = ["--getty=sh -i", "--wait-all", "sh", "-c", &script];
    let mut running = Running::start(&mut init_with_ttys(&words, &[&terminal]));
    terminal.expect("prompt> ");

    folder.file("end", "");

    running.wait().success();
}

#[test]
fn a_missing_program_or_a_bad_terminal_is_only_a_warning() {
    needs!(Sandbox);
    let run_with = |getty, ttys| run(init(&["--getty", getty, "true"]).env("container_ttys", ttys));

    assert_says(&run_with("nope", "pts/999999"), 0, &["nope", "--getty"]);
    assert_says(&run_with("true", "tty1"), 0, &["tty1 is not a pty"]);
}

#[test]
fn booted_with_no_command_it_gives_its_own_console_to_a_login() {
    needs!(Root, Program("busybox"));
    let mut terminal = Terminal::open();
    let root = Folder::with_root();
    fs::rename(root.path("sbin/sentinit"), root.path("sbin/init")).unwrap();
    let boot = "cd $0; touch dev/console dev/tty
        mount --bind $1 dev/console; mount --bind /dev/tty dev/tty
        exec chroot . /sbin/init --getty 'sh -i'";

    let mut running = terminal.start(&["sh", "-c", boot, &root.path(""), &terminal.path()]);
    terminal.expect("# ");
    // Signal 38 asks the init to power off.
    terminal.press("echo in $((1 + 1)) >/dev/tty; kill -38 1\n");

    terminal.expect("in 2");
    running.wait().success();
}

/// `sentinit WORDS`, whose manager offers these terminals.
fn init_with_ttys(words: &[&str], terminals: &[&Terminal]) -> Command {
    let name = |terminal: &&Terminal| terminal.path().replace("/dev/", "");
    let names: Vec<String> = terminals.iter().map(name).collect();

    let mut command = init(words);
    command.env("container_ttys", names.join(" "));
    command.env("PS1", "prompt> ");
    command
}
