//! `--user`.

use crate::fixture::*;
use harness::*;
use std::fs;

const PASSWD: &str = "root:x:0:0::/root:/bin/sh\napp:x:1000:100:An App:/home/app:/bin/sh\n";
const GROUP: &str = "users:x:100:\naudio:x:29:bob,app\nvideo:x:44:app\nstaff:x:50:apple\n";

/// Prints the uid, the groups and the home folder.
const SHOW_IDENTITY: &str = "echo $(id -u) $(id -G) $HOME";

#[test]
fn a_user_gets_its_groups_and_home_and_naming_a_group_gives_that_one_alone() {
    needs!(Root, Program("runc"));
    for (user, expected) in [
        ("app", "1000 100 29 44 /home/app\n"),
        ("1000", "1000 100 29 44 /home/app\n"),
        ("app:staff", "1000 50 /home/app\n"),
        ("7:8", "7 8 /\n"),
    ] {
        assert_eq!(as_user(user, SHOW_IDENTITY).run().success(), expected);
    }
}

#[test]
fn it_picks_the_same_identity_as_gosu() {
    needs!(Root, Program("gosu"));
    let folder = Folder::new();
    folder.file("passwd", PASSWD);
    folder.file("group", GROUP);
    let with_accounts = r#"for file in passwd group; do mount --bind $0/$file /etc/$file; done
        exec "$@""#;
    let identity = |words: &[&str]| {
        let mut command = sandbox(["sh", "-c", with_accounts, &folder.path("")]);
        command.args(words).args(["sh", "-c", SHOW_IDENTITY]);
        run(command.env("HOME", "/x")).success()
    };

    for user in [
        "app",
        "1000",
        "app:",
        "app:staff",
        "1000:29",
        "root",
        "7",
        "7:8",
        "7:video",
    ] {
        let ours = identity(&[&dist("sentinit"), "--user", user]);
        let theirs = identity(&["gosu", user]);
        assert_eq!(ours, theirs, "{user}");
    }
}

#[test]
fn numbers_need_no_passwd_file() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "--user", "12345:0", "sh", "-c", SHOW_IDENTITY]);

    assert_eq!(spec.run().success(), "12345 0 /\n");
}

#[test]
fn account_files_from_a_windows_editor_give_the_same_user() {
    needs!(Root, Program("runc"));
    let windows = |text: &str| format!("\u{feff}{}", text.trim_end().replace('\n', " \r\n\r\n"));
    let spec = as_user("app", SHOW_IDENTITY)
        .with_file("/etc/passwd", windows(PASSWD))
        .with_file("/etc/group", windows(GROUP));

    assert_eq!(spec.run().success(), "1000 100 29 44 /home/app\n");
}

#[test]
fn an_unknown_or_broken_account_is_named_and_nothing_runs() {
    needs!(Root, Program("runc"));
    let spec = |user| as_user(user, SHOW_IDENTITY);
    let without_uid = spec("app").with_file("/etc/passwd", "app:x::100::/:\n");
    let in_utf16 = spec("app").with_file("/etc/group", b"\xff\xfea\0");

    for (spec, parts) in [
        (spec("ap"), &["--user ap:", "no such user"][..]),
        (spec("app:x"), &["no such group", "/etc/group"]),
        (without_uid, &["no valid uid"]),
        (in_utf16, &["/etc/group is UTF-16"]),
    ] {
        let finished = spec.run();

        assert_says(&finished, 125, parts);
        assert_eq!(finished.stdout, "");
    }
}

#[test]
fn a_uid_forced_by_the_platform_is_an_error_unless_it_is_that_user() {
    needs!(Root, Program("runc"));
    let other = as_user("app", SHOW_IDENTITY).user(4242).run();
    assert_says(&other, 125, &["--user app", "4242", "CAP_SETUID"]);

    let same = as_user("app", "echo $(id -u) $HOME").user(1000).run();
    assert_silent(&same, 0);
    assert_eq!(same.stdout, "1000 /home/app\n");
}

#[test]
fn the_user_keeps_no_capability_even_from_an_init_that_is_not_root() {
    needs!(Root, Program("runc"));
    let script = "grep -E 'Cap(Prm|Eff|Amb)' /proc/self/status | cut -f2 | uniq";
    let from_root = as_user("app", script);
    let from_other_user = as_user("app", script)
        .user(7)
        .add_capabilities(&["SETUID", "SETGID", "KILL"]);

    for spec in [from_root, from_other_user] {
        assert_eq!(spec.run().success(), "0000000000000000\n");
    }
}

#[test]
fn without_cap_kill_term_still_reaches_the_command_and_its_leftovers() {
    needs!(Root, Program("runc"));
    let script = r#"sh -c "sleep 99 & trap 'echo saved; exit' TERM; echo ready; wait"; true"#;
    let mut container = as_user("app", script)
        .drop_capabilities()
        .add_capabilities(&["SETUID", "SETGID"])
        .env("SENTINIT_DRAIN_TIMEOUT", "1h")
        .start();
    container.runtime.wait_for_output("ready");

    let stopped = container.stop();

    stopped.assert_status(143);
    assert_eq!(stopped.stdout, "ready\nsaved\n");
}

#[test]
fn a_command_that_cannot_be_signalled_is_reported_and_the_init_lives_on() {
    needs!(Root, Program("setpriv"));
    // Only the command can change its uid, through a set-user-ID program.
    let folder = Folder::new();
    let real_setpriv = fs::read(find_program("setpriv").unwrap()).unwrap();
    let setpriv = folder.program("setpriv", real_setpriv);
    run(&mut command(["chown", "0:4242", &setpriv])).success();
    run(&mut command(["chmod", "4750", &setpriv])).success();
    let sentinit = folder.program("sentinit", fs::read(dist("sentinit")).unwrap());

    let mut command = sandbox(["setpriv", "--reuid=4242", "--regid=4242", "--clear-groups"]);
    command.args([&sentinit, &setpriv, "--reuid=7"]);
    let mut running = start_ready(command.args(["sh", "-c", "echo ready; exec sleep 99"]));

    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("CAP_KILL");

    kill_child(&running);
    running.wait().assert_status(137);
}

#[test]
fn the_user_can_reopen_the_managers_pipes() {
    needs!(Root);
    let script = r#""$0" --user 4242:4242 sh -c 'echo hello >/dev/stdout' | cat"#;

    let finished = run(&mut sandbox(["sh", "-c", script, &dist("sentinit")]));

    assert_eq!(finished.success(), "hello\n");
}

/// A container with the accounts above, whose init runs `script` as `user`.
fn as_user(user: &str, script: &str) -> ContainerSpec {
    ContainerSpec::new(["sentinit", "--user", user, "sh", "-c", script])
        .env("HOME", "/root")
        .with_file("/etc/passwd", PASSWD)
        .with_file("/etc/group", GROUP)
}
