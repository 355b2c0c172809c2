//! Requests to the API server, as the pod's service account.

use crate::webhook_secret;
use anyhow::{Context, Result, bail};
use sentinit_protocol::cluster::ApiServer;
use sentinit_protocol::enrolment::cryptography;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read};
use std::time::Duration;
use ureq::http::{Method, Request, Response};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};

const USER_AGENT: &str = concat!("sentinit-hub/", env!("CARGO_PKG_VERSION"));
const JSON: &str = "application/json";

/// Asks for a list's objects without their specs and statuses.
const METADATA_LIST: &str = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1";

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// The API server ends a watch after this long, so a dead connection is not waited on for ever.
const WATCH_TIME: Duration = Duration::from_secs(60);

const MAX_ANSWER: u64 = 16 << 20;

#[derive(Clone)]
pub struct Api {
    server: ApiServer,
    agent: Agent,
}

/// How a patch is to be read.
#[derive(Clone, Copy)]
pub enum PatchKind {
    /// RFC 6902: a list of operations.
    Json,
    /// RFC 7386: the fields to set.
    Merge,
}

struct Call<'a> {
    method: Method,
    path: &'a str,
    accept: &'a str,
    content_type: &'a str,
    body: String,
    timeout: Duration,
}

impl Api {
    pub fn of_this_pod() -> Result<Self> {
        let server = ApiServer::of_this_pod()?;
        let roots: Vec<_> = (server.roots()?.iter())
            .map(|root| Certificate::from_der(root).to_owned())
            .collect();
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::new_with_certs(&roots))
            .unversioned_rustls_crypto_provider(cryptography())
            .build();

        // A proxy to the outside could not reach it, and a redirect would take the token elsewhere.
        let config = Agent::config_builder()
            .tls_config(tls)
            .user_agent(USER_AGENT)
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .build();

        Ok(Self {
            server,
            agent: config.into(),
        })
    }

    pub fn get(&self, path: &str) -> Result<Value> {
        read_json(self.send(Call::get(path))?)
    }

    /// Gets a list whose items have only their `metadata`.
    pub fn list_metadata(&self, path: &str) -> Result<Value> {
        read_json(self.send(Call {
            accept: METADATA_LIST,
            ..Call::get(path)
        })?)
    }

    pub fn create(&self, path: &str, object: &Value) -> Result<Value> {
        read_json(self.send(Call {
            method: Method::POST,
            body: object.to_string(),
            ..Call::get(path)
        })?)
    }

    /// Returns the object as it is after the patch.
    pub fn patch(&self, path: &str, kind: PatchKind, patch: &Value) -> Result<Value> {
        let content_type = match kind {
            PatchKind::Json => "application/json-patch+json",
            PatchKind::Merge => "application/merge-patch+json",
        };
        read_json(self.send(Call {
            method: Method::PATCH,
            content_type,
            body: patch.to_string(),
            ..Call::get(path)
        })?)
    }

    /// Calls `on_event` if the object of this name exists, and each time that it changes. Returns
    /// after about a minute.
    pub fn watch(&self, collection: &str, name: &str, mut on_event: impl FnMut()) -> Result<()> {
        let seconds = WATCH_TIME.as_secs();
        let path = format!(
            "{collection}?watch=true&fieldSelector=metadata.name%3D{name}&timeoutSeconds={seconds}"
        );
        let response = self.send(Call {
            timeout: WATCH_TIME + REQUEST_TIMEOUT,
            ..Call::get(&path)
        })?;

        // Each event is one line.
        let mut events = BufReader::new(response.into_body().into_reader());
        while events.skip_until(b'\n')? > 0 {
            on_event();
        }
        Ok(())
    }

    /// Fails, with the API server's own reason, unless the request succeeds.
    fn send(&self, call: Call) -> Result<Response<Body>> {
        let request = Request::builder()
            .method(call.method)
            .uri(self.server.url(call.path))
            .header("authorization", self.server.authorization()?.as_str())
            .header("accept", call.accept)
            .header("content-type", call.content_type)
            .body(call.body)?;
        let request = (self.agent.configure_request(request))
            .timeout_global(Some(call.timeout))
            .build();

        let response = self
            .agent
            .run(request)
            .context("no answer from the API server")?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }

        // A refusal may quote the webhook's address, or a patch to it.
        let refusal = read_json(response).unwrap_or_default();
        let reason = webhook_secret::redact(refusal["message"].as_str().unwrap_or("no reason"));
        bail!("the API server answers {}: {reason}", status.as_u16())
    }
}

impl<'a> Call<'a> {
    fn get(path: &'a str) -> Self {
        Self {
            method: Method::GET,
            path,
            accept: JSON,
            content_type: JSON,
            body: String::new(),
            timeout: REQUEST_TIMEOUT,
        }
    }
}

fn read_json(response: Response<Body>) -> Result<Value> {
    let body = response.into_body().into_reader().take(MAX_ANSWER);
    serde_json::from_reader(BufReader::new(body)).context("cannot read the API server's answer")
}
