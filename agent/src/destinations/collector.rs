//! Any OTLP/HTTP collector, set up by `--otlp-endpoint` and OpenTelemetry's own variables.

use super::delivery::{CONTENT_TYPE_HEADER, Endpoint, GZIP_HEADER, Verdict};
use super::otel_variables::{self, ExporterSetting, list_entries, parse_entry};
use crate::monitoring::health::Topic;
use crate::options;
use crate::transport::http::HttpClient;
use crate::transport::tls::{self, ClientFiles};
use anyhow::{Context, anyhow, bail};
use rustls::ClientConfig;
use sentinit_protocol::{Event, otlp};
use std::time::Duration;
use ureq::http::{HeaderName, HeaderValue};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Collector {
    client: HttpClient,
    url: String,
    /// The user's own, by name and value.
    extra_headers: Vec<(String, String)>,
    gzip: bool,
}

impl Collector {
    /// `option` is the value of `--otlp-endpoint`. `None` if no collector is named.
    pub fn configure(option: Option<&str>) -> anyhow::Result<Option<Self>> {
        match Self::from_settings(option) {
            // The variables may be the workload's, so a fault in them alone never stops the agent.
            Err(error) if option.is_none() => {
                log::warn!(
                    "not sending events to a collector: {error:#}; \
                     set --otlp-endpoint to an OTLP/HTTP address, or to off"
                );
                Ok(None)
            }
            result => result,
        }
    }

    fn from_settings(option: Option<&str>) -> anyhow::Result<Option<Self>> {
        let url = match option {
            Some(text) => url_from_option(text)?,
            None => url_from_variables()?,
        };
        let Some(url) = url else {
            return Ok(None);
        };

        let gzip = gzip_setting();
        let timeout = timeout_setting();
        let is_second_collector = option.is_some() && variables_name_another_host(&url);
        let extra_headers = header_setting(is_second_collector)?;

        Ok(Some(Self {
            client: HttpClient::new(tls_setting()?, timeout),
            url,
            extra_headers,
            gzip,
        }))
    }
}

impl Endpoint for Collector {
    const NAME: &str = "the collector";
    const TOPIC: Topic = Topic::Collector;

    fn wants_gzip(&self) -> bool {
        self.gzip
    }

    fn send(&mut self, batch: &[u8]) -> Verdict {
        let mut headers = Vec::with_capacity(self.extra_headers.len() + 2);
        for (name, value) in &self.extra_headers {
            headers.push((name.as_str(), value.as_str()));
        }
        headers.push(CONTENT_TYPE_HEADER);
        if self.gzip {
            headers.push(GZIP_HEADER);
        }

        match self.client.post(&self.url, &headers, batch) {
            Ok(reply) => Verdict::of(&reply),
            Err(error) => Verdict::retry_on_error(&error),
        }
    }
}

/// The agent's own resource attributes, and those of `OTEL_RESOURCE_ATTRIBUTES` that it lacks.
pub fn resource(description: &Event) -> Vec<(String, String)> {
    let mut resource = otlp::resource(description);

    let list = otel_variables::variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
    for (key, value) in list_entries(&list).filter_map(parse_entry) {
        let is_set = resource.iter().any(|(known, _)| *known == key);
        if !is_set {
            resource.push((key, value));
        }
    }
    resource
}

fn url_from_option(text: &str) -> anyhow::Result<Option<String>> {
    if text.eq_ignore_ascii_case("off") {
        return Ok(None);
    }
    let url = check_url(&with_logs_path(text), "--otlp-endpoint")?;
    Ok(Some(url))
}

fn url_from_variables() -> anyhow::Result<Option<String>> {
    let Some(endpoint) = ExporterSetting::find("ENDPOINT") else {
        return Ok(None);
    };

    if let Some(protocol) = ExporterSetting::find("PROTOCOL")
        && protocol.value.eq_ignore_ascii_case("grpc")
    {
        bail!("{} is for gRPC", endpoint.variable);
    }

    // The endpoint for logs is a whole URL. The general one is a base for each signal's path.
    let url = if endpoint.is_for_logs {
        endpoint.value
    } else {
        with_logs_path(&endpoint.value)
    };
    Ok(Some(check_url(&url, &endpoint.variable)?))
}

fn with_logs_path(base: &str) -> String {
    let base = base.trim_end_matches('/').trim_end_matches(otlp::PATH);
    format!("{base}{}", otlp::PATH)
}

fn check_url(url: &str, source: &str) -> anyhow::Result<String> {
    options::web_url(url).map_err(|problem| anyhow!("{source}: {problem}"))
}

/// Whether the general endpoint, which is probably the workload's, is on another host than `url`.
fn variables_name_another_host(url: &str) -> bool {
    let host_of = |url: &str| url.split('/').nth(2).map(str::to_lowercase);
    ExporterSetting::general("ENDPOINT")
        .is_some_and(|endpoint| host_of(&endpoint.value) != host_of(url))
}

fn gzip_setting() -> bool {
    let Some(setting) = ExporterSetting::find("COMPRESSION") else {
        return true;
    };

    match setting.value.to_ascii_lowercase().as_str() {
        "none" => false,
        "gzip" => true,
        _ => {
            setting.warn_ignored("gzip or none");
            true
        }
    }
}

fn timeout_setting() -> Duration {
    let Some(setting) = ExporterSetting::find("TIMEOUT") else {
        return DEFAULT_TIMEOUT;
    };

    match setting.value.parse::<u32>() {
        Ok(0) => DEFAULT_TIMEOUT,
        Ok(milliseconds) => Duration::from_millis(milliseconds.into()),
        Err(_) => {
            setting.warn_ignored("milliseconds");
            DEFAULT_TIMEOUT
        }
    }
}

fn header_setting(is_second_collector: bool) -> anyhow::Result<Vec<(String, String)>> {
    let Some(setting) = ExporterSetting::find("HEADERS") else {
        return Ok(Vec::new());
    };

    // Headers hold keys, and those for the workload's collector must not go to another.
    if is_second_collector && !setting.is_for_logs {
        return Ok(Vec::new());
    }
    parse_headers(&setting.value).context(setting.variable)
}

fn parse_headers(list: &str) -> anyhow::Result<Vec<(String, String)>> {
    let mut headers = Vec::new();
    for (index, entry) in list_entries(list).enumerate() {
        match parse_entry(entry) {
            Some((name, value)) if is_valid_header(&name, &value) => headers.push((name, value)),
            // The error names a header by its place, since any part of it may be a secret.
            _ => bail!("entry {} is not a valid NAME=value", index + 1),
        }
    }
    Ok(headers)
}

fn is_valid_header(name: &str, value: &str) -> bool {
    HeaderName::try_from(name).is_ok() && HeaderValue::try_from(value).is_ok()
}

fn tls_setting() -> anyhow::Result<ClientConfig> {
    let path = |suffix| ExporterSetting::find(suffix).map(|setting| setting.value);

    let client = match (path("CLIENT_CERTIFICATE"), path("CLIENT_KEY")) {
        (Some(certificate), Some(key)) => Some(ClientFiles { certificate, key }),
        (None, None) => None,
        _ => bail!("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY go together"),
    };
    tls::for_collector(path("CERTIFICATE").as_deref(), client)
}
