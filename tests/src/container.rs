//! A real container under runc, with BusyBox, the built programs and the actors in its root.

use crate::process::{Finished, Running, children_of, command, run, send_signal};
use crate::{Signal, make_root, scratch, wait_for};
use serde_json::{Value, json};
use std::fs;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// Those of Docker's default capabilities that the tests use.
const USUAL_CAPABILITIES: [&str; 8] = [
    "CHOWN",
    "DAC_OVERRIDE",
    "FOWNER",
    "KILL",
    "SETGID",
    "SETUID",
    "SETPCAP",
    "SYS_CHROOT",
];

/// A container that has not been started yet.
pub struct ContainerSpec {
    /// Its OCI `config.json`, to change at will.
    pub config: Value,
    bundle: Bundle,
    launcher: Vec<String>,
    /// What the container gets as descriptor 3.
    extra_fd: Option<OwnedFd>,
}

impl ContainerSpec {
    /// Runs `words` as root, with the usual capabilities of a Docker container and no network.
    pub fn new<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> Self {
        let bundle = Bundle(scratch());
        make_root(&bundle.path("root"));

        let words: Vec<Value> = words.into_iter().map(|word| word.as_ref().into()).collect();
        let spec = Self {
            config: default_config(&words, &bundle.path("root/out")),
            bundle,
            launcher: Vec::new(),
            extra_fd: None,
        };
        spec.add_capabilities(&USUAL_CAPABILITIES)
    }

    /// The root directory, to put files in.
    pub fn root(&self) -> PathBuf {
        self.bundle.path("root")
    }

    /// Puts a file in the root, and makes the folders that lead to it.
    pub fn with_file(self, inside: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.bundle.path_in_root(inside);
        let folder = path.parent().expect("a file has a folder");
        fs::create_dir_all(folder).expect("a folder in the root");
        fs::write(path, content).expect("a file in the root");
        self
    }

    /// Sets a variable.
    pub fn env(mut self, name: &str, value: &str) -> Self {
        let prefix = format!("{name}=");
        let variables = list(&mut self.config["process"]["env"]);
        variables.retain(|old| !old.as_str().is_some_and(|old| old.starts_with(&prefix)));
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
        let process = &mut self.config["process"];
        let mut sets = vec!["bounding", "effective", "permitted"];
        if process["user"]["uid"] != 0 {
            sets.extend(["inheritable", "ambient"]);
        }

        for set in sets {
            for name in names {
                list(&mut process["capabilities"][set]).push(format!("CAP_{name}").into());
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
        list(&mut self.config["mounts"]).push(bind_mount(source, at, "rbind"));
        self
    }

    /// Mounts a tmpfs of this size.
    pub fn tmpfs(mut self, at: &str, size: &str) -> Self {
        let option = format!("size={size}");
        list(&mut self.config["mounts"]).push(mount("tmpfs", at, &[&option]));
        self
    }

    /// Leaves out one of the default mounts.
    pub fn without_mount(mut self, at: &str) -> Self {
        list(&mut self.config["mounts"]).retain(|mount| mount["destination"] != at);
        self
    }

    /// Shares the test's network, to reach a server on its loopback.
    pub fn share_network(self) -> Self {
        self.without_namespace("network")
    }

    /// Shares one kind of namespace with whatever starts it.
    pub fn without_namespace(mut self, kind: &str) -> Self {
        let namespaces = list(&mut self.config["linux"]["namespaces"]);
        namespaces.retain(|namespace| namespace["type"] != kind);
        self
    }

    /// Runs in this cgroup, below one of its own.
    pub fn in_cgroup(mut self, path: &str) -> Self {
        self.config["linux"]["cgroupsPath"] = format!("{}/{path}", self.bundle.name()).into();
        self
    }

    /// Makes `fd` standard output (1) or error (2) as it is. runc would put a pipe in between.
    pub fn with_stream(mut self, number: u8, fd: OwnedFd) -> Self {
        let script = format!(r#"exec "$@" {number}>&3 3>&-"#);
        let redirect = ["sh", "-c", &script, "-"].map(Value::from);
        list(&mut self.config["process"]["args"]).splice(..0, redirect);

        self.extra_fd = Some(fd);
        self
    }

    /// Starts it.
    pub fn start(self) -> Container {
        self.start_with(|_| {})
    }

    /// Starts it, after `adjust` has seen the `runc run` command.
    pub fn start_with(self, adjust: impl FnOnce(&mut Command)) -> Container {
        let bundle = self.bundle;
        fs::write(bundle.path("config.json"), self.config.to_string()).expect("our own bundle");

        let mut runc = match self.extra_fd {
            Some(fd) => bundle.runc_run_with_fd_3(fd),
            None => bundle.runc_run(&self.launcher),
        };
        runc.arg(bundle.name());

        Container {
            runtime: Running::start_with(&mut runc, adjust),
            bundle,
            launcher: self.launcher,
            has_nested_cgroup: self.config["linux"]["cgroupsPath"].is_string(),
        }
    }

    /// Starts it, waits for its end and removes it.
    #[track_caller]
    pub fn run(self) -> Finished {
        self.start().runtime.wait()
    }

    /// Puts these words before each `runc` command.
    pub(crate) fn launched_by(self, launcher: Vec<String>) -> Self {
        Self { launcher, ..self }
    }
}

/// A container that has been started. Dropping it removes it.
pub struct Container {
    /// `runc run`, which has the container's output and exit status.
    pub runtime: Running,
    bundle: Bundle,
    launcher: Vec<String>,
    has_nested_cgroup: bool,
}

impl Container {
    /// The pid that its PID 1 has out here.
    #[track_caller]
    pub fn init_pid(&self) -> i32 {
        let pid = self.wait_for_start();
        if self.launcher.is_empty() {
            return pid;
        }

        // Under a launcher, runc's pids are those of another namespace.
        let runc = self.runtime.init_pid();
        children_of(runc).pop().expect("it is running")
    }

    /// Where a path inside it is out here.
    pub fn path(&self, inside: &str) -> PathBuf {
        self.bundle.path_in_root(inside)
    }

    /// `runc` with this container's state, and `words` followed by the container's name.
    pub fn runc(&self, words: &[&str]) -> Command {
        self.wait_for_start();

        let mut runc = self.bundle.runc(&self.launcher);
        runc.args(words).arg(self.bundle.name());
        runc
    }

    /// Runs a command in it, as `docker exec` would.
    #[track_caller]
    pub fn exec(&self, words: &[&str]) -> Finished {
        run(self.runc(&["exec"]).args(words))
    }

    /// Starts a command in it, and does not wait for its end.
    #[track_caller]
    pub fn start_exec(&self, words: &[&str]) -> Running {
        Running::start(self.runc(&["exec"]).args(words))
    }

    /// Signals its PID 1.
    #[track_caller]
    pub fn signal(&self, signal: Signal) {
        send_signal(self.init_pid(), signal).expect("the init is alive");
    }

    /// Sends TERM and waits for the end.
    #[track_caller]
    pub fn stop(&mut self) -> Finished {
        self.signal(Signal::SIGTERM);
        self.runtime.wait()
    }

    /// Waits until runc has written the pid file, and returns the pid in it.
    #[track_caller]
    fn wait_for_start(&self) -> i32 {
        wait_for("the container to start", || {
            let text = fs::read_to_string(self.bundle.path("pid")).ok()?;
            text.parse().ok()
        })
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        let name = self.bundle.name();

        if self.runtime.is_running() {
            let mut runc = self.bundle.runc(&self.launcher);
            let _ = runc.args(["delete", "--force", name]).output();
        }

        // runc removes only the innermost cgroup.
        if self.has_nested_cgroup {
            let _ = command(["find", "/sys/fs/cgroup", "-depth", "-type", "d"])
                .args(["-path", &format!("*/{name}*"), "-delete"])
                .output();
        }
    }
}

/// The folder with a container's configuration, its root and runc's state.
struct Bundle(TempDir);

impl Bundle {
    /// The container's name, which is the folder's.
    fn name(&self) -> &str {
        let name = self.0.path().file_name().expect("a folder has a name");
        name.to_str().expect("a temporary name is ASCII")
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn path_in_root(&self, inside: &str) -> PathBuf {
        self.path("root").join(inside.trim_start_matches('/'))
    }

    /// `LAUNCHER... runc --root STATE`
    fn runc(&self, launcher: &[String]) -> Command {
        let launcher = launcher.iter().map(String::as_str);
        let mut runc = command(launcher.chain(["runc"]));
        runc.arg("--root").arg(self.path("state"));
        runc
    }

    /// `runc run`, to be followed by the container's name.
    fn runc_run(&self, launcher: &[String]) -> Command {
        let mut runc = self.runc(launcher);
        runc.args(["run", "--no-new-keyring"]);
        runc.arg("--bundle").arg(self.0.path());
        runc.arg("--pid-file").arg(self.path("pid"));
        runc
    }

    /// `runc run` that passes `fd` to the container as descriptor 3.
    fn runc_run_with_fd_3(&self, fd: OwnedFd) -> Command {
        // A `Command` can set only the three standard streams, so a shell moves the descriptor.
        let stdin_to_3 = ["sh", "-c", r#"exec "$@" 3<&0 </dev/null"#, "-"];
        let mut runc = self.runc_run(&stdin_to_3.map(String::from));
        runc.arg("--preserve-fds=1").stdin(fd);
        runc
    }
}

fn default_config(words: &[Value], out: &Path) -> Value {
    let namespaces = ["pid", "mount", "ipc", "uts", "network"].map(|kind| json!({"type": kind}));
    json!({
        "ociVersion": "1.0.2",
        "root": {"path": "root"},
        "hostname": "sandbox",
        "process": {
            "args": words,
            "cwd": "/",
            "env": ["PATH=/bin:/sbin:/actors"],
            "user": {"uid": 0, "gid": 0},
        },
        "mounts": [
            mount("proc", "/proc", &[]),
            mount("tmpfs", "/dev", &["mode=755"]),
            mount("devpts", "/dev/pts", &["newinstance", "ptmxmode=0666"]),
            mount("sysfs", "/sys", &["ro"]),
            bind_mount(out, "/out", "bind"),
        ],
        "linux": {"namespaces": namespaces},
    })
}

fn mount(kind: &str, at: &str, options: &[&str]) -> Value {
    json!({"type": kind, "source": kind, "destination": at, "options": options})
}

fn bind_mount(source: &Path, at: &str, option: &str) -> Value {
    json!({"type": "bind", "source": source, "destination": at, "options": [option]})
}

/// A list in the configuration. An absent one is made.
fn list(value: &mut Value) -> &mut Vec<Value> {
    if value.is_null() {
        *value = json!([]);
    }
    value.as_array_mut().expect("a list")
}
