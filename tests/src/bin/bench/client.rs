//! A small HTTPS client for the hub, light enough to leave the cores to the hub.

use harness::Hub;
use rustls::client::WantsClientCert;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, ClientConnection, ConfigBuilder, RootCertStore, StreamOwned};
use sentinit_protocol::{enrolment, otlp};
use serde_json::Value;
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;

/// Trusts the hub, and may hold an agent's certificate.
pub type Identity = Arc<ClientConfig>;

pub fn anonymous(hub: &Hub) -> Identity {
    Arc::new(trusting(hub).with_no_client_auth())
}

pub fn with_certificate(hub: &Hub, pem: &str, key: &rcgen::KeyPair) -> Identity {
    let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
    let config = trusting(hub).with_client_auth_cert(vec![certificate(pem)], key);
    Arc::new(config.expect("the key fits"))
}

/// One kept-alive connection.
pub struct Client {
    stream: BufReader<StreamOwned<ClientConnection, TcpStream>>,
}

impl Client {
    pub fn connect(hub: &Hub, identity: &Identity) -> Self {
        let socket = TcpStream::connect(("127.0.0.1", hub.port)).expect("the hub listens");
        socket.set_nodelay(true).expect("a TCP socket");

        let name = enrolment::HUB_NAME.try_into().expect("a name");
        let tls = ClientConnection::new(identity.clone(), name).expect("a usable identity");
        Self {
            stream: BufReader::new(StreamOwned::new(tls, socket)),
        }
    }

    /// `headers` are whole lines.
    pub fn post_json(&mut self, path: &str, headers: &str, body: &Value) -> Value {
        let headers = format!("{headers}content-type: application/json\r\n");
        let reply = self.post(path, &headers, body.to_string().as_bytes());
        serde_json::from_slice(&reply).expect("JSON")
    }

    /// Sends an exec request to the webhook, which must patch it.
    pub fn review(&mut self, review: &Value) {
        let answer = self.post_json("/v1/admission", "", review);
        assert!(answer["response"]["patch"].is_string(), "{answer}");
    }

    /// Sends a gzipped batch, all of which the hub must accept.
    pub fn deliver(&mut self, batch: &[u8]) {
        let content_type = otlp::CONTENT_TYPE;
        let headers = format!("content-type: {content_type}\r\ncontent-encoding: gzip\r\n");

        let reply = self.post(otlp::PATH, &headers, batch);
        assert_eq!(otlp::rejected(&reply), None);
    }

    /// Returns the body of the reply, which must have the status 200.
    fn post(&mut self, path: &str, headers: &str, body: &[u8]) -> Vec<u8> {
        let length = body.len();
        let start = format!("POST {path} HTTP/1.1\r\nhost: hub\r\n");
        let head = format!("{start}{headers}content-length: {length}\r\n\r\n");
        let request = [head.as_bytes(), body].concat();
        let stream = self.stream.get_mut();
        stream.write_all(&request).expect("the hub reads");

        let status_line = self.read_line();
        let mut reply = vec![0; self.read_content_length()];
        self.stream.read_exact(&mut reply).expect("a whole reply");

        assert!(
            status_line.contains(" 200 "),
            "{status_line}: {}",
            String::from_utf8_lossy(&reply)
        );
        reply
    }

    /// Reads the headers to their end.
    fn read_content_length(&mut self) -> usize {
        let mut length = None;
        loop {
            let line = self.read_line();
            if line.is_empty() {
                return length.expect("a content-length");
            }
            if let Some(number) = line.strip_prefix("content-length: ") {
                length = number.parse().ok();
            }
        }
    }

    fn read_line(&mut self) -> String {
        let mut line = String::new();
        self.stream.read_line(&mut line).expect("the hub answers");
        line.trim_end().to_owned()
    }
}

fn trusting(hub: &Hub) -> ConfigBuilder<ClientConfig, WantsClientCert> {
    let ca = fs::read_to_string(hub.data().join("ca.crt")).expect("the CA");
    let mut roots = RootCertStore::empty();
    roots.add(certificate(&ca)).expect("a CA");

    ClientConfig::builder_with_provider(enrolment::cryptography())
        .with_safe_default_protocol_versions()
        .expect("TLS 1.3")
        .with_root_certificates(roots)
}

fn certificate(pem: &str) -> CertificateDer<'static> {
    enrolment::certificate(pem).expect("a certificate")
}
