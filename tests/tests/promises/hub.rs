//! A hub's folder, which any build can serve and read.

use crate::http::{Reply, Request};
use harness::{Build, Event, Running, TENANT, command, run, sample, scratch, wait_for};
use rcgen::{CertificateParams, KeyPair};
use sentinit_protocol::otlp;
use sentinit_protocol::token::sha256_hex;
use serde_json::{Value, json};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::{NamedTempFile, TempDir};

/// The bearer token that every hub here accepts the API server by.
pub const API_SERVER_TOKEN: &str = "the-token-of-the-api-server";

/// A hub's data folder. Dropping it removes it.
pub struct HubFolder(TempDir);

/// `sentinit-hub serve`. Dropping it kills it outright.
pub struct Server {
    pub port: u16,
    ca: PathBuf,
    _process: Running,
}

/// An agent that a test plays: its certificate and key, in one file.
pub struct Identity(NamedTempFile);

impl HubFolder {
    pub fn empty() -> Self {
        Self(scratch())
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("data")
    }

    /// A copy of its files as they are. No hub may be serving it.
    pub fn copy(&self) -> Self {
        let copy = Self::empty();
        run(command(["cp", "-a"]).arg(self.path()).arg(copy.path())).success();
        copy
    }

    /// What a build's `backup` makes of it.
    pub fn backup(&self, build: &Build) -> Self {
        let copy = Self::empty();
        run(self.command(build, &["backup", "--to"]).arg(copy.path())).success();
        copy
    }

    /// Runs `sentinit-hub SUBCOMMAND --data FOLDER OPTIONS`, and returns what it printed.
    #[track_caller]
    pub fn run(&self, build: &Build, words: &[&str]) -> String {
        run(&mut self.command(build, words)).success()
    }

    /// Runs a subcommand with `--json`.
    #[track_caller]
    pub fn list(&self, build: &Build, words: &[&str]) -> Vec<Event> {
        Event::parse_all(&run(self.command(build, words).arg("--json")).success())
    }

    /// A token for [`TENANT`].
    #[track_caller]
    pub fn token(&self, build: &Build) -> String {
        let printed = self.run(build, &["token", "--tenant", TENANT, "--ttl", "1h"]);
        printed.trim_end().into()
    }

    /// Serves it on a free port.
    #[track_caller]
    pub fn serve(&self, build: &Build, options: &[&str]) -> Server {
        self.serve_on(build, 0, options)
    }

    /// Serves it on this port, such as one that agents know from an earlier hub.
    #[track_caller]
    pub fn serve_on(&self, build: &Build, port: u16, options: &[&str]) -> Server {
        let token_file = self.0.path().join("api-server-token");
        fs::write(&token_file, API_SERVER_TOKEN).unwrap();

        let mut serve = self.command(build, &["serve", "--listen", &format!("127.0.0.1:{port}")]);
        serve.arg("--api-server-token-file").arg(token_file);
        let process = Running::start(serve.args(options));

        process.wait_for_output("listening on");
        Server {
            port: wait_for("the hub's port", || announced_port(&process.stderr())),
            ca: self.path().join("ca.crt"),
            _process: process,
        }
    }

    fn command(&self, build: &Build, words: &[&str]) -> Command {
        let mut hub = command([&build.program("sentinit-hub"), words[0], "--data"]);
        hub.arg(self.path()).args(&words[1..]);
        hub
    }
}

impl Server {
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, &(self.url() + path)).trusting(&self.ca)
    }

    /// One sample of `/metrics`, named without `sentinit_hub_`.
    #[track_caller]
    pub fn metric(&self, name: &str) -> u64 {
        let page = self.request("GET", "/metrics").send().success().text();
        sample(&page, &format!("sentinit_hub_{name}"))
    }

    /// Posts as the Kubernetes API server.
    pub fn post_as_api_server(&self, path: &str, body: &Value) -> Reply {
        let request = self.request("POST", path).bearer(API_SERVER_TOKEN);
        request.json(body).send()
    }

    /// Asks for a certificate for this key with a token of [`TENANT`].
    pub fn try_enrol(&self, token: &str, workload: &str, key: &KeyPair) -> Reply {
        let body = json!({
            "tenant_id": TENANT,
            "csr": signing_request(key),
            "node": "node-2",
            "pod_name": workload,
            "pod_namespace": "shop",
        });
        self.request("POST", "/agent/enroll")
            .bearer(token)
            .header("Idempotency-Key", &sha256_hex(&[workload.as_bytes()]))
            .json(&body)
            .send()
    }

    #[track_caller]
    pub fn enrol(&self, token: &str, workload: &str) -> Identity {
        let key = new_key();
        let grant = self.try_enrol(token, workload, &key).success().json();
        let certificate = grant["certificate"].as_str().expect("a certificate");

        let file = NamedTempFile::new().unwrap();
        fs::write(&file, certificate.to_owned() + &key.serialize_pem()).unwrap();
        Identity(file)
    }

    pub fn renew(&self, agent: &Identity) -> Reply {
        let body = json!({"csr": signing_request(&new_key())});
        let request = self.request("POST", "/agent/renew");
        request.certificate(agent.path()).json(&body).send()
    }

    /// Delivers one exec event for each of these sequence numbers.
    pub fn deliver(&self, agent: &Identity, numbers: &[u64]) -> Reply {
        let mut batch = otlp::Batch::default();
        for seq in numbers {
            let event = json!({
                "v": 1,
                "stream": "00000000000000aa",
                "seq": seq,
                "time": "2026-01-05T12:00:00.000000000Z",
                "kind": "exec",
                "argv": ["by-hand"],
                "from_a_later_release": true,
            });
            batch.add(&Default::default(), &event.to_string());
        }

        self.request("POST", "/v1/logs")
            .certificate(agent.path())
            .body("application/x-protobuf", batch.finish(&[], false).unwrap())
            .send()
    }
}

impl Identity {
    pub fn path(&self) -> &Path {
        self.0.path()
    }
}

pub fn new_key() -> KeyPair {
    KeyPair::generate().expect("a key")
}

fn signing_request(key: &KeyPair) -> String {
    let request = CertificateParams::default().serialize_request(key);
    request.unwrap().pem().unwrap()
}

/// The port in `listening on ADDRESS:PORT`, once that line is whole.
fn announced_port(log: &str) -> Option<u16> {
    let (_, rest) = log.split_once("listening on")?;
    let (address, _) = rest.split_once('\n')?;
    address.rsplit(':').next()?.parse().ok()
}
