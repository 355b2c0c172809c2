//! Any OTLP/HTTP collector, set up by `--otlp-endpoint` and OpenTelemetry's own variables.

use super::http::Client;
use super::{Endpoint, Verdict, tls};
use crate::health::Topic;
use crate::options;
use anyhow::{Context, anyhow, bail, ensure};
use percent_encoding::percent_decode_str;
use sentinit_protocol::otlp;
use std::time::Duration;
use ureq::http::{HeaderName, HeaderValue};

pub struct Collector {
    client: Client,
    url: String,
    headers: Vec<(String, String)>,
    gzip: bool,
}

impl Collector {
    /// `None` if no collector is named.
    pub fn configure(option: Option<&str>) -> anyhow::Result<Option<Self>> {
        let Some(url) = endpoint(option)? else { return Ok(None) };
        let gzip = match setting("COMPRESSION").map(|(name, value)| (name, value.to_lowercase())) {
            Some((name, value)) if value != "gzip" && value != "none" => {
                bail!("{name}: expected gzip or none")
            }
            chosen => chosen.is_none_or(|(_, value)| value == "gzip"),
        };
        let timeout = setting("TIMEOUT").map(|(name, value)| {
            value.parse().with_context(|| format!("{name}: expected milliseconds"))
        });
        let timeout =
            timeout.transpose()?.filter(|&milliseconds: &u32| milliseconds > 0).unwrap_or(10_000);
        let mut headers = setting("HEADERS")
            .map(|(name, list)| headers(&list).context(name))
            .transpose()?
            .unwrap_or_default();
        headers.push(("content-type".into(), otlp::CONTENT_TYPE.into()));
        headers.extend(gzip.then(|| ("content-encoding".into(), "gzip".into())));

        let [roots, certificate, key] = ["CERTIFICATE", "CLIENT_CERTIFICATE", "CLIENT_KEY"]
            .map(|name| setting(name).map(|found| found.1));
        ensure!(
            certificate.is_some() == key.is_some(),
            "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY go together"
        );
        let tls = tls::for_collector(roots.as_deref(), certificate.as_deref().zip(key.as_deref()))?;
        Ok(Some(Self {
            client: Client::new(tls, Duration::from_millis(timeout.into())),
            url,
            headers,
            gzip,
        }))
    }
}

impl Endpoint for Collector {
    const TOPIC: Topic = Topic::Collector;

    fn gzip(&self) -> bool {
        self.gzip
    }

    fn send(&mut self, batch: &[u8]) -> Verdict {
        let headers: Vec<(&str, &str)> =
            self.headers.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        match self.client.post(&self.url, &headers, batch) {
            Ok(reply) => Verdict::of(&reply),
            Err(error) => Verdict::Retry(format!("{error:#}"), None),
        }
    }
}

/// Adds `OTEL_RESOURCE_ATTRIBUTES` to a resource, where it has no such attribute.
pub fn extend_resource(resource: &mut Vec<(String, String)>) {
    for (key, value) in pairs(&variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default()).flatten() {
        if resource.iter().all(|(known, _)| *known != key) {
            resource.push((key, value));
        }
    }
}

fn endpoint(option: Option<&str>) -> anyhow::Result<Option<String>> {
    let with_path = |base: &str| {
        format!("{}{}", base.trim_end_matches('/').trim_end_matches(otlp::PATH), otlp::PATH)
    };
    let (name, url) = match (option, setting("ENDPOINT")) {
        (Some(off), _) if off.eq_ignore_ascii_case("off") => return Ok(None),
        (Some(url), _) => ("--otlp-endpoint".into(), with_path(url)),
        (None, None) => return Ok(None),
        // The variables may be meant for the workload, which can speak what the agent cannot.
        (None, Some((name, _)))
            if setting("PROTOCOL")
                .is_some_and(|(_, protocol)| protocol.eq_ignore_ascii_case("grpc")) =>
        {
            log::warn!(
                "not sending events to {name}, which is for gRPC; set --otlp-endpoint to an OTLP/HTTP address, or to off"
            );
            return Ok(None);
        }
        (None, Some((name, url))) if name.contains("_LOGS_") => (name, url),
        (None, Some((name, base))) => (name, with_path(&base)),
    };
    options::web_url(&url).map(Some).map_err(|problem| anyhow!("{name}: {problem}"))
}

/// An exporter variable's name and value: the one for logs, else the general one.
fn setting(suffix: &str) -> Option<(String, String)> {
    let names = ["LOGS_", ""].map(|signal| format!("OTEL_EXPORTER_OTLP_{signal}{suffix}"));
    names.into_iter().find_map(|name| variable(&name).map(|value| (name, value)))
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// The error names a header by its place, since any part of it may be a secret.
fn headers(list: &str) -> anyhow::Result<Vec<(String, String)>> {
    let valid = |(name, value): &(String, String)| {
        HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok()
    };
    let numbered = pairs(list).zip(1..);
    numbered
        .map(|(pair, place)| {
            pair.filter(valid).with_context(|| format!("entry {place} is not a valid NAME=value"))
        })
        .collect()
}

/// `key=value,key=value`, with percent escapes in the values.
fn pairs(list: &str) -> impl Iterator<Item = Option<(String, String)>> {
    list.split(',').filter(|entry| !entry.trim().is_empty()).map(|entry| {
        let (key, value) = entry.split_once('=')?;
        Some((key.trim().into(), percent_decode_str(value.trim()).decode_utf8().ok()?.into()))
    })
}
