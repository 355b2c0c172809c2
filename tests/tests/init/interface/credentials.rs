//! Credentials, for the workload and as the init's options.

use super::*;

#[test]
fn a_credential_sets_an_option_below_flags_and_variables() {
    needs!(Sandbox);
    let folder = Folder::new();
    folder.file("sentinit.success-status", "\u{feff}3\r\n");
    let exit_3 = |flags: &[&str]| {
        let mut command = init_with_script(flags, "exit 3");
        command.env("CREDENTIALS_DIRECTORY", folder.path(""));
        command
    };

    run(&mut exit_3(&[])).assert_status(0);
    run(&mut exit_3(&["-e4"])).assert_status(3);
    run(exit_3(&[]).env("SENTINIT_SUCCESS_STATUS", "4")).assert_status(3);

    for (content, cause) in [("soon", "duration"), (&"1".repeat(4097), "4096 bytes")] {
        folder.file("sentinit.kill-after", content);
        let refused = run(&mut exit_3(&[]));
        assert_says(&refused, 125, &["credential sentinit.kill-after", cause]);
    }
}

#[test]
fn the_default_folder_is_announced_to_the_workload() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "sh", "-c", "cat $CREDENTIALS_DIRECTORY/db"])
        .with_file("/run/host/credentials/db", "hunter2");

    assert_eq!(spec.run().success(), "hunter2");
}

#[test]
fn another_user_gets_a_private_copy_without_the_inits_own_and_it_is_removed_at_the_end() {
    needs!(Root);
    let folder = Folder::new();
    folder.file("db", "hunter2\n");
    folder.file("sentinit.user", "4242:4242");
    run(&mut command(["chmod", "-R", "go=", &folder.path("")])).success();

    // The final `ls` would show a copy that was left behind.
    let outer = r#"mount -t tmpfs none /run; "$@" && ls /run"#;
    let inner = "cd $CREDENTIALS_DIRECTORY && stat -c '%n %u %a' . * && cat db";
    let mut command = sandbox(["sh", "-c", outer, "-", &dist("sentinit"), "sh", "-c", inner]);
    let finished = run(command.env("CREDENTIALS_DIRECTORY", folder.path("")));

    assert_eq!(finished.success(), ". 4242 700\ndb 4242 400\nhunter2\n");
}
