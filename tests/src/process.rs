//! Running a command with its output captured, and ending it when the test ends.

use crate::waiting::{patience, poll, wait_for};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use tempfile::TempDir;

/// A command from its words, with no input and only `PATH` in its environment.
pub fn command<S: AsRef<OsStr>>(words: impl IntoIterator<Item = S>) -> Command {
    let mut words = words.into_iter();
    let mut command = Command::new(words.next().expect("a program"));
    let path = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
    command
        .args(words)
        .stdin(Stdio::null())
        .env_clear()
        .env("PATH", path);
    command
}

/// A command that runs `words` as PID 1 of new PID and mount namespaces, with their own `/proc`.
pub fn sandbox<S: AsRef<OsStr>>(words: impl IntoIterator<Item = S>) -> Command {
    let mut sandbox = command(["unshare", "--fork", "--pid", "--mount-proc", "--kill-child"]);
    if !nix::unistd::geteuid().is_root() {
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
    let pids = fs::read_dir("/proc")
        .expect("/proc")
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    pids.filter(|&child| status_field(child, "PPid") == Some(pid.to_string()))
        .collect()
}

/// One line of `/proc/PID/status`, without its name.
pub fn status_field(pid: i32, name: &str) -> Option<String> {
    let status =
        String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/status")).ok()?).into_owned();
    status.lines().find_map(|line| {
        Some(
            line.strip_prefix(name)?
                .strip_prefix(':')?
                .trim()
                .to_owned(),
        )
    })
}

/// A command that has been started. Dropping it kills it.
pub struct Running {
    child: Child,
    output: TempDir,
}

/// A command that has ended.
#[derive(Debug)]
pub struct Finished {
    /// Its status as a shell reports it.
    pub status: i32,
    /// What it printed.
    pub stdout: String,
    /// What it complained of.
    pub stderr: String,
}

impl Finished {
    /// What it printed, after checking that it succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(
            self.status, 0,
            "stdout: {}\nstderr: {}",
            self.stdout, self.stderr
        );
        self.stdout
    }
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
        let output = crate::scratch();
        let file = |name| {
            File::options()
                .create(true)
                .append(true)
                .open(output.path().join(name))
        };
        redirect(
            command
                .stdout(file("stdout").expect("a file"))
                .stderr(file("stderr").expect("a file")),
        );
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
        kill(Pid::from_raw(self.init_pid()), signal).expect("the init is alive");
    }

    /// Signals the command itself.
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.pid()), signal).expect("it has not been reaped");
    }

    /// What it has printed so far.
    pub fn stdout(&self) -> String {
        self.read("stdout")
    }

    /// What it has complained of so far.
    pub fn stderr(&self) -> String {
        self.read("stderr")
    }

    /// Waits until either stream holds `text`.
    #[track_caller]
    pub fn wait_for_output(&self, text: &str) {
        let seen = || (self.stdout().contains(text) || self.stderr().contains(text)).then_some(());
        assert!(
            poll(patience(), seen).is_some(),
            "{text:?} never came\n{}",
            self.describe()
        );
    }

    /// Whether it has not ended yet.
    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().expect("our own child").is_none()
    }

    /// Waits for its end.
    #[track_caller]
    pub fn wait(&mut self) -> Finished {
        self.wait_within(patience())
    }

    /// Waits for the end of something that takes long.
    #[track_caller]
    pub fn wait_within(&mut self, limit: Duration) -> Finished {
        let Some(status) = poll(limit, || self.child.try_wait().expect("our own child")) else {
            panic!("it never ended\n{}", self.describe());
        };
        let status = status
            .code()
            .or(status.signal().map(|signal| 128 + signal))
            .expect("it ended");
        Finished {
            status,
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }

    /// The end of both streams, for a failure's message.
    pub fn describe(&self) -> String {
        let tail = |text: String| {
            text[text.ceil_char_boundary(text.len().saturating_sub(4000))..].to_owned()
        };
        format!(
            "stdout: {}\nstderr: {}",
            tail(self.stdout()),
            tail(self.stderr())
        )
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.output.path().join(name)).expect("our own file"))
            .into_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
