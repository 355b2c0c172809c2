//! A real Kubernetes cluster of one node, in namespaces of its own. `tests/cluster/start` runs it.
//!
//! Its users are `admin` and `alice`, with certificates; `bob` and `mallory`, with tokens; and
//! `deployer`, a service account. `carol` exists only to be impersonated. Mallory may do nothing.

mod installed;

use crate::released::cache_folder;
use crate::waiting::poll;
use crate::{Build, Finished, Running, Terminal, children_of, patience};
use crate::{command, dist, python_tool, repository, run, scratch, wait_within};
use serde_json::Value;
use std::fs;
use std::io::{self, PipeWriter};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use tempfile::TempDir;

/// A running cluster. It ends when this is dropped, or when this process ends in any way.
pub struct Cluster {
    node: Running,
    /// The node runs until this is closed.
    lifeline: Option<PipeWriter>,
    /// The pid out here of the node's PID 1.
    init_pid: i32,
    state: TempDir,
}

/// How long to wait for anything that Kubernetes does. Its controllers retry after long pauses.
pub fn cluster_patience() -> Duration {
    patience() * 6
}

impl Cluster {
    /// Starts one, with the current images loaded and nothing installed.
    #[track_caller]
    pub fn start() -> Self {
        let programs = programs();
        assert!(programs.exists(), "use `make cluster`, which builds it");

        let state = scratch();
        let (input, lifeline) = io::pipe().expect("a pipe");
        let mut start = command([scripts().join("start"), programs]);
        let mut node = Running::start(start.arg(state.path()).stdin(input));

        let is_ready = poll(cluster_patience(), || {
            let is_ready = node.stdout().contains("ready");
            (is_ready || !node.is_running()).then_some(is_ready)
        });
        assert_eq!(is_ready, Some(true), "no cluster\n{}", node.describe());

        let unshare = children_of(node.pid())[0];
        let cluster = Self {
            node,
            lifeline: Some(lifeline),
            init_pid: children_of(unshare)[0],
            state,
        };
        cluster.use_build(&Build::current());
        cluster
    }

    /// Loads a build's images, and puts its `images/` in the folder where commands run.
    #[track_caller]
    pub fn use_build(&self, build: &Build) {
        let script = r#"
            mkdir -p desk
            rm -rf desk/images
            cp -r "$1" desk/images
            ln -sfn "$2" desk/dist
            ctr --namespace k8s.io images import "$3"
            ctr --namespace k8s.io images import "$4""#;

        let mut shell = self.enter(self.state.path(), "admin");
        shell.args(["bash", "-ec", script, "-"]);
        shell.arg(build.examples()).arg(dist(""));
        shell.arg(build.program("sentinit-image.tar"));
        shell.arg(build.program("sentinit-hub-image.tar"));
        run(&mut shell).success();
    }

    /// A path in the folder where commands run.
    pub fn path(&self, name: &str) -> PathBuf {
        self.state.path().join("desk").join(name)
    }

    /// A script on the node, in which `kubectl` and `helm` act as `user`. It ends at a failure.
    pub fn shell(&self, user: &str, script: &str) -> Command {
        let mut shell = self.enter(&self.path(""), user);
        shell.args(["bash", "-eo", "pipefail", "-c", script]);
        shell
    }

    /// Runs such a [script](Self::shell) to its end.
    #[track_caller]
    pub fn run_as(&self, user: &str, script: &str) -> Finished {
        Running::start(&mut self.shell(user, script)).wait_within(cluster_patience())
    }

    /// What a script prints when the administrator runs it, after checking that it succeeded.
    #[track_caller]
    pub fn admin(&self, script: &str) -> String {
        self.run_as("admin", script).success()
    }

    /// `kubectl get WHAT`, as JSON.
    #[track_caller]
    pub fn get(&self, what: &str) -> Value {
        let json = self.admin(&format!("kubectl get {what} --output json"));
        serde_json::from_str(&json).expect("kubectl's JSON")
    }

    /// Starts a script for `user` on a terminal.
    #[track_caller]
    pub fn start_on(&self, terminal: &Terminal, user: &str, script: &str) -> Running {
        let mut shell = self.enter(&self.path(""), user);
        shell.args(["setsid", "--ctty", "--wait", "bash", "-ec", script]);
        Running::start_with(&mut shell, |command| terminal.attach(command))
    }

    /// Waits until a script succeeds for the administrator, and returns what it printed.
    #[track_caller]
    pub fn wait_until(&self, script: &str) -> String {
        let mut last = None;
        poll(cluster_patience(), || {
            let finished = last.insert(self.run_as("admin", script));
            (finished.status == 0).then_some(())
        });

        let last = last.expect("it ran at least once");
        assert_eq!(last.status, 0, "gave up waiting for `{script}`: {last:?}");
        last.stdout
    }

    /// Starts an idle pod in the namespace `shop`, from an image of `tests/cluster/images`.
    #[track_caller]
    pub fn start_pod(&self, name: &str, image: &str) {
        self.admin(&format!(
            "kubectl -n shop run {name} --image {image}:1
            kubectl -n shop wait --for condition=Ready --timeout 3m pod/{name}"
        ));
    }

    /// Lets scripts run as `deployer`.
    #[track_caller]
    pub fn fetch_deployers_token(&self) {
        let account = self.get("-n shop serviceaccount deployer");
        let secret = account["secrets"][0]["name"].as_str().expect("its token");
        self.admin(&format!(
            "kubectl -n shop get secret {secret} --output 'jsonpath={{.data.token}}' |
                base64 --decode >../credentials/deployer.token"
        ));
    }

    /// Restarts the API server with these flags, one a line, beside its usual ones.
    #[track_caller]
    pub fn restart_api_server(&self, flags: &str) {
        let state = self.state.path();
        fs::write(state.join("api-server.flags"), flags).expect("our own folder");

        let pid = || fs::read_to_string(state.join("api-server.pid")).expect("its pid");
        let old = pid();
        self.admin(&format!("kill -KILL {old}"));
        wait_within("the next API server", patience(), || {
            (pid() != old).then_some(())
        });
        self.wait_until("kubectl get --raw /readyz");
    }

    /// The words that run a command on the node, in `folder`.
    fn enter(&self, folder: &Path, user: &str) -> Command {
        let state = self.state.path();
        let mut enter = command(["nsenter", "--pid", "--mount", "--net", "--uts", "--ipc"]);
        enter.arg("--target").arg(self.init_pid.to_string());
        enter.arg(format!("--wdns={}", folder.display()));

        let tools = scripts().join("bin");
        let path = format!("{}:/usr/sbin:/usr/bin:/sbin:/bin", tools.display());
        enter
            .env("PATH", path)
            .env("HOME", state)
            .env("TERM", "dumb");

        let kubeconfig = state.join(format!("credentials/{user}.kubeconfig"));
        enter.env("CLUSTER_KUBECONFIG", kubeconfig);
        enter.env("CLUSTER_PROGRAMS", programs());
        enter.env("CLUSTER_PYTHON", python_tool("python"));
        enter
    }

    /// What helps to tell why a test failed.
    fn describe(&self) -> String {
        let script = "kubectl get pods --all-namespaces
            kubectl get events --all-namespaces --field-selector type=Warning | tail -n 10
            tail -n 10 /var/log/pods/*sentinit*/*/*.log";

        let mut shell = self.enter(self.state.path(), "admin");
        let output = shell.args(["timeout", "20", "bash", "-c", script]).output();
        output.map_or_else(
            |error| error.to_string(),
            |output| String::from_utf8_lossy(&output.stdout).into(),
        )
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.describe());
        }

        // The script removes the node's cgroups once the node has ended.
        self.lifeline.take();
        poll(patience(), || (!self.node.is_running()).then_some(()));
    }
}

fn scripts() -> PathBuf {
    repository().join("tests/cluster")
}

/// What `tests/cluster/build` leaves.
fn programs() -> PathBuf {
    cache_folder().join("kubernetes-1.20")
}
