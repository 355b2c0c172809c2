//! `--secret`.

use crate::fixture::*;
use harness::*;

#[test]
fn only_the_named_variables_are_set_from_their_files() {
    needs!(Sandbox);
    let folder = Folder::new();
    let mut command = init(&["--secret", "DB_PASSWORD", "--secret=TOKEN"]);
    command.env("DB_PASSWORD_FILE", folder.file("db", "hunter2\n"));
    command.env("TOKEN_FILE", folder.file("token", "t"));
    command.env("SSL_CERT_FILE", "/certs");

    let environment = run(command.args(["env", "-u", "PATH"])).success();

    let expected = "SSL_CERT_FILE=/certs\nDB_PASSWORD=hunter2\nTOKEN=t\n";
    assert_eq!(environment, expected);
}

#[test]
fn only_what_an_editor_added_is_taken_off_the_value() {
    needs!(Sandbox);
    assert_eq!(read_secret("\u{feff}pä ss \r\n").success(), "pä ss ");
    assert_eq!(read_secret("a\n\nb\n\n").success(), "a\n\nb");
    assert_eq!(read_secret("").success(), "");
}

#[test]
fn an_empty_file_gives_an_empty_value_and_a_warning() {
    needs!(Sandbox);
    let finished = read_secret("\n");

    assert_says(&finished, 0, &["KEY", "is empty"]);
    assert_eq!(finished.stdout, "");
}

#[test]
fn the_longest_value_arrives_whole_and_an_unusable_file_is_refused() {
    needs!(Sandbox);
    let longest = "x".repeat((128 << 10) - "KEY=\0".len());
    assert!(read_secret(&longest).success() == longest);

    assert_says(&read_secret(longest + "x"), 125, &["KEY", "128 KiB"]);
    assert_says(&read_secret(b"\xff\xfea\0"), 125, &["KEY", "UTF-16"]);
    assert_says(&read_secret(b"a\0b"), 125, &["KEY", "NUL"]);
}

#[test]
fn a_credential_or_the_variable_itself_serves_when_no_file_is_named() {
    needs!(Sandbox);
    let folder = Folder::new();
    folder.file("KEY", "from the credential\n");
    let print_key = || init(&["--secret", "KEY", "printenv", "KEY"]);

    let from_credential = run(print_key().env("CREDENTIALS_DIRECTORY", folder.path("")));
    assert_eq!(from_credential.success(), "from the credential\n");

    let from_variable = run(print_key().env("KEY", "given"));
    assert_eq!(from_variable.success(), "given\n");

    let missing = run(&mut print_key());
    assert_says(&missing, 125, &["KEY_FILE is not set", "no credential"]);
}

#[test]
fn mistakes_are_named_without_showing_the_value() {
    needs!(Sandbox);
    let folder = Folder::new();
    let file = folder.file("key", "hunter2");
    let with_secret = |name| init(&["-vv", "--secret", name, "true"]);

    let both = run(with_secret("KEY")
        .env("KEY", "hunter2")
        .env("KEY_FILE", file));
    let value_as_path = run(with_secret("KEY").env("KEY_FILE", "hunter2"));
    let value_in_flag = run(&mut with_secret("KEY=hunter2"));

    for (finished, cause) in [
        (both, "both KEY and KEY_FILE"),
        (value_as_path, "no such file"),
        (value_in_flag, "a variable's name"),
    ] {
        finished.assert_error(125, cause);
        assert_lacks(&finished.stderr, "hunter2");
    }
}

#[test]
fn a_secret_is_read_before_the_user_changes_and_again_at_each_restart() {
    needs!(Root);
    let folder = Folder::new();
    let file = folder.file("key", "old");
    run(&mut command(["chmod", "600", &file])).success();
    let flags = ["--user=7:7", "--secret=KEY", "--restart=always"];
    let script = "echo ready $KEY; exec sleep 99";
    let running = start_ready(init_with_script(&flags, script).env("KEY_FILE", file));

    folder.file("key", "new");
    kill_child(&running);

    running.wait_for_output("ready old\nready new\n");
}

/// Runs a command that prints the secret `KEY`, whose file has this content.
fn read_secret(content: impl AsRef<[u8]>) -> Finished {
    let folder = Folder::new();
    let mut command = init_with_script(&["--secret", "KEY"], r#"printf %s "$KEY""#);
    run(command.env("KEY_FILE", folder.file("key", content)))
}
