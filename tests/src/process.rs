//! Running a command with its output captured, and ending it when the test ends.

use crate::scratch;
use crate::waiting::{patience, poll, poll_until, wait_for};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;
use tempfile::TempDir;

const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/// A command from its words, with no input and only `PATH` in its environment.
pub fn command<S: AsRef<OsStr>>(words: impl IntoIterator<Item = S>) -> Command {
    let mut words = words.into_iter();
    let program = words.next().expect("a program");

    let mut command = Command::new(program);
    command.args(words).stdin(Stdio::null());
    command.env_clear().env("PATH", PATH);
    command
}

/// A command that runs `words` as PID 1 of new PID and mount namespaces, with their own `/proc`.
pub fn sandbox<S: AsRef<OsStr>>(words: impl IntoIterator<Item = S>) -> Command {
    let mut sandbox = command(["unshare", "--fork", "--pid", "--mount-proc", "--kill-child"]);
    if !geteuid().is_root() {
        sandbox.arg("--map-root-user");
    }
    sandbox.args(words);
    sandbox
}

/// Runs a command to its end.
#[track_caller]
pub fn run(command: &mut Command) -> Finished {
    Running::start(command).wait()
}

/// The pids of a process's children.
pub fn children_of(pid: i32) -> Vec<i32> {
    let parent = Some(pid.to_string());
    let mut children = Vec::new();

    for entry in fs::read_dir("/proc").expect("/proc").flatten() {
        let Ok(process) = entry.file_name().to_string_lossy().parse() else {
            continue;
        };
        if status_field(process, "PPid") == parent {
            children.push(process);
        }
    }
    children
}

/// One line of `/proc/PID/status`, without its name.
pub fn status_field(pid: i32, name: &str) -> Option<String> {
    let bytes = fs::read(format!("/proc/{pid}/status")).ok()?;
    let status = String::from_utf8_lossy(&bytes);

    let prefix = format!("{name}:");
    let value = status.lines().find_map(|line| line.strip_prefix(&prefix))?;
    Some(value.trim().to_owned())
}

/// A command that has ended.
#[derive(Debug)]
pub struct Finished {
    /// Its status as a shell reports it.
    pub status: i32,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Finished {
    /// Its standard output, after checking that it succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        self.assert_status(0);
        self.stdout
    }

    /// Checks that it ended with this status.
    #[track_caller]
    pub fn assert_status(&self, status: i32) {
        assert_eq!(
            self.status, status,
            "stdout: {}\nstderr: {}",
            self.stdout, self.stderr
        );
    }

    /// Checks that it ended with this status, and that its standard error holds `message`.
    #[track_caller]
    pub fn assert_error(&self, status: i32, message: &str) {
        self.assert_status(status);
        crate::assert_contains(&self.stderr, message);
    }
}

/// A command that has been started. Dropping it kills it.
pub struct Running {
    child: Child,
    /// Holds the files `stdout` and `stderr`.
    output: TempDir,
}

impl Running {
    /// Starts a command, with its output going to files.
    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        Self::start_with(command, |_| {})
    }

    /// As [`start`](Self::start), and `redirect` may send the output elsewhere.
    #[track_caller]
    pub fn start_with(command: &mut Command, redirect: impl FnOnce(&mut Command)) -> Self {
        let output = scratch();
        let create = |name| {
            let path = output.path().join(name);
            let file = File::options().create(true).append(true).open(path);
            file.expect("a file in our own folder")
        };
        command.stdout(create("stdout")).stderr(create("stderr"));
        redirect(command);

        match command.spawn() {
            Ok(child) => Self { child, output },
            Err(error) => panic!("cannot start {command:?}: {error}"),
        }
    }

    /// The command's own pid.
    pub fn pid(&self) -> i32 {
        self.child.id() as i32
    }

    /// For a [`sandbox`]: the pid that its PID 1 has out here.
    #[track_caller]
    pub fn init_pid(&self) -> i32 {
        wait_for("the sandbox's first process", || {
            children_of(self.pid()).pop()
        })
    }

    /// For a [`sandbox`]: signals its PID 1.
    #[track_caller]
    pub fn signal_init(&self, signal: Signal) {
        send_signal(self.init_pid(), signal).expect("the init is alive");
    }

    /// Signals the command itself.
    pub fn signal(&self, signal: Signal) {
        send_signal(self.pid(), signal).expect("it has not been reaped");
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        self.read("stdout")
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        self.read("stderr")
    }

    /// Waits until either stream holds `text`.
    #[track_caller]
    pub fn wait_for_output(&self, text: &str) {
        let came = poll_until(|| self.stdout().contains(text) || self.stderr().contains(text));
        assert!(came, "{text:?} never came\n{}", self.describe());
    }

    /// Whether it has not ended yet.
    pub fn is_running(&mut self) -> bool {
        self.try_wait().is_none()
    }

    /// Waits for its end.
    #[track_caller]
    pub fn wait(&mut self) -> Finished {
        self.wait_within(patience())
    }

    /// Waits for the end of something that takes long.
    #[track_caller]
    pub fn wait_within(&mut self, limit: Duration) -> Finished {
        let Some(status) = poll(limit, || self.try_wait()) else {
            panic!("it never ended\n{}", self.describe());
        };

        Finished {
            status: shell_status(status),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }

    /// The end of both streams, for a failure's message.
    pub fn describe(&self) -> String {
        let stdout = self.stdout();
        let stderr = self.stderr();
        format!(
            "stdout: {}\nstderr: {}",
            tail(&stdout, 4000),
            tail(&stderr, 4000)
        )
    }

    fn try_wait(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("our own child")
    }

    fn read(&self, name: &str) -> String {
        let bytes = fs::read(self.output.path().join(name)).expect("our own file");
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) fn send_signal(pid: i32, signal: Signal) -> nix::Result<()> {
    kill(Pid::from_raw(pid), signal)
}

/// The end of `text`, of at most so many bytes.
pub(crate) fn tail(text: &str, bytes: usize) -> &str {
    let start = text.len().saturating_sub(bytes);
    &text[text.ceil_char_boundary(start)..]
}

fn shell_status(status: ExitStatus) -> i32 {
    match status.signal() {
        Some(signal) => 128 + signal,
        None => status.code().expect("it ended"),
    }
}
