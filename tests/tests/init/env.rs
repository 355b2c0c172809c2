//! sentinit called as `env`.

use crate::fixture::*;
use harness::*;

#[test]
fn it_agrees_with_the_systems_env() {
    needs!(Sandbox);
    let folder = Folder::new();
    let (ours, script) = (folder.alias("env"), folder.program("script", "echo $A"));
    let cases: [&[&str]; 14] = [
        &[],
        &["-i"],
        &["-", "A=1", "B==2", "C="],
        &["-i", "--", "A=1", "A=2"],
        &["-u", "PATH", "-uX", "-0", "Z=1"],
        &[
            "X=new",
            "sh",
            "-c",
            "echo $$ $X \"$@\"; exit 7",
            "-",
            "Y=1",
            "-i",
        ],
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
        let [ours, theirs] = [&ours, "/usr/bin/env"].map(|env| {
            let finished = run(sandbox([env]).args(words).env("X", "old"));
            (finished.status, finished.stdout, finished.stderr.is_empty())
        });
        assert_eq!(ours, theirs, "{words:?}");
    }
}

#[test]
fn an_exec_webhook_works_in_an_image_with_no_other_env() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "--pause"]);
    std::fs::remove_file(spec.root().join("bin/env")).unwrap();
    std::os::unix::fs::symlink("/sbin/sentinit", spec.root().join("bin/env")).unwrap();
    let entered = spec.start().exec(&[
        "env",
        "K8S_REQUEST_ID=7",
        "sh",
        "-c",
        "echo $K8S_REQUEST_ID",
    ]);
    assert_eq!(entered.success(), "7\n");
}
