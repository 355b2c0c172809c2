//! A Docker daemon and a Podman of a test's own, which share nothing with the machine's.

use crate::waiting::poll_until;
use crate::{Running, Signal, command, make_root, run, sandbox, scratch, wait_until};
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// The limit on a container's open files and processes. By default both engines raise those limits,
/// which not every machine allows.
const ULIMIT: u32 = 1024;

/// Fresh folders hide the machine's containerd and keys. Any bridge is made in a network namespace
/// of the daemon's own.
const START_DOCKERD: &str = r#"
    for at in /run /etc/docker; do [ ! -d $at ] || mount -t tmpfs none $at; done
    exec unshare --net dockerd --config-file "$@""#;

/// A running `dockerd`. Dropping it stops it and its containers.
pub struct Docker {
    daemon: Running,
    home: TempDir,
}

impl Docker {
    /// Starts a daemon with these further options, and waits until it answers.
    #[track_caller]
    pub fn start(options: &[&str]) -> Self {
        let home = scratch();
        let config = home.path().join("daemon.json");
        fs::write(&config, daemon_settings(home.path()).to_string()).expect("our own folder");

        // The sandbox ends all that the daemon starts.
        let mut dockerd = sandbox(["sh", "-c", START_DOCKERD, "-"]);
        let daemon = Running::start(dockerd.arg(config).args(options));
        let mut docker = Self { daemon, home };

        wait_until("dockerd to answer", || {
            assert!(docker.daemon.is_running(), "{}", docker.daemon.describe());
            run(&mut docker.command(&["version"])).status == 0
        });
        docker
    }

    /// The client, talking to this daemon.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut client = command(["/usr/bin/docker"]);
        self.direct(&mut client).args(words);
        client
    }

    /// Has any `docker` that `command` runs talk to this daemon.
    pub fn direct<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let home = self.home.path();
        command
            .env("DOCKER_HOST", socket_url(home))
            .env("HOME", home)
    }

    /// `docker run` with no network, to be followed by options, an image and a command.
    pub fn run(&self, words: &[&str]) -> Command {
        let mut client = self.command(&["run", "--network=none"]);
        client.args(words);
        client
    }

    /// Makes an image out of a folder.
    #[track_caller]
    pub fn import(&self, root: &Path, name: &str) {
        let archive = self.home.path().join("image.tar");
        let mut tar = command(["tar", "-cf"]);
        run(tar.arg(&archive).arg("-C").arg(root).arg(".")).success();

        run(self.command(&["import"]).arg(archive).arg(name)).success();
    }
}

impl Drop for Docker {
    fn drop(&mut self) {
        // An orderly stop removes the containers' cgroups.
        if self.daemon.is_running() {
            self.daemon.signal_init(Signal::SIGTERM);
            poll_until(|| !self.daemon.is_running());
        }
    }
}

/// Podman with its own storage, and a root from [`make_root`]. Dropping it removes its containers.
pub struct Podman {
    home: TempDir,
}

impl Podman {
    /// Prepares the folders.
    pub fn prepare() -> Self {
        let podman = Self { home: scratch() };
        make_root(&podman.root());

        let settings = format!(
            "[containers]\n\
             netns = 'none'\n\
             default_ulimits = ['nofile={ULIMIT}:{ULIMIT}', 'nproc={ULIMIT}:{ULIMIT}']"
        );
        fs::write(podman.path("containers.conf"), settings).expect("our own folder");
        podman
    }

    /// The containers' root directory.
    pub fn root(&self) -> PathBuf {
        self.path("rootfs")
    }

    /// Any Podman command.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut podman = command(["podman", "--runtime=runc", "--storage-driver=vfs"]);
        podman.env("CONTAINERS_CONF", self.path("containers.conf"));

        for folder in ["root", "runroot", "tmpdir", "network-config-dir"] {
            podman.arg(format!("--{folder}")).arg(self.path(folder));
        }
        podman.args(["--cgroup-manager=cgroupfs", "--events-backend=none"]);
        podman.args(words);
        podman
    }

    /// `podman run` of `words` in [`root`](Self::root), with no network.
    pub fn run(&self, options: &[&str], words: &[&str]) -> Command {
        let mut podman = self.command(&["run", "--network=none"]);
        podman.args(options);
        podman.arg("--rootfs").arg(self.root());
        podman.args(words);
        podman
    }

    fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }
}

impl Drop for Podman {
    fn drop(&mut self) {
        let mut remove = self.command(&["rm", "--all", "--force", "--time=0"]);
        let _ = remove.output();
    }
}

fn daemon_settings(home: &Path) -> Value {
    let limit = |name| json!({"Name": name, "Soft": ULIMIT, "Hard": ULIMIT});
    json!({
        "hosts": [socket_url(home)],
        "data-root": home.join("data"),
        "exec-root": home.join("exec"),
        "pidfile": home.join("pid"),
        "storage-driver": "vfs",
        "bridge": "none",
        "iptables": false,
        "ip-forward": false,
        "shutdown-timeout": 1,
        "default-ulimits": {"nofile": limit("nofile"), "nproc": limit("nproc")},
    })
}

fn socket_url(home: &Path) -> String {
    format!("unix://{}/socket", home.display())
}
