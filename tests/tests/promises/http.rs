//! Requests to a hub or an agent on loopback, made with curl.

use crate::facts::{Facts, json_shape};
use harness::{command, run, scratch};
use serde_json::Value;
use std::fs;
use std::path::Path;
use std::process::Command;

/// A request that has not been sent yet.
pub struct Request {
    curl: Command,
    body: Option<Vec<u8>>,
}

/// What came back.
#[derive(Debug)]
pub struct Reply {
    /// 0 if nothing answered.
    pub status: u16,
    pub content_type: String,
    pub body: Vec<u8>,
}

impl Request {
    pub fn new(method: &str, url: &str) -> Self {
        let mut curl = command(["curl", "--silent", url]);
        if method == "HEAD" {
            curl.arg("--head");
        } else {
            curl.args(["--request", method]);
        }
        Self { curl, body: None }
    }

    pub fn trusting(mut self, ca: &Path) -> Self {
        self.curl.arg("--cacert").arg(ca);
        self
    }

    /// Presents a client certificate, from a file that also holds its key.
    pub fn certificate(mut self, pem: &Path) -> Self {
        self.curl.arg("--cert").arg(pem);
        self
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.curl.args(["--header", &format!("{name}: {value}")]);
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("Authorization", &format!("Bearer {token}"))
    }

    pub fn json(self, body: &Value) -> Self {
        self.body("application/json", body.to_string().into())
    }

    pub fn body(mut self, content_type: &str, body: Vec<u8>) -> Self {
        self.body = Some(body);
        self.header("Content-Type", content_type)
    }

    #[track_caller]
    pub fn send(mut self) -> Reply {
        let folder = scratch();
        self.curl.current_dir(&folder);
        if let Some(body) = self.body {
            fs::write(folder.path().join("request"), body).unwrap();
            self.curl.args(["--data-binary", "@request"]);
        }

        self.curl.args(["--output", "reply"]);
        self.curl
            .args(["--write-out", "%{http_code} %{content_type}"]);
        let summary = run(&mut self.curl).stdout;
        let (status, content_type) = summary.split_once(' ').expect("curl's summary");

        Reply {
            status: status.parse().expect("a status"),
            content_type: content_type.into(),
            // curl makes no file when nothing answers.
            body: fs::read(folder.path().join("reply")).unwrap_or_default(),
        }
    }
}

impl Reply {
    /// The reply itself, after checking that its status is 200.
    #[track_caller]
    pub fn success(self) -> Self {
        assert_eq!(self.status, 200, "{}", self.text());
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).expect("the reply is JSON")
    }

    /// Its status and media type, and its fields if it is JSON. Each fact begins with `name`.
    pub fn facts(&self, name: &str) -> Facts {
        let media_type = self.content_type.split(';').next().unwrap_or_default();
        let mut facts = Facts::from([
            format!("{name} gives {}", self.status),
            format!("{name} is of type {media_type}"),
        ]);

        if let Ok(value) = serde_json::from_slice(&self.body) {
            facts.extend(json_shape(name, &value));
        }
        facts
    }
}
