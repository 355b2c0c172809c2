//! The init under test, and the files that a test gives it.

use harness::*;
use nix::sys::resource::{Resource, setrlimit};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;

/// Put before a command, this keeps it from being PID 1.
pub const UNDER_A_SHELL: [&str; 4] = ["sh", "-c", r#""$@"; exit $?"#, "-"];

/// The status with which the actor `pester` ends if all went well.
pub const PESTER_PASSED: i32 = 42;

/// `sentinit WORDS`, as PID 1 of a sandbox.
pub fn init(words: &[&str]) -> Command {
    // Some commands are aborted, and are not to leave core files in the checkout.
    setrlimit(Resource::RLIMIT_CORE, 0, 0).unwrap();

    let mut sandbox = sandbox([dist("sentinit")]);
    sandbox.args(words);
    sandbox
}

/// `sentinit FLAGS sh -c SCRIPT`, as PID 1 of a sandbox.
pub fn init_with_script(flags: &[&str], script: &str) -> Command {
    let mut init = init(flags);
    init.args(["sh", "-c", script]);
    init
}

/// Runs `sentinit WORDS` to its end.
#[track_caller]
pub fn run_init(words: &[&str]) -> Finished {
    run(&mut init(words))
}

/// Runs `sentinit FLAGS sh -c SCRIPT` to its end.
#[track_caller]
pub fn run_script(flags: &[&str], script: &str) -> Finished {
    run(&mut init_with_script(flags, script))
}

/// Starts a command, and waits until it prints `ready`.
#[track_caller]
pub fn start_ready(command: &mut Command) -> Running {
    let running = Running::start(command);
    running.wait_for_output("ready");
    running
}

/// Sends TERM to a sandbox's PID 1, and waits for the end.
#[track_caller]
pub fn terminate(mut running: Running) -> Finished {
    running.signal_init(Signal::SIGTERM);
    running.wait()
}

/// Signals by number, which real-time signals need.
#[track_caller]
pub fn send(pid: i32, signal: i32) {
    let script = format!("kill -{signal} {pid}");
    run(&mut command(["sh", "-c", &script])).success();
}

/// The child of a process that has one.
#[track_caller]
pub fn child_of(pid: i32) -> i32 {
    children_of(pid)[0]
}

/// Kills the child of a sandbox's PID 1.
#[track_caller]
pub fn kill_child(running: &Running) {
    send(child_of(running.init_pid()), Signal::SIGKILL as i32);
}

/// Whether a signal has stopped the process.
pub fn is_stopped(pid: i32) -> bool {
    status_field(pid, "State").is_some_and(|state| state.starts_with('T'))
}

/// Checks for this status, and one line on standard error that has all these parts.
#[track_caller]
pub fn assert_says(finished: &Finished, status: i32, parts: &[&str]) {
    finished.assert_status(status);
    assert_eq!(finished.stderr.lines().count(), 1, "{finished:?}");
    for part in parts {
        assert_contains(&finished.stderr, part);
    }
}

/// Checks for this status, and nothing on standard error.
#[track_caller]
pub fn assert_silent(finished: &Finished, status: i32) {
    finished.assert_status(status);
    assert_eq!(finished.stderr, "");
}

/// A temporary folder. Paths are strings, since they go into command lines.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(scratch())
    }

    /// One that is filled as a container's root.
    pub fn with_root() -> Self {
        let folder = Self::new();
        make_root(Path::new(&folder.path("")));
        folder
    }

    /// The path of a file in it, or with an empty name its own.
    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file, and returns its path.
    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::write(&path, content).unwrap();
        path
    }

    /// Writes an executable file, and returns its path.
    pub fn program(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        // Another process writes it. Otherwise a fork by a test beside this one could hold it open
        // for writing when it is run.
        let draft = self.file(".draft", content);
        let path = self.path(name);
        run(&mut command(["cp", &draft, &path])).success();

        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        path
    }

    /// Links to sentinit under another name, and returns the link's path.
    pub fn alias(&self, name: &str) -> String {
        let path = self.path(name);
        symlink(dist("sentinit"), &path).unwrap();
        path
    }
}
