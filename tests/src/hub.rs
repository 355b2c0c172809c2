//! A real hub on loopback, and curl to talk to it.

use crate::{
    ContainerSpec, Event, Finished, Running, Signal, command, dist, run, scratch, wait_for,
};
use serde_json::Value;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

/// The tenant of [`Hub::token`].
pub const TENANT: &str = "acme";

/// Dropping it kills it.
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
        let (folder, options) = (
            scratch(),
            options
                .iter()
                .map(|&option| option.into())
                .collect::<Vec<String>>(),
        );
        let (server, port) = serve(&[], folder.path().join("data"), 0, &options);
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

    /// The same, with these words before the program.
    #[track_caller]
    pub fn restart_under(&mut self, launcher: &[&str]) {
        self.kill();
        self.server = serve(launcher, self.data(), self.port, &self.options).0;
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
        let mut hub = command([&dist("sentinit-hub"), words[0], "--data"]);
        hub.arg(self.data()).args(&words[1..]);
        hub
    }

    /// Runs such a command.
    #[track_caller]
    pub fn run(&self, words: &[&str]) -> Finished {
        run(&mut self.command(words))
    }

    /// Runs such a command with `--json`.
    #[track_caller]
    pub fn list(&self, words: &[&str]) -> Vec<Event> {
        Event::parse_all(&run(self.command(words).arg("--json")).success())
    }

    /// A token that lives this long.
    #[track_caller]
    pub fn token(&self, ttl: &str) -> String {
        self.run(&["token", "--tenant", TENANT, "--ttl", ttl])
            .success()
            .trim_end()
            .into()
    }

    /// Waits until it has stored the exec whose arguments, joined by spaces, are `command`.
    #[track_caller]
    pub fn wait_for_exec(&self, command: &str) -> Event {
        wait_for(command, || {
            self.list(&["events", "--command", command])
                .into_iter()
                .find(|event| event.command() == command)
        })
    }

    /// Makes a request with these options of curl's, and returns the status and the body.
    #[track_caller]
    pub fn curl(&self, path: &str, options: &[&str]) -> (u16, String) {
        let mut curl = command([
            "curl",
            "--silent",
            "--write-out",
            "\n%{http_code}",
            "--cacert",
        ]);
        let output = run(curl
            .arg(self.data().join("ca.crt"))
            .args(options)
            .arg(self.url() + path))
        .stdout;
        let (body, status) = output.rsplit_once('\n').expect("curl's last line");
        (status.parse().expect("a status"), body.into())
    }

    /// Posts JSON.
    #[track_caller]
    pub fn post(&self, path: &str, body: &Value, options: &[&str]) -> (u16, String) {
        let file = tempfile::NamedTempFile::new().expect("a temporary file");
        std::fs::write(&file, body.to_string()).expect("our own file");
        self.curl(
            path,
            &[&["--json", &format!("@{}", file.path().display())], options].concat(),
        )
    }

    /// One sample of `/metrics`, named without `sentinit_hub_`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        sample(
            &self.curl("/metrics", &[]).1,
            &format!("sentinit_hub_{name}"),
        )
    }
}

/// One sample of a page of metrics.
#[track_caller]
pub fn sample(page: &str, name: &str) -> u64 {
    let value = page
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok());
    value.unwrap_or_else(|| panic!("no {name} in {page}"))
}

impl ContainerSpec {
    /// Has its agent enrol with the hub at `url`, as this workload.
    pub fn enrolled(self, url: &str, token: &str, workload: &str) -> Self {
        let spec = self
            .share_network()
            .env("SENTINIT_API_URL", url)
            .env("SENTINIT_TENANT_ID", TENANT);
        spec.env("SENTINIT_ENROLL_TOKEN", token)
            .env("SENTINIT_WORKLOAD_ID", workload)
    }
}

#[track_caller]
fn serve(launcher: &[&str], data: PathBuf, port: u16, options: &[String]) -> (Running, u16) {
    let mut hub = command(
        [
            launcher,
            &[
                &dist("sentinit-hub"),
                "serve",
                "--listen",
                &format!("127.0.0.1:{port}"),
            ],
        ]
        .concat(),
    );
    let server = Running::start(hub.arg("--data").arg(data).args(options));
    server.wait_for_output("listening on");
    let port = server.stderr().lines().find_map(|line| {
        line.split_once("listening on")?
            .1
            .rsplit(':')
            .next()?
            .parse()
            .ok()
    });
    (server, port.expect("it names its port"))
}
