//! Credentials, for the workload and as the init's options.

use super::host::with_files;
use super::*;

#[test]
fn a_credential_sets_an_option_below_flags_and_variables() {
    needs!(Sandbox);
    let folder = Folder::new();
    folder.file("sentinit.success-status", "\u{feff}3\r\n");
    let status = |command: &mut Command| {
        command
            .env("CREDENTIALS_DIRECTORY", folder.path(""))
            .args(["sh", "-c", "exit 3"]);
        run(command)
    };
    assert_eq!(status(&mut init(&[])).status, 0);
    assert_eq!(status(&mut init(&["-e4"])).status, 3);
    assert_eq!(
        status(init(&[]).env("SENTINIT_SUCCESS_STATUS", "4")).status,
        3
    );
    for (content, cause) in [("soon", "duration"), (&"1".repeat(4097), "4096 bytes")] {
        folder.file("sentinit.kill-after", content);
        assert_says(
            &status(&mut init(&[])),
            125,
            &["credential sentinit.kill-after", cause],
        );
    }
}

#[test]
fn the_default_folder_is_announced_to_the_workload() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "sh", "-c", "cat $CREDENTIALS_DIRECTORY/db"]);
    let spec = with_files(spec, &[("run/host/credentials/db", "hunter2")]);
    assert_eq!(spec.start().runtime.wait().success(), "hunter2");
}

#[test]
fn another_user_gets_a_private_copy_without_the_inits_own_and_it_is_removed_at_the_end() {
    needs!(Root);
    let folder = Folder::new();
    folder.file("db", "hunter2\n");
    folder.file("sentinit.user", "4242:4242");
    run(&mut command(["chmod", "-R", "go=", &folder.path("")])).success();
    let outer = "mount -t tmpfs none /run; \"$@\" && ls /run";
    let inner = "cd $CREDENTIALS_DIRECTORY && stat -c '%n %u %a' . * && cat db";
    let mut command = sandbox(["sh", "-c", outer, "-", &dist("sentinit"), "sh", "-c", inner]);
    let finished = run(command.env("CREDENTIALS_DIRECTORY", folder.path("")));
    assert_eq!(finished.success(), ". 4242 700\ndb 4242 400\nhunter2\n");
}
