//! Any OTLP/HTTP collector, set up by `--otlp-endpoint` and OpenTelemetry's own variables.

use super::delivery::{Endpoint, Verdict};
use crate::monitoring::health::Topic;
use crate::options;
use crate::transport::http::Client;
use crate::transport::tls;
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
    ///
    /// The variables may be the workload's, so a fault in them never stops an agent that was not
    /// given `--otlp-endpoint`.
    pub fn configure(option: Option<&str>) -> anyhow::Result<Option<Self>> {
        Self::read(option).or_else(|error| {
            ensure!(option.is_none(), error);
            log::warn!("not sending events to a collector: {error:#}; set --otlp-endpoint to an OTLP/HTTP address, or to off");
            Ok(None)
        })
    }

    fn read(option: Option<&str>) -> anyhow::Result<Option<Self>> {
        let Some(url) = endpoint(option)? else {
            return Ok(None);
        };
        let compression = |value: &str| {
            ["none", "gzip"]
                .iter()
                .position(|known| known.eq_ignore_ascii_case(value))
        };
        let gzip = parsed("COMPRESSION", "gzip or none", compression) != Some(0);
        let timeout = parsed("TIMEOUT", "milliseconds", |value| value.parse::<u32>().ok())
            .filter(|&time| time > 0)
            .unwrap_or(10_000);
        // Headers hold keys, and those for the workload's collector must not go to another.
        let host = |url: &str| url.split('/').nth(2).map(str::to_lowercase);
        let elsewhere = variable("OTEL_EXPORTER_OTLP_ENDPOINT")
            .is_some_and(|theirs| option.is_some() && host(&theirs) != host(&url));
        let list = setting("HEADERS").filter(|(name, _)| !elsewhere || name.contains("_LOGS_"));
        let mut headers = list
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
        let headers: Vec<(&str, &str)> = self
            .headers
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
            .collect();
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
        format!(
            "{}{}",
            base.trim_end_matches('/').trim_end_matches(otlp::PATH),
            otlp::PATH
        )
    };
    let (name, url) = match (option, setting("ENDPOINT")) {
        (Some(off), _) if off.eq_ignore_ascii_case("off") => return Ok(None),
        (Some(url), _) => ("--otlp-endpoint".into(), with_path(url)),
        (None, None) => return Ok(None),
        (None, Some((name, _)))
            if setting("PROTOCOL")
                .is_some_and(|(_, protocol)| protocol.eq_ignore_ascii_case("grpc")) =>
        {
            bail!("{name} is for gRPC")
        }
        (None, Some((name, url))) if name.contains("_LOGS_") => (name, url),
        (None, Some((name, base))) => (name, with_path(&base)),
    };
    options::web_url(&url)
        .map(Some)
        .map_err(|problem| anyhow!("{name}: {problem}"))
}

/// An exporter variable's name and value: the one for logs, else the general one.
fn setting(suffix: &str) -> Option<(String, String)> {
    let names = ["LOGS_", ""].map(|signal| format!("OTEL_EXPORTER_OTLP_{signal}{suffix}"));
    names
        .into_iter()
        .find_map(|name| variable(&name).map(|value| (name, value)))
}

/// A setting's value. One that cannot be used is ignored with a warning, as the specification says.
fn parsed<T>(suffix: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    let (name, value) = setting(suffix)?;
    parse(&value).or_else(|| {
        log::warn!("ignoring {name}: expected {expected}");
        None
    })
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name)
        .ok()
        .map(|value| value.trim().to_owned())
        .filter(|value| !value.is_empty())
}

/// The error names a header by its place, since any part of it may be a secret.
fn headers(list: &str) -> anyhow::Result<Vec<(String, String)>> {
    let valid = |(name, value): &(String, String)| {
        HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok()
    };
    let numbered = pairs(list).zip(1..);
    numbered
        .map(|(pair, place)| {
            pair.filter(valid)
                .with_context(|| format!("entry {place} is not a valid NAME=value"))
        })
        .collect()
}

/// `key=value,key=value`, with percent escapes in the values.
fn pairs(list: &str) -> impl Iterator<Item = Option<(String, String)>> {
    list.split(',')
        .filter(|entry| !entry.trim().is_empty())
        .map(|entry| {
            let (key, value) = entry.split_once('=')?;
            Some((
                key.trim().into(),
                percent_decode_str(value.trim()).decode_utf8().ok()?.into(),
            ))
        })
}
