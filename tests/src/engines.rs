//! A Docker daemon and a Podman of a test's own, which share nothing with the machine's.

use crate::waiting::{patience, poll};
use crate::{Running, Signal, command, make_root, run, scratch, wait_until};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::TempDir;

/// For files and processes. Both engines would try to raise those, which not every machine allows.
const LIMIT: u32 = 1024;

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
        let at = |name| home.path().join(name).display().to_string();
        let limit = |name| serde_json::json!({"Name": name, "Soft": LIMIT, "Hard": LIMIT});
        let settings = serde_json::json!({
            "hosts": [format!("unix://{}", at("socket"))],
            "data-root": at("data"),
            "exec-root": at("exec"),
            "pidfile": at("pid"),
            "storage-driver": "vfs",
            "bridge": "none",
            "iptables": false,
            "ip-forward": false,
            "shutdown-timeout": 1,
            "default-ulimits": {"nofile": limit("nofile"), "nproc": limit("nproc")},
        });
        fs::write(at("daemon.json"), settings.to_string()).expect("our own folder");
        // Fresh folders hide the machine's containerd and keys. The sandbox ends all that it
        // starts, and any bridge is made in a network namespace of its own.
        let script = "for at in /run /etc/docker; do [ ! -d $at ] || mount -t tmpfs none $at; done
            exec unshare --net dockerd --config-file \"$@\"";
        let mut daemon = crate::sandbox(["sh", "-c", script, "-", &at("daemon.json")]);
        let mut docker = Self {
            daemon: Running::start(daemon.args(options)),
            home,
        };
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
        let socket = format!("unix://{}/socket", self.home.path().display());
        command
            .env("DOCKER_HOST", socket)
            .env("HOME", self.home.path())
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
        run(command(["tar", "-cf"])
            .arg(&archive)
            .arg("-C")
            .arg(root)
            .arg("."))
        .success();
        run(self.command(&["import"]).arg(archive).arg(name)).success();
    }
}

impl Drop for Docker {
    fn drop(&mut self) {
        // An orderly stop removes the containers' cgroups.
        if self.daemon.is_running() {
            self.daemon.signal_init(Signal::SIGTERM);
            poll(patience(), || (!self.daemon.is_running()).then_some(()));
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
            "[containers]\nnetns = 'none'\n\
            default_ulimits = ['nofile={LIMIT}:{LIMIT}', 'nproc={LIMIT}:{LIMIT}']"
        );
        fs::write(podman.home.path().join("containers.conf"), settings).expect("our own folder");
        podman
    }

    /// The containers' root directory.
    pub fn root(&self) -> PathBuf {
        self.home.path().join("rootfs")
    }

    /// Any Podman command.
    pub fn command(&self, words: &[&str]) -> Command {
        let mut podman = command(["podman", "--runtime=runc", "--storage-driver=vfs"]);
        for folder in ["root", "runroot", "tmpdir", "network-config-dir"] {
            podman
                .arg(format!("--{folder}"))
                .arg(self.home.path().join(folder));
        }
        podman.env("CONTAINERS_CONF", self.home.path().join("containers.conf"));
        podman
            .args(["--cgroup-manager=cgroupfs", "--events-backend=none"])
            .args(words);
        podman
    }

    /// `podman run` of `words` in [`root`](Self::root), with no network.
    pub fn run(&self, options: &[&str], words: &[&str]) -> Command {
        let mut podman = self.command(&["run", "--network=none"]);
        podman
            .args(options)
            .arg("--rootfs")
            .arg(self.root())
            .args(words);
        podman
    }
}

impl Drop for Podman {
    fn drop(&mut self) {
        let _ = self
            .command(&["rm", "--all", "--force", "--time=0"])
            .output();
    }
}
