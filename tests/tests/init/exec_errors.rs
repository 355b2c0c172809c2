//! Finding the command, and saying why it cannot run.

use crate::fixture::*;
use harness::*;
use std::fs;
use std::os::unix::fs::symlink;

#[test]
fn a_missing_command_is_named_with_the_path_searched() {
    needs!(Sandbox);
    let mut missing = sandbox(["env", "PATH=/a:/b", &dist("sentinit"), "--", "nope"]);
    assert_says(&run(&mut missing), 127, &["nope", "PATH=/a:/b"]);

    assert_says(&run_init(&["echo hello"]), 127, &["separate words"]);
    assert_says(&run_init(&["/nope/x"]), 127, &["/nope/x", "no such file"]);
    assert_says(&run_init(&["\x1b[2J"]), 127, &[r"\x1b[2J"]);
}

#[test]
fn a_script_saved_on_another_system_is_explained() {
    needs!(Sandbox);
    for script in ["#!/bin/sh\r\ntrue\r\n", "#!/bin/sh\rtrue\r"] {
        assert_says(&run_file(script), 127, &["start", "carriage return"]);
    }
    run_file("#!/usr/bin/env sh\r\ntrue\r\n").assert_error(127, "carriage return");

    assert_says(&run_file("\u{feff}#!/bin/sh\n"), 126, &["byte-order mark"]);
    assert_says(&run_file(b"\xff\xfe#\0!\0"), 126, &["byte-order mark"]);
}

#[test]
fn a_missing_interpreter_or_loader_or_another_cpu_is_named() {
    /// Where an ELF header has `e_machine`.
    const MACHINE: std::ops::Range<usize> = 18..20;
    const EM_S390: u16 = 22;
    needs!(Sandbox);

    let finished = run_file("#!/missing -x\n");
    assert_says(&finished, 127, &["interpreter /missing does not exist"]);

    // A real program whose loader has another name, run by itself and as an interpreter.
    let mut program = fs::read("/bin/true").unwrap();
    let loader = program.windows(4).position(|bytes| bytes == b"/ld-");
    program[loader.unwrap()..][..4].copy_from_slice(b"/no-");
    assert_says(&run_file(&program), 127, &["its loader /lib", "/no-"]);

    let folder = Folder::new();
    let script = format!("#!{}\n", folder.program("shell", &program));
    assert_says(&run_file(script), 127, &["shell needs the loader", "/no-"]);

    // The machine may emulate other CPUs, but not with this file's byte order.
    program[MACHINE].copy_from_slice(&EM_S390.to_le_bytes());
    assert_says(&run_file(&program), 126, &["built for s390x"]);
}

#[test]
fn a_file_that_may_not_be_run_is_explained() {
    needs!(Sandbox);
    let folder = Folder::new();
    let directory = folder.path("");
    let plain = folder.file("plain", "");
    let link = folder.path("link");
    symlink("/gone", &link).unwrap();

    assert_says(&run_init(&[&plain]), 126, &["chmod +x"]);
    assert_says(&run_init(&[&directory]), 126, &["is a directory"]);
    assert_says(&run_init(&[&link]), 127, &["links to /gone"]);
    assert_says(&run_file(b"MZ\x90\0"), 126, &["not an executable format"]);

    let noexec = "mount -t tmpfs -o noexec none $1 && cp /bin/true $1 && exec $0 $1/true";
    let mut on_noexec = sandbox(["sh", "-c", noexec, &dist("sentinit"), &directory]);
    assert_says(&run(&mut on_noexec), 126, &["mounted noexec"]);
}

#[test]
fn the_search_passes_over_a_file_that_cannot_run_and_names_it_if_it_is_the_only_one() {
    needs!(Sandbox);
    let folder = Folder::new();
    folder.file("true", "");
    let only = folder.file("only", "");
    let path = format!("{}:/usr/bin:/bin", folder.path("").trim_end_matches('/'));
    let search = |name| run(init(&[name]).env("PATH", &path));

    search("true").success();
    assert_says(&search("only"), 126, &[&only, "chmod +x"]);
}

#[test]
fn a_text_file_with_no_first_line_is_run_by_the_shell() {
    needs!(Sandbox);
    assert_eq!(run_file("echo \"$1\"\n").success(), "one two\n");
}

#[test]
fn as_an_interpreter_it_takes_options_on_the_first_line() {
    needs!(Sandbox);
    let folder = Folder::new();
    let sentinit = dist("sentinit");
    let text = format!("#!{sentinit} -e 3  -- /bin/sh -u\necho $PPID $- \"$1\"; exit 3");
    let script = folder.program("start", text);

    let output = run(&mut sandbox([&script, "one two"])).success();

    assert_eq!(output, "1 u one two\n");
}

#[test]
fn a_first_line_that_names_only_the_init_is_refused_rather_than_run_for_ever() {
    needs!(Sandbox);
    let folder = Folder::new();
    let sentinit = dist("sentinit");

    for options in ["", " -g --"] {
        let script = folder.program("start", format!("#!{sentinit}{options}\ntrue\n"));
        let finished = run(&mut sandbox([&script]));
        assert_says(&finished, 125, &["must name an interpreter"]);
    }
}

/// Has the init run an executable file named `start`, with the one argument `one two`.
fn run_file(content: impl AsRef<[u8]>) -> Finished {
    let folder = Folder::new();
    run_init(&[&folder.program("start", content), "one two"])
}
