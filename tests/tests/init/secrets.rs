//! `--secret`.

use crate::fixture::*;
use harness::*;

fn read_secret(content: &[u8]) -> Finished {
    let folder = Folder::new();
    let mut command = init(&["--secret", "KEY", "sh", "-c", "printf %s \"$KEY\""]);
    run(command.env("KEY_FILE", folder.file("key", content)))
}

#[test]
fn only_the_named_variables_are_set_from_their_files() {
    needs!(Sandbox);
    let folder = Folder::new();
    let mut command = init(&[
        "--secret",
        "DB_PASSWORD",
        "--secret=TOKEN",
        "env",
        "-u",
        "PATH",
    ]);
    command.env("DB_PASSWORD_FILE", folder.file("db", "hunter2\n"));
    command
        .env("TOKEN_FILE", folder.file("token", "t"))
        .env("SSL_CERT_FILE", "/certs");
    let expected = "SSL_CERT_FILE=/certs\nDB_PASSWORD=hunter2\nTOKEN=t\n";
    assert_eq!(run(&mut command).success(), expected);
}

#[test]
fn only_what_an_editor_added_is_taken_off_the_value() {
    needs!(Sandbox);
    for (file, value) in [
        ("\u{feff}pä ss \r\n", "pä ss "),
        ("a\n\nb\n\n", "a\n\nb"),
        ("", ""),
    ] {
        assert_eq!(read_secret(file.as_bytes()).success(), value);
    }
}

#[test]
fn an_empty_file_gives_an_empty_value_and_a_warning() {
    needs!(Sandbox);
    assert_says(&read_secret(b"\n"), 0, &["KEY", "is empty"]);
    assert_eq!(read_secret(b"\n").stdout, "");
}

#[test]
fn the_longest_value_arrives_whole_and_an_unusable_file_is_refused() {
    needs!(Sandbox);
    let longest = "x".repeat((128 << 10) - "KEY=\0".len());
    assert!(read_secret(longest.as_bytes()).success() == longest);
    assert_says(
        &read_secret((longest + "x").as_bytes()),
        125,
        &["KEY", "128 KiB"],
    );
    assert_says(&read_secret(b"\xff\xfea\0"), 125, &["KEY", "UTF-16"]);
    assert_says(&read_secret(b"a\0b"), 125, &["KEY", "NUL"]);
}

#[test]
fn a_credential_or_the_variable_itself_serves_when_no_file_is_named() {
    needs!(Sandbox);
    let folder = Folder::new();
    folder.file("KEY", "from the credential\n");
    let secret = || init(&["--secret", "KEY", "printenv", "KEY"]);
    let found = run(secret().env("CREDENTIALS_DIRECTORY", folder.path("")));
    assert_eq!(found.success(), "from the credential\n");
    assert_eq!(run(secret().env("KEY", "given")).success(), "given\n");
    assert_says(
        &run(&mut secret()),
        125,
        &["KEY_FILE is not set", "no credential"],
    );
}

#[test]
fn mistakes_are_named_without_showing_the_value() {
    needs!(Sandbox);
    let folder = Folder::new();
    let file = folder.file("key", "hunter2");
    for (secret, variables, cause) in [
        (
            "KEY",
            &[("KEY", "hunter2"), ("KEY_FILE", &file)][..],
            "both KEY and KEY_FILE",
        ),
        ("KEY", &[("KEY_FILE", "hunter2")], "no such file"),
        ("KEY=hunter2", &[], "a variable's name"),
    ] {
        let finished = run(init(&["-vv", "--secret", secret, "true"]).envs(variables.to_vec()));
        assert!(
            finished.status == 125 && finished.stderr.contains(cause),
            "{finished:?}"
        );
        assert!(!finished.stderr.contains("hunter2"), "{finished:?}");
    }
}

#[test]
fn a_secret_is_read_before_the_user_changes_and_again_at_each_restart() {
    needs!(Root);
    let folder = Folder::new();
    let file = folder.file("key", "old");
    run(&mut command(["chmod", "600", &file])).success();
    let script = "echo ready $KEY; exec sleep 99";
    let words = [
        "--user=7:7",
        "--secret=KEY",
        "--restart=always",
        "sh",
        "-c",
        script,
    ];
    let running = start_ready(init(&words).env("KEY_FILE", file));
    folder.file("key", "new");
    send(children_of(running.init_pid())[0], 9);
    running.wait_for_output("ready old\nready new\n");
}
