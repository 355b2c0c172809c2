//! A real hub on loopback, and curl to talk to it.

use crate::{ContainerSpec, Event, Finished, Running, Signal};
use crate::{command, dist, run, sample, scratch, wait_for};
use serde_json::Value;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::{NamedTempFile, TempDir};

/// The tenant of [`Hub::token`].
pub const TENANT: &str = "acme";

/// A running hub with a data folder of its own. Dropping it kills it.
pub struct Hub {
    /// `sentinit-hub serve`.
    pub server: Running,
    /// Where it listens.
    pub port: u16,
    options: Vec<String>,
    folder: TempDir,
}

impl Hub {
    /// Starts a new hub with these options.
    #[track_caller]
    pub fn start(options: &[&str]) -> Self {
        let folder = scratch();
        let options: Vec<String> = options.iter().map(|&option| option.into()).collect();

        let any_port = 0;
        let server = serve(&[], &folder.path().join("data"), any_port, &options);
        let port = listening_port(&server);
        Self {
            server,
            port,
            options,
            folder,
        }
    }

    /// Kills it outright.
    pub fn kill(&mut self) {
        if self.server.is_running() {
            self.server.signal(Signal::SIGKILL);
            self.server.wait();
        }
    }

    /// Kills it if it runs, and starts it again on the same folder and port.
    #[track_caller]
    pub fn restart(&mut self) {
        self.restart_under(&[]);
    }

    /// As [`restart`](Self::restart), with these words before the program.
    #[track_caller]
    pub fn restart_under(&mut self, launcher: &[&str]) {
        self.kill();
        self.server = serve(launcher, &self.data(), self.port, &self.options);
    }

    /// Its data folder.
    pub fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// Its address.
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    /// `sentinit-hub VERB --data ... OPTIONS`
    pub fn command(&self, words: &[&str]) -> Command {
        let (verb, options) = words.split_first().expect("a verb");

        let mut hub = command([&dist("sentinit-hub"), *verb]);
        hub.arg("--data").arg(self.data()).args(options);
        hub
    }

    /// Runs such a [command](Self::command).
    #[track_caller]
    pub fn run(&self, words: &[&str]) -> Finished {
        run(&mut self.command(words))
    }

    /// Runs such a [command](Self::command) with `--json`.
    #[track_caller]
    pub fn list(&self, words: &[&str]) -> Vec<Event> {
        let lines = run(self.command(words).arg("--json")).success();
        Event::parse_all(&lines)
    }

    /// A token that lives this long.
    #[track_caller]
    pub fn token(&self, ttl: &str) -> String {
        let finished = self.run(&["token", "--tenant", TENANT, "--ttl", ttl]);
        finished.success().trim_end().into()
    }

    /// Waits until it has stored the exec whose arguments, joined by spaces, are `command`.
    #[track_caller]
    pub fn wait_for_exec(&self, command: &str) -> Event {
        wait_for(command, || {
            let matches = self.list(&["events", "--command", command]);
            matches.into_iter().find(|event| event.command() == command)
        })
    }

    /// Makes a request with these options of curl's, and returns the status and the body. The
    /// status is 0 if there was no answer.
    #[track_caller]
    pub fn curl(&self, path: &str, options: &[&str]) -> (u16, String) {
        let mut curl = command(["curl", "--silent", "--write-out", "\n%{http_code}"]);
        curl.arg("--cacert").arg(self.data().join("ca.crt"));
        curl.args(options).arg(self.url() + path);

        let output = run(&mut curl).stdout;
        let (body, status) = output.rsplit_once('\n').expect("curl's last line");
        (status.parse().expect("a status"), body.into())
    }

    /// As [`curl`](Self::curl), for the status alone.
    #[track_caller]
    pub fn status_of(&self, path: &str, options: &[&str]) -> u16 {
        let (status, _) = self.curl(path, options);
        status
    }

    /// Posts JSON, and returns the status and the body.
    #[track_caller]
    pub fn post(&self, path: &str, body: &Value, options: &[&str]) -> (u16, String) {
        let file = NamedTempFile::new().expect("a temporary file");
        fs::write(&file, body.to_string()).expect("our own file");

        let from_file = format!("@{}", file.path().display());
        self.curl(path, &[&["--json", &from_file], options].concat())
    }

    /// One sample of `/metrics`, named without `sentinit_hub_`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        let (_, page) = self.curl("/metrics", &[]);
        sample(&page, &format!("sentinit_hub_{name}"))
    }
}

impl ContainerSpec {
    /// Has its agent enrol with the hub at `url`, as this workload.
    pub fn enrolled(self, url: &str, token: &str, workload: &str) -> Self {
        self.share_network()
            .env("SENTINIT_API_URL", url)
            .env("SENTINIT_TENANT_ID", TENANT)
            .env("SENTINIT_ENROLL_TOKEN", token)
            .env("SENTINIT_WORKLOAD_ID", workload)
    }
}

/// Starts `sentinit-hub serve`, and waits until it listens.
#[track_caller]
fn serve(launcher: &[&str], data: &Path, port: u16, options: &[String]) -> Running {
    let mut hub = command([launcher, &[&dist("sentinit-hub"), "serve"]].concat());
    hub.arg("--listen").arg(format!("127.0.0.1:{port}"));
    hub.arg("--data").arg(data).args(options);

    let server = Running::start(&mut hub);
    server.wait_for_output("listening on");
    server
}

/// The port in the line `listening on https://ADDRESS:PORT`.
#[track_caller]
fn listening_port(server: &Running) -> u16 {
    wait_for("the hub to name its port", || {
        let log = server.stderr();
        let (_, rest) = log.split_once("listening on")?;
        let (url, _) = rest.split_once('\n')?;
        let (_, port) = url.rsplit_once(':')?;
        port.parse().ok()
    })
}
