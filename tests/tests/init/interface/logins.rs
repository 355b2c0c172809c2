//! Login programs on the manager's terminals.

use super::*;
use std::fs;

fn with_ttys(flags: &[&str], terminals: &[&Terminal]) -> Command {
    let names: Vec<_> = terminals
        .iter()
        .map(|found| found.path().replace("/dev/", ""))
        .collect();
    let mut command = init(flags);
    command
        .env("container_ttys", names.join(" "))
        .env("PS1", "prompt> ");
    command
}

#[test]
fn each_terminal_gets_a_login_that_controls_it_and_comes_back() {
    needs!(Sandbox);
    let (mut first, mut second) = (Terminal::open(), Terminal::open());
    let mut command = with_ttys(&["--getty", "sh -i", "sleep", "99"], &[&first, &second]);
    command.envs([
        ("LISTEN_PID", "1"),
        ("LISTEN_FDS", "1"),
        ("SENTINIT_DRAIN_TIMEOUT", "1h"),
    ]);
    let mut running = Running::start(&mut command);
    for terminal in [&mut first, &mut second] {
        for _ in 0..2 {
            terminal.expect("prompt> ");
            terminal.press("echo sockets: ${LISTEN_FDS-none} >/dev/tty; exit\n");
            terminal.expect("sockets: none");
        }
    }
    running.signal_init(Signal::SIGTERM);
    assert_eq!(running.wait().status, 143);
}

#[test]
fn the_default_login_is_agetty() {
    needs!(Root, Program("agetty"));
    let mut terminal = Terminal::open();
    // It keeps records under /run and /var/log.
    let script = "mount -t tmpfs none /run; mount -t tmpfs none /var/log; exec \"$0\" sleep 99";
    let mut command = sandbox(["sh", "-c", script, &dist("sentinit")]);
    let _running = Running::start(command.env("container_ttys", terminal.path()));
    terminal.expect("login: ");
}

#[test]
fn a_login_that_keeps_ending_is_started_ever_more_slowly() {
    needs!(Sandbox);
    let (mut terminal, start) = (Terminal::open(), std::time::Instant::now());
    let _running = Running::start(&mut with_ttys(
        &["--getty=echo hi", "--pause"],
        &[&terminal],
    ));
    (0..4).for_each(|_| drop(terminal.expect("hi")));
    assert!(start.elapsed().as_millis() >= 100 + 200 + 400);
}

#[test]
fn a_login_does_not_keep_wait_all_alive() {
    needs!(Sandbox);
    let (mut terminal, folder) = (Terminal::open(), Folder::new());
    let script = format!("until [ -e {} ]; do sleep 0.01; done", folder.path("end"));
    let words = ["--getty=sh -i", "--wait-all", "sh", "-c", &script];
    let mut running = Running::start(&mut with_ttys(&words, &[&terminal]));
    terminal.expect("prompt> ");
    folder.file("end", "");
    running.wait().success();
}

#[test]
fn a_missing_program_or_a_bad_terminal_is_only_a_warning() {
    needs!(Sandbox);
    let finish = |getty, ttys| run(init(&["--getty", getty, "true"]).env("container_ttys", ttys));
    assert_says(&finish("nope", "pts/999999"), 0, &["nope", "--getty"]);
    assert_says(&finish("true", "tty1"), 0, &["tty1 is not a pty"]);
}

#[test]
fn booted_with_no_command_it_gives_its_own_console_to_a_login() {
    needs!(Root, Program("busybox"));
    let (mut terminal, root) = (Terminal::open(), Folder::new());
    make_root(root.path("").as_ref());
    fs::rename(root.path("sbin/sentinit"), root.path("sbin/init")).unwrap();
    let boot = "cd $0; touch dev/console dev/tty; mount --bind $1 dev/console
        mount --bind /dev/tty dev/tty; exec chroot . /sbin/init --getty 'sh -i'";
    let mut running = terminal.start(&["sh", "-c", boot, &root.path(""), &terminal.path()]);
    terminal.expect("# ");
    terminal.press("echo in $((1 + 1)) >/dev/tty; kill -38 1\n");
    terminal.expect("in 2");
    running.wait().success();
}
