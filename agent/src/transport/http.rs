//! Requests over HTTP or HTTPS, through any proxy, with a TLS configuration of the caller's.

use super::tls_connector::{BUFFER_SIZE, TlsConnector};
use anyhow::Context;
use jiff::fmt::rfc2822::DateTimeParser;
use rustls::ClientConfig;
use sentinit_protocol::enrolment::Refusal;
use sentinit_protocol::{Time, otlp};
use std::io::Read;
use std::time::Duration;
use ureq::http::{HeaderMap, Request, Uri, request};
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{ConnectProxyConnector, Connector, TcpConnector};
use ureq::{AsSendBody, Proxy};

const USER_AGENT: &str = concat!("sentinit-agent/", env!("CARGO_PKG_VERSION"));
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long an unused connection is kept for the next request.
const MAX_IDLE: Duration = Duration::from_secs(45);

const MAX_REPLY_HEADERS: usize = 16 << 10;
const MAX_REPLY_BODY: u64 = 64 << 10;

/// A server's message is cut to this many bytes.
const MAX_MESSAGE: usize = 500;

pub struct HttpClient {
    agent: ureq::Agent,
}

pub struct Reply {
    pub status: u16,
    /// The server's clock.
    pub date: Option<Time>,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

impl HttpClient {
    /// `timeout` is for a whole request.
    pub fn new(tls: ClientConfig, timeout: Duration) -> Self {
        Self::through(Proxy::try_from_env(), tls, timeout)
    }

    /// For a server inside the cluster, which a proxy to the outside could not reach.
    pub fn without_proxy(tls: ClientConfig, timeout: Duration) -> Self {
        Self::through(None, tls, timeout)
    }

    fn through(proxy: Option<Proxy>, tls: ClientConfig, timeout: Duration) -> Self {
        let config = ureq::Agent::config_builder()
            .proxy(proxy)
            .user_agent(USER_AGENT)
            .http_status_as_error(false)
            // A redirect would take a token or a header somewhere that nobody chose.
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .timeout_connect(Some(timeout.min(CONNECT_TIMEOUT)))
            .max_idle_age(MAX_IDLE)
            .max_response_header_size(MAX_REPLY_HEADERS)
            .input_buffer_size(BUFFER_SIZE)
            .output_buffer_size(BUFFER_SIZE)
            .build();

        let connector =
            ().chain(ConnectProxyConnector::default())
                .chain(TcpConnector::default())
                .chain(TlsConnector::new(tls));

        Self {
            agent: ureq::Agent::with_parts(config, connector, DefaultResolver::default()),
        }
    }

    /// A reply of any status is a success.
    pub fn post(&self, url: &str, headers: &[(&str, &str)], body: &[u8]) -> anyhow::Result<Reply> {
        self.send(Request::post(url), headers, body)
    }

    /// A reply of any status is a success.
    pub fn get(&self, url: &str, headers: &[(&str, &str)]) -> anyhow::Result<Reply> {
        self.send(Request::get(url), headers, ())
    }

    fn send(
        &self,
        mut request: request::Builder,
        headers: &[(&str, &str)],
        body: impl AsSendBody,
    ) -> anyhow::Result<Reply> {
        for &(name, value) in headers {
            request = request.header(name, value);
        }

        let host = request
            .uri_ref()
            .and_then(host_and_port)
            .unwrap_or_default();
        let mut response = self
            .agent
            .run(request.body(body)?)
            .with_context(|| format!("no answer from {host}"))?;

        let status = response.status().as_u16();
        let date = header_text(response.headers(), "date").and_then(parse_date);
        let retry_after = retry_after(response.headers(), date);

        let mut body = Vec::new();
        let mut reader = response.body_mut().as_reader().take(MAX_REPLY_BODY);
        reader
            .read_to_end(&mut body)
            .with_context(|| format!("the answer from {host} was cut short"))?;

        Ok(Reply {
            status,
            date,
            retry_after,
            body,
        })
    }
}

impl Reply {
    /// The status, and the server's message if it gave one.
    pub fn error_text(&self) -> String {
        let message = match serde_json::from_slice::<Refusal>(&self.body) {
            Ok(refusal) => refusal.error,
            Err(_) => otlp::status_message(&self.body).unwrap_or_default(),
        };
        if message.is_empty() {
            return format!("status {}", self.status);
        }

        let message = &message[..message.floor_char_boundary(MAX_MESSAGE)];
        format!("status {}: {message}", self.status)
    }
}

/// What a message may show of a URL. Its other parts may hold a password or a key.
fn host_and_port(uri: &Uri) -> Option<String> {
    let authority = uri.authority()?.as_str();
    let without_user = authority.rsplit('@').next()?;
    Some(without_user.into())
}

/// `Retry-After` is a number of seconds, or a date by the server's clock.
fn retry_after(headers: &HeaderMap, server_time: Option<Time>) -> Option<Duration> {
    let text = header_text(headers, "retry-after")?;
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }

    let date = parse_date(text)?;
    Some(date.since(server_time.unwrap_or_else(Time::now)))
}

fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn parse_date(text: &str) -> Option<Time> {
    let timestamp = DateTimeParser::new().parse_timestamp(text).ok()?;
    Time::from_timestamp(timestamp)
}
