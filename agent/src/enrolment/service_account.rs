//! Enrolling with a pod's service account token, in place of a token from the hub.

use super::proof::Proof;
use crate::options::{self, HubOptions};
use crate::transport::http::HttpClient;
use crate::transport::tls;
use anyhow::{Context, ensure};
use sentinit_protocol::cluster::{ApiServer, CA_KEY, ObjectName, POD_ENROL_PATH};
use sentinit_protocol::enrolment;
use sentinit_protocol::token::{Pin, sha256_hex};
use serde_json::Value;
use std::path::PathBuf;
use std::time::Duration;
use zeroize::Zeroizing;

const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

pub struct ServiceAccount {
    /// The kubelet replaces the token in it, so it is read each time.
    token_file: PathBuf,
    ca_config_map: ObjectName,
}

impl ServiceAccount {
    /// `None` unless the options ask for one.
    pub fn of(options: &HubOptions) -> Option<Self> {
        Some(Self {
            token_file: options.service_account_token_file.clone()?,
            ca_config_map: options.ca_config_map.clone(),
        })
    }

    /// The token changes every few minutes, and the cache lives no longer than the pod. So the tag
    /// says only that the identity came this way.
    pub fn cache_tag() -> String {
        sha256_hex(&[b"service account"])
    }

    pub fn proof(&self) -> anyhow::Result<Proof> {
        let token = options::read_value_file(&self.token_file)
            .map(Zeroizing::new)
            .with_context(|| format!("cannot read {}", self.token_file.display()))?;
        let pin = self
            .published_ca()
            .with_context(|| format!("cannot get the hub's CA from {}", self.ca_config_map))?;

        Ok(Proof {
            path: POD_ENROL_PATH,
            authorization: Zeroizing::new(format!("Bearer {}", *token)),
            pin,
            cache_tag: Self::cache_tag(),
        })
    }

    /// The API server is asked, since a ConfigMap that is mounted shows a change a minute late.
    fn published_ca(&self) -> anyhow::Result<Pin> {
        let api_server = ApiServer::of_this_pod()?;
        let tls = tls::for_api_server(api_server.roots()?);
        let url = api_server.url(&self.ca_config_map.path("configmaps"));
        let authorization = api_server.authorization()?;

        let reply = HttpClient::without_proxy(tls, REQUEST_TIMEOUT)
            .get(&url, &[("authorization", &authorization)])?;
        let object: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
        ensure!(
            reply.status == 200,
            "the API server answers {}: {}",
            reply.status,
            object["message"].as_str().unwrap_or("no reason")
        );

        let pem = object["data"][CA_KEY]
            .as_str()
            .context("the hub has not published it yet")?;
        let certificate = enrolment::certificate(pem).context("it is not a PEM certificate")?;
        Ok(Pin::of(&certificate))
    }
}
