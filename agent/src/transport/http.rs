//! POST over HTTP or HTTPS, through any proxy, with a TLS configuration of the caller's.

use anyhow::Context;
use rustls::{ClientConfig, ClientConnection, StreamOwned};
use sentinit_protocol::enrolment::Refusal;
use sentinit_protocol::{Time, otlp};
use std::io::{Read, Write};
use std::sync::Arc;
use std::time::Duration;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{
    Buffers, ConnectProxyConnector, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout,
    TcpConnector, Transport, TransportAdapter,
};

const BUFFER: usize = 16 << 10;
const MAX_REPLY: u64 = 64 << 10;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Client(ureq::Agent);

pub struct Reply {
    pub status: u16,
    /// The server's clock.
    pub date: Option<Time>,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

impl Client {
    pub fn new(tls: ClientConfig, timeout: Duration) -> Self {
        let config = ureq::Agent::config_builder()
            .user_agent(concat!("sentinit-agent/", env!("CARGO_PKG_VERSION")))
            .http_status_as_error(false)
            // A redirect would take a token or a header somewhere that nobody chose.
            .max_redirects(0)
            .timeout_global(Some(timeout))
            .timeout_connect(Some(timeout.min(CONNECT_TIMEOUT)))
            .max_idle_age(Duration::from_secs(45))
            .max_response_header_size(BUFFER)
            .input_buffer_size(2 * BUFFER)
            .output_buffer_size(2 * BUFFER);
        let connector =
            ().chain(ConnectProxyConnector::default())
                .chain(TcpConnector::default())
                .chain(Tls(tls.into()));
        Self(ureq::Agent::with_parts(
            config.build(),
            connector,
            DefaultResolver::default(),
        ))
    }

    pub fn post(&self, url: &str, headers: &[(&str, &str)], body: &[u8]) -> anyhow::Result<Reply> {
        let request = headers
            .iter()
            .fold(self.0.post(url), |request, &(name, value)| {
                request.header(name, value)
            });
        // The host alone: a URL's other parts may hold a password or a key.
        let host = request
            .uri_ref()
            .and_then(|uri| uri.authority()?.as_str().rsplit('@').next())
            .unwrap_or("")
            .to_owned();
        let mut response = request
            .send(body)
            .with_context(|| format!("no answer from {host}"))?;
        let header = |name| {
            response
                .headers()
                .get(name)
                .and_then(|value| value.to_str().ok())
        };
        let time = |text: &str| {
            Time::from_timestamp(
                jiff::fmt::rfc2822::DateTimeParser::new()
                    .parse_timestamp(text)
                    .ok()?,
            )
        };
        let date = header("date").and_then(time);
        let retry_after = header("retry-after").and_then(|text| {
            text.parse()
                .ok()
                .map(Duration::from_secs)
                .or_else(|| Some(time(text)?.since(date.unwrap_or_else(Time::now))))
        });
        let mut body = Vec::new();
        let read = response
            .body_mut()
            .as_reader()
            .take(MAX_REPLY)
            .read_to_end(&mut body);
        read.with_context(|| format!("the answer from {host} was cut short"))?;
        Ok(Reply {
            status: response.status().as_u16(),
            date,
            retry_after,
            body,
        })
    }
}

impl Reply {
    /// The status, and the server's words if it gave any.
    pub fn complaint(&self) -> String {
        let words = serde_json::from_slice(&self.body)
            .ok()
            .map(|refusal: Refusal| refusal.error);
        match words
            .or_else(|| otlp::status_message(&self.body))
            .filter(|words| !words.is_empty())
        {
            Some(words) => {
                format!(
                    "status {}: {}",
                    self.status,
                    &words[..words.floor_char_boundary(500)]
                )
            }
            None => format!("status {}", self.status),
        }
    }
}

/// ureq's own TLS connector takes no custom verifier, and keeps a copy of the key for good.
#[derive(Debug)]
struct Tls(Arc<ClientConfig>);

struct Secured {
    buffers: LazyBuffers,
    stream: StreamOwned<ClientConnection, TransportAdapter>,
}

impl<Plain: Transport> Connector<Plain> for Tls {
    type Out = Either<Plain, Secured>;

    fn connect(
        &self,
        details: &ConnectionDetails,
        plain: Option<Plain>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        let plain = match plain {
            Some(plain) if details.needs_tls() => plain,
            other => return Ok(other.map(Either::A)),
        };
        let host = details
            .uri
            .host()
            .unwrap_or_default()
            .trim_matches(['[', ']'])
            .to_owned();
        let name = host
            .try_into()
            .map_err(|_| ureq::Error::Tls("the URL's host is not a valid name"))?;
        let mut connection =
            ClientConnection::new(self.0.clone(), name).map_err(std::io::Error::other)?;
        let mut socket = TransportAdapter::new(plain.boxed(), details.current_time.clone());
        socket.set_timeout(details.timeout);
        connection.complete_io(&mut socket)?;
        let buffers = LazyBuffers::new(2 * BUFFER, 2 * BUFFER);
        Ok(Some(Either::B(Secured {
            buffers,
            stream: StreamOwned::new(connection, socket),
        })))
    }
}

impl Transport for Secured {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.stream.sock.set_timeout(timeout);
        self.stream.write_all(&self.buffers.output()[..amount])?;
        Ok(self.stream.flush()?)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.stream.sock.set_timeout(timeout);
        let count = self.stream.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(count);
        Ok(count > 0)
    }

    fn is_open(&mut self) -> bool {
        self.stream.sock.get_mut().is_open()
    }

    fn is_tls(&self) -> bool {
        true
    }
}

/// Without the buffers, which hold requests.
impl std::fmt::Debug for Secured {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str("Secured")
    }
}
