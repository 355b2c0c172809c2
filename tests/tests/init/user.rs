//! `--user`.

use crate::fixture::*;
use harness::*;
use std::fs;

const PASSWD: &str = "root:x:0:0::/root:/bin/sh\napp:x:1000:100:An App:/home/app:/bin/sh\n";
const GROUP: &str = "users:x:100:\naudio:x:29:bob,app\nvideo:x:44:app\nstaff:x:50:apple\n";
const REPORT: &str = "echo $(id -u) $(id -G) $HOME";

fn as_user(user: &str, script: &str) -> ContainerSpec {
    let spec = ContainerSpec::new(["sentinit", "--user", user, "sh", "-c", script]);
    with_accounts(spec.env("HOME", "/root"), PASSWD, GROUP)
}

fn with_accounts(spec: ContainerSpec, passwd: &str, group: &str) -> ContainerSpec {
    fs::write(spec.root().join("etc/passwd"), passwd).unwrap();
    fs::write(spec.root().join("etc/group"), group).unwrap();
    spec
}

fn finish(spec: ContainerSpec) -> Finished {
    spec.start().runtime.wait()
}

#[test]
fn a_user_gets_its_groups_and_home_and_naming_a_group_gives_that_one_alone() {
    needs!(Root, Program("runc"));
    for (user, expected) in [
        ("app", "1000 100 29 44 /home/app\n"),
        ("1000", "1000 100 29 44 /home/app\n"),
        ("app:staff", "1000 50 /home/app\n"),
        ("7:8", "7 8 /\n"),
    ] {
        assert_eq!(finish(as_user(user, REPORT)).success(), expected);
    }
}

#[test]
fn it_picks_the_same_identity_as_gosu() {
    needs!(Root, Program("gosu"));
    let folder = Folder::new();
    folder.file("passwd", PASSWD);
    folder.file("group", GROUP);
    let script = "for file in passwd group; do mount --bind $0/$file /etc/$file; done; exec \"$@\"";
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
        let [ours, theirs] = [&[&dist("sentinit"), "--user"][..], &["gosu"]].map(|program| {
            let mut command = sandbox(["sh", "-c", script, &folder.path("")]);
            run(command
                .args(program)
                .args([user, "sh", "-c", REPORT])
                .env("HOME", "/x"))
            .success()
        });
        assert_eq!(ours, theirs, "{user}");
    }
}

#[test]
fn numbers_need_no_passwd_file() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "--user", "12345:0", "sh", "-c", REPORT]);
    assert_eq!(finish(spec).success(), "12345 0 /\n");
}

#[test]
fn account_files_from_a_windows_editor_give_the_same_user() {
    needs!(Root, Program("runc"));
    let windows = |text: &str| format!("\u{feff}{}", text.trim_end().replace('\n', " \r\n\r\n"));
    let spec = with_accounts(as_user("app", REPORT), &windows(PASSWD), &windows(GROUP));
    assert_eq!(finish(spec).success(), "1000 100 29 44 /home/app\n");
}

#[test]
fn an_unknown_or_broken_account_is_named_and_nothing_runs() {
    needs!(Root, Program("runc"));
    let finish = |spec| {
        let finished = finish(spec);
        assert_eq!(finished.stdout, "");
        finished
    };
    assert_says(
        &finish(as_user("ap", REPORT)),
        125,
        &["--user ap:", "no such user"],
    );
    assert_says(
        &finish(as_user("app:x", REPORT)),
        125,
        &["no such group", "/etc/group"],
    );
    let broken = with_accounts(as_user("app", REPORT), "app:x::100::/:\n", GROUP);
    assert_says(&finish(broken), 125, &["no valid uid"]);
    let wide = as_user("app", REPORT);
    fs::write(wide.root().join("etc/group"), b"\xff\xfea\0").unwrap();
    assert_says(&finish(wide), 125, &["/etc/group is UTF-16"]);
}

#[test]
fn a_uid_forced_by_the_platform_is_an_error_unless_it_is_that_user() {
    needs!(Root, Program("runc"));
    let forced = finish(as_user("app", REPORT).user(4242));
    assert_says(&forced, 125, &["--user app", "4242", "CAP_SETUID"]);
    let same = finish(as_user("app", "echo $(id -u) $HOME").user(1000));
    assert_eq!(
        (same.stderr.clone(), same.success()),
        ("".into(), "1000 /home/app\n".into())
    );
}

#[test]
fn the_user_keeps_no_capability_even_from_an_init_that_is_not_root() {
    needs!(Root, Program("runc"));
    let spec = || {
        as_user(
            "app",
            "grep -E 'Cap(Prm|Eff|Amb)' /proc/self/status | cut -f2 | uniq",
        )
    };
    for spec in [
        spec(),
        spec()
            .user(7)
            .add_capabilities(&["SETUID", "SETGID", "KILL"]),
    ] {
        assert_eq!(finish(spec).success(), "0000000000000000\n");
    }
}

#[test]
fn without_cap_kill_term_still_reaches_the_command_and_its_leftovers() {
    needs!(Root, Program("runc"));
    let script = "sh -c \"sleep 99 & trap 'echo saved; exit' TERM; echo ready; wait\"; true";
    let spec = as_user("app", script)
        .drop_capabilities()
        .add_capabilities(&["SETUID", "SETGID"]);
    let mut container = spec.env("SENTINIT_DRAIN_TIMEOUT", "1h").start();
    container.runtime.wait_for_output("ready");
    let stopped = container.stop();
    assert_eq!(
        (stopped.status, stopped.stdout.as_str()),
        (143, "ready\nsaved\n")
    );
}

#[test]
fn a_command_that_cannot_be_signalled_is_reported_and_the_init_lives_on() {
    needs!(Root, Program("setpriv"));
    // Only the command can change its uid, through a set-user-ID program.
    let folder = Folder::new();
    let setpriv = folder.program(
        "setpriv",
        fs::read(find_program("setpriv").unwrap()).unwrap(),
    );
    run(&mut command(["chown", "0:4242", &setpriv])).success();
    run(&mut command(["chmod", "4750", &setpriv])).success();
    let sentinit = folder.program("sentinit", fs::read(dist("sentinit")).unwrap());
    let mut command = sandbox(["setpriv", "--reuid=4242", "--regid=4242", "--clear-groups"]);
    command.args([
        &sentinit,
        &setpriv,
        "--reuid=7",
        "sh",
        "-c",
        "echo ready; exec sleep 99",
    ]);
    let mut running = start_ready(&mut command);
    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("CAP_KILL");
    send(children_of(running.init_pid())[0], 9);
    assert_eq!(running.wait().status, 137);
}

#[test]
fn the_user_can_reopen_the_managers_pipes() {
    needs!(Root);
    let script = "\"$0\" --user 4242:4242 sh -c 'echo hello >/dev/stdout' | cat";
    assert_eq!(
        run(&mut sandbox(["sh", "-c", script, &dist("sentinit")])).success(),
        "hello\n"
    );
}
