//! One connection, from its handshake to its end.

use super::state::Hub;
use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use prometheus::IntGauge;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower_service::Service;

/// Also the size of each connection's read buffer, which is most of a large fleet's memory.
const MAX_HEAD: usize = 16 << 10;

/// For the handshake, and again for the first request. A stranger cannot hold a slot for long.
const OPENING_TIMEOUT: Duration = Duration::from_secs(10);

pub struct ConnectionHandler {
    pub hub: Arc<Hub>,
    pub acceptor: TlsAcceptor,
    pub router: Router,
    pub idle_timeout: Duration,
}

impl ConnectionHandler {
    pub async fn serve(&self, stream: TcpStream, address: IpAddr) {
        let _counted = OpenConnection::count_in(&self.hub.metrics.connections);
        let _ = stream.set_nodelay(true);

        let handshake = self.acceptor.accept(stream);
        let Ok(Ok(stream)) = timeout(OPENING_TIMEOUT.min(self.idle_timeout), handshake).await
        else {
            return;
        };
        let (_, tls) = stream.get_ref();
        let chain = tls.peer_certificates().unwrap_or_default();
        let peer = self.hub.authenticator.identify(address, chain);

        let has_sent_a_request = AtomicBool::new(false);
        let service = service_fn(|mut request: Request<Incoming>| {
            has_sent_a_request.store(true, Relaxed);
            request.extensions_mut().insert(peer.clone());
            self.router.clone().call(request)
        });
        let conversation = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.idle_timeout)
            .max_buf_size(MAX_HEAD)
            .serve_connection(TokioIo::new(stream), service);

        let first_request_is_overdue = async {
            sleep(OPENING_TIMEOUT).await;
            if has_sent_a_request.load(Relaxed) {
                std::future::pending::<()>().await;
            }
        };

        // However a connection ends, that is the client's business.
        tokio::select! {
            _ = conversation => {}
            () = first_request_is_overdue => {}
        }
    }
}

/// Keeps a gauge one higher until it is dropped.
struct OpenConnection<'a>(&'a IntGauge);

impl<'a> OpenConnection<'a> {
    fn count_in(gauge: &'a IntGauge) -> Self {
        gauge.inc();
        Self(gauge)
    }
}

impl Drop for OpenConnection<'_> {
    fn drop(&mut self) {
        self.0.dec();
    }
}
