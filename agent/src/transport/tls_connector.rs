//! rustls under ureq.
//!
//! ureq's own TLS connector takes no custom verifier, and keeps a copy of the key for good.

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, StreamOwned};
use std::fmt;
use std::io::{self, Read, Write};
use std::sync::Arc;
use ureq::http::Uri;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout, Transport,
    TransportAdapter,
};

/// The size of a connection's buffer in each direction.
pub const BUFFER_SIZE: usize = 32 << 10;

/// Wraps the connections of `https` URLs, and passes others through.
#[derive(Debug)]
pub struct TlsConnector {
    config: Arc<ClientConfig>,
}

pub struct TlsTransport {
    buffers: LazyBuffers,
    stream: StreamOwned<ClientConnection, TransportAdapter>,
}

impl TlsConnector {
    pub fn new(config: ClientConfig) -> Self {
        Self {
            config: Arc::new(config),
        }
    }
}

impl<Plain: Transport> Connector<Plain> for TlsConnector {
    type Out = Either<Plain, TlsTransport>;

    fn connect(
        &self,
        details: &ConnectionDetails,
        plain: Option<Plain>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        let Some(plain) = plain else {
            return Ok(None);
        };
        if !details.needs_tls() {
            return Ok(Some(Either::A(plain)));
        }

        let name = server_name(details.uri)?;
        let mut connection =
            ClientConnection::new(self.config.clone(), name).map_err(io::Error::other)?;

        // Finish the handshake here, under the time limit for connecting.
        let mut socket = TransportAdapter::new(plain.boxed(), details.current_time.clone());
        socket.set_timeout(details.timeout);
        connection.complete_io(&mut socket)?;

        let transport = TlsTransport {
            buffers: LazyBuffers::new(BUFFER_SIZE, BUFFER_SIZE),
            stream: StreamOwned::new(connection, socket),
        };
        Ok(Some(Either::B(transport)))
    }
}

impl Transport for TlsTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.stream.sock.set_timeout(timeout);
        self.stream.write_all(&self.buffers.output()[..amount])?;
        self.stream.flush()?;
        Ok(())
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
impl fmt::Debug for TlsTransport {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("TlsTransport")
    }
}

fn server_name(uri: &Uri) -> Result<ServerName<'static>, ureq::Error> {
    // A URL has an IPv6 address in brackets.
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    ServerName::try_from(host.to_owned())
        .map_err(|_| ureq::Error::Tls("the URL's host is not a valid name"))
}
