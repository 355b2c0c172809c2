//! A real container under runc, with BusyBox, the built programs and the actors in its root.

use crate::process::{Finished, Running, children_of, command, run};
use crate::{actor, dist, find_program, scratch, wait_for};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};
use std::fs;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// Fills `root` with BusyBox in `/bin`, the programs in `/sbin` and the actors in `/actors`.
pub fn make_root(root: &Path) {
    let folders = [
        "bin", "sbin", "usr", "actors", "etc", "proc", "sys", "dev", "run", "tmp", "out",
    ];
    for folder in folders {
        fs::create_dir_all(root.join(folder)).expect("a folder in the root");
    }
    for open in ["tmp", "out"] {
        fs::set_permissions(root.join(open), fs::Permissions::from_mode(0o1777))
            .expect("our folder");
    }
    let busybox = find_program("busybox").expect("busybox-static is installed");
    fs::copy(&busybox, root.join("bin/busybox")).expect("a copy of BusyBox");
    for applet in run(&mut command([busybox.as_os_str(), "--list".as_ref()]))
        .success()
        .lines()
    {
        let _ = symlink("busybox", root.join("bin").join(applet));
    }
    symlink("../bin", root.join("usr/bin")).expect("a link in the root");
    let programs = fs::read_dir(dist("")).expect("dist/").flatten();
    let programs = programs
        .filter(|entry| entry.file_name() == "sentinit" || entry.file_name() == "sentinit-agent");
    let actors = fs::read_dir(actor("")).expect("the actors").flatten();
    for (entry, folder) in programs
        .map(|p| (p, "sbin"))
        .chain(actors.map(|a| (a, "actors")))
    {
        fs::copy(entry.path(), root.join(folder).join(entry.file_name()))
            .expect("a copy in the root");
    }
}

/// A container that has not been started yet.
pub struct ContainerSpec {
    /// Its OCI `config.json`, to change at will.
    pub config: Value,
    bundle: TempDir,
    launcher: Vec<String>,
    extra_fd: Option<OwnedFd>,
}

impl ContainerSpec {
    /// Runs `words` as root, with the usual capabilities of a Docker container and no network.
    pub fn new<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> Self {
        let bundle = scratch();
        make_root(&bundle.path().join("root"));
        let words: Vec<String> = words
            .into_iter()
            .map(|word| word.as_ref().to_owned())
            .collect();
        let mount = |kind, at, options: &[&str]| json!({"type": kind, "source": kind, "destination": at, "options": options});
        let out = bundle.path().join("root/out");
        let namespaces =
            ["pid", "mount", "ipc", "uts", "network"].map(|kind| json!({"type": kind}));
        let config = json!({
            "ociVersion": "1.0.2",
            "root": {"path": "root"},
            "hostname": "sandbox",
            "process": {"args": words, "cwd": "/", "env": ["PATH=/bin:/sbin:/actors"], "user": {"uid": 0, "gid": 0}},
            "mounts": [
                mount("proc", "/proc", &[]),
                mount("tmpfs", "/dev", &["mode=755"]),
                mount("devpts", "/dev/pts", &["newinstance", "ptmxmode=0666"]),
                mount("sysfs", "/sys", &["ro"]),
                {"type": "bind", "source": out, "destination": "/out", "options": ["bind"]},
            ],
            "linux": {"namespaces": namespaces},
        });
        let usual = [
            "CHOWN",
            "DAC_OVERRIDE",
            "FOWNER",
            "KILL",
            "SETGID",
            "SETUID",
            "SETPCAP",
            "SYS_CHROOT",
        ];
        Self {
            config,
            bundle,
            launcher: Vec::new(),
            extra_fd: None,
        }
        .add_capabilities(&usual)
    }

    /// The root directory, to put files in.
    pub fn root(&self) -> PathBuf {
        self.bundle.path().join("root")
    }

    /// Sets a variable.
    pub fn env(mut self, name: &str, value: &str) -> Self {
        let variables = self.config["process"]["env"]
            .as_array_mut()
            .expect("a list");
        variables.retain(|old| {
            !old.as_str()
                .is_some_and(|old| old.starts_with(&format!("{name}=")))
        });
        variables.push(format!("{name}={value}").into());
        self
    }

    /// Takes all capabilities away.
    pub fn drop_capabilities(mut self) -> Self {
        self.config["process"]["capabilities"] = json!({});
        self
    }

    /// Grants capabilities, named without `CAP_`. A user other than root gets them as ambient ones.
    pub fn add_capabilities(mut self, names: &[&str]) -> Self {
        let root = self.config["process"]["user"]["uid"] == 0;
        let sets = [
            "bounding",
            "effective",
            "permitted",
            "inheritable",
            "ambient",
        ];
        for set in &sets[..if root { 3 } else { 5 }] {
            for name in names {
                push(
                    &mut self.config["process"]["capabilities"][set],
                    format!("CAP_{name}").into(),
                );
            }
        }
        self
    }

    /// Runs as this uid and gid, without capabilities.
    pub fn user(mut self, id: u32) -> Self {
        self.config["process"]["user"] = json!({"uid": id, "gid": id});
        self.drop_capabilities()
    }

    /// Makes the root read-only. `/out` stays writable.
    pub fn read_only(mut self) -> Self {
        self.config["root"]["readonly"] = true.into();
        self
    }

    /// Shows a file or folder of the machine inside.
    pub fn bind(mut self, source: &Path, at: &str) -> Self {
        push(
            &mut self.config["mounts"],
            json!({"type": "bind", "source": source, "destination": at, "options": ["rbind"]}),
        );
        self
    }

    /// Leaves out one of the default mounts.
    pub fn without_mount(mut self, at: &str) -> Self {
        self.config["mounts"]
            .as_array_mut()
            .expect("a list")
            .retain(|mount| mount["destination"] != at);
        self
    }

    /// Shares the test's network, to reach a server on its loopback.
    pub fn share_network(self) -> Self {
        self.without_namespace("network")
    }

    /// Shares one kind of namespace with whatever starts it.
    pub fn without_namespace(mut self, kind: &str) -> Self {
        self.config["linux"]["namespaces"]
            .as_array_mut()
            .expect("a list")
            .retain(|ns| ns["type"] != kind);
        self
    }

    /// Mounts a tmpfs of this size.
    pub fn tmpfs(mut self, at: &str, size: &str) -> Self {
        let options = [format!("size={size}")];
        push(
            &mut self.config["mounts"],
            json!({"type": "tmpfs", "source": "tmpfs", "destination": at, "options": options}),
        );
        self
    }

    /// Runs in this cgroup, below one of its own.
    pub fn in_cgroup(mut self, path: &str) -> Self {
        self.config["linux"]["cgroupsPath"] =
            format!("{}/{path}", name(&self.bundle).display()).into();
        self
    }

    /// Makes `fd` standard output (1) or error (2) as it is. runc would put a pipe in between.
    pub fn with_stream(mut self, number: u8, fd: OwnedFd) -> Self {
        let redirect = ["sh", "-c", &format!("exec \"$@\" {number}>&3 3>&-"), "-"].map(Value::from);
        self.config["process"]["args"]
            .as_array_mut()
            .expect("a list")
            .splice(..0, redirect);
        Self {
            extra_fd: Some(fd),
            ..self
        }
    }

    /// Puts these words before each `runc` command.
    pub(crate) fn launched_by(self, launcher: Vec<String>) -> Self {
        Self { launcher, ..self }
    }

    /// Starts it.
    pub fn start(self) -> Container {
        self.start_with(|_| {})
    }

    /// Starts it, after `adjust` has seen the `runc run` command.
    pub fn start_with(self, adjust: impl FnOnce(&mut Command)) -> Container {
        let Self {
            config,
            bundle,
            launcher,
            extra_fd,
        } = self;
        fs::write(bundle.path().join("config.json"), config.to_string())
            .expect("the bundle is ours");
        let stdin_to_3 = ["sh", "-c", "exec \"$@\" 3<&0 </dev/null", "-"].map(String::from);
        let mut runc = runc(
            if extra_fd.is_some() {
                &stdin_to_3
            } else {
                &launcher
            },
            &bundle,
        );
        runc.args(["run", "--no-new-keyring", "--bundle"])
            .arg(bundle.path())
            .arg("--pid-file")
            .arg(bundle.path().join("pid"));
        if let Some(fd) = extra_fd {
            runc.arg("--preserve-fds=1").stdin(fd);
        }
        let runtime = Running::start_with(runc.arg(name(&bundle)), adjust);
        Container {
            runtime,
            bundle,
            launcher,
            nested_cgroup: config["linux"]["cgroupsPath"].is_string(),
        }
    }
}

/// A container that has been started. Dropping it removes it.
pub struct Container {
    /// `runc run`, which has the container's output and exit status.
    pub runtime: Running,
    bundle: TempDir,
    launcher: Vec<String>,
    nested_cgroup: bool,
}

impl Container {
    /// The pid that its PID 1 has out here.
    #[track_caller]
    pub fn init_pid(&self) -> i32 {
        let read = || {
            fs::read_to_string(self.bundle.path().join("pid"))
                .ok()?
                .parse()
                .ok()
        };
        let pid = wait_for("the container to start", read);
        // Under a launcher, runc's pids are those of another namespace.
        let below_runc = || {
            children_of(self.runtime.init_pid())
                .pop()
                .expect("it is running")
        };
        if self.launcher.is_empty() {
            pid
        } else {
            below_runc()
        }
    }

    /// Where a path inside it is out here.
    pub fn path(&self, inside: &str) -> PathBuf {
        self.bundle
            .path()
            .join("root")
            .join(inside.trim_start_matches('/'))
    }

    /// `runc` with this container's state, and `words` followed by the container's name.
    pub fn runc(&self, words: &[&str]) -> Command {
        self.init_pid();
        let mut runc = runc(&self.launcher, &self.bundle);
        runc.args(words).arg(name(&self.bundle));
        runc
    }

    /// Runs a command in it, as `docker exec` would.
    #[track_caller]
    pub fn exec(&self, words: &[&str]) -> Finished {
        run(self.runc(&["exec"]).args(words))
    }

    /// Signals its PID 1.
    #[track_caller]
    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.init_pid()), signal).expect("the init is alive");
    }

    /// Sends TERM and waits for the end.
    #[track_caller]
    pub fn stop(&mut self) -> Finished {
        self.signal(Signal::SIGTERM);
        self.runtime.wait()
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        if self.runtime.is_running() {
            let _ = runc(&self.launcher, &self.bundle)
                .args(["delete", "--force"])
                .arg(name(&self.bundle))
                .output();
        }
        if self.nested_cgroup {
            // runc removes only the innermost.
            let own = format!("*/{}*", name(&self.bundle).display());
            let _ = command([
                "find",
                "/sys/fs/cgroup",
                "-depth",
                "-type",
                "d",
                "-path",
                &own,
                "-delete",
            ])
            .output();
        }
    }
}

fn runc(launcher: &[String], bundle: &TempDir) -> Command {
    let mut runc = command(
        launcher
            .iter()
            .map(String::as_str)
            .chain(["runc", "--root"]),
    );
    runc.arg(bundle.path().join("state"));
    runc
}

fn name(bundle: &TempDir) -> &std::ffi::OsStr {
    bundle
        .path()
        .file_name()
        .expect("a temporary folder has a name")
}

fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        other => *other = json!([item]),
    }
}
