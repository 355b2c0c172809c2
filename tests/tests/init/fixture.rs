//! The init under test, and the files that a test gives it.

use harness::*;
use nix::sys::resource::{Resource, setrlimit};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;
use tempfile::TempDir;

/// Put before a command, this keeps it from being PID 1.
pub const UNDER_A_SHELL: [&str; 4] = ["sh", "-c", "\"$@\"; exit $?", "-"];

/// `sentinit WORDS`, as PID 1 of a sandbox.
pub fn init(words: &[&str]) -> Command {
    // Some commands are aborted, and are not to leave core files in the checkout.
    setrlimit(Resource::RLIMIT_CORE, 0, 0).unwrap();
    let mut sandbox = sandbox([dist("sentinit")]);
    sandbox.args(words);
    sandbox
}

/// Starts a command, and waits until it prints `ready`.
#[track_caller]
pub fn start_ready(command: &mut Command) -> Running {
    let running = Running::start(command);
    running.wait_for_output("ready");
    running
}

/// Signals by number, which real-time signals need.
#[track_caller]
pub fn send(pid: i32, signal: i32) {
    run(&mut command(["sh", "-c", &format!("kill -{signal} {pid}")])).success();
}

/// Whether a signal has stopped the process.
pub fn is_stopped(pid: i32) -> bool {
    status_field(pid, "State").is_some_and(|state| state.starts_with('T'))
}

/// Checks for this status, and one line on standard error that has all these parts.
#[track_caller]
pub fn assert_says(finished: &Finished, status: i32, parts: &[&str]) {
    let one_line = finished.stderr.lines().count() == 1;
    let explained = parts.iter().all(|part| finished.stderr.contains(part));
    assert!(
        finished.status == status && one_line && explained,
        "wanted {parts:?}: {finished:?}"
    );
}

/// A temporary folder. Paths are strings, since they go into command lines.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(scratch())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    /// An executable file. Another process writes it, or a fork by a test beside this one could
    /// hold it open for writing when it is run.
    pub fn program(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        run(&mut command([
            "cp",
            &self.file(".draft", content),
            &self.path(name),
        ]))
        .success();
        fs::set_permissions(self.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        self.path(name)
    }

    /// sentinit under another name.
    pub fn alias(&self, name: &str) -> String {
        symlink(dist("sentinit"), self.path(name)).unwrap();
        self.path(name)
    }
}
