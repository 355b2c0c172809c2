//! sentinit called as `env`.

use crate::fixture::*;
use harness::*;
use std::fs;
use std::os::unix::fs::symlink;

#[test]
fn it_agrees_with_the_systems_env() {
    needs!(Sandbox);
    let folder = Folder::new();
    let our_env = folder.alias("env");
    let script = folder.program("script", "echo $A");
    let show_all = r#"echo $$ $X "$@"; exit 7"#;
    let cases: [&[&str]; 14] = [
        &[],
        &["-i"],
        &["-", "A=1", "B==2", "C="],
        &["-i", "--", "A=1", "A=2"],
        &["-u", "PATH", "-uX", "-0", "Z=1"],
        &["X=new", "sh", "-c", show_all, "-", "Y=1", "-i"],
        &["-i", "sh", "-c", "echo $X"],
        &["A=1", &script],
        &["PATH=/nowhere", "true"],
        &["nope"],
        &[""],
        &["/etc/passwd"],
        &["-Z"],
        &["-u"],
    ];

    for words in cases {
        let run_env = |env: &str| run(sandbox([env]).args(words).env("X", "old"));
        let ours = run_env(&our_env);
        let theirs = run_env("/usr/bin/env");

        assert_eq!(ours.status, theirs.status, "{words:?}");
        assert_eq!(ours.stdout, theirs.stdout, "{words:?}");
        assert_eq!(
            ours.stderr.is_empty(),
            theirs.stderr.is_empty(),
            "{words:?}"
        );
    }
}

#[test]
fn an_exec_webhook_works_in_an_image_with_no_other_env() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "--pause"]);
    let env = spec.root().join("bin/env");
    fs::remove_file(&env).unwrap();
    symlink("/sbin/sentinit", env).unwrap();

    let entered = spec.start().exec_as("7", "echo $K8S_REQUEST_ID");

    assert_eq!(entered.success(), "7\n");
}
