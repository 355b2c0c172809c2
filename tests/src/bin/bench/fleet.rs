//! Simulated agents: real TLS, enrolment and OTLP batches, with made-up events.

use harness::{Hub, TENANT};
use rustls::pki_types::PrivateKeyDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use sentinit_protocol::{Time, enrolment, otlp};
use serde_json::{Value, json};
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Events in a batch. An agent's own batches are about this large under load.
pub const BATCH: usize = 500;
/// Events in an exec session.
pub const SESSION: usize = 100;

/// One kept-alive connection.
pub struct Client(BufReader<StreamOwned<ClientConnection, TcpStream>>);

impl Client {
    pub fn connect(hub: &Hub, identity: &Arc<ClientConfig>) -> Self {
        let socket = TcpStream::connect(("127.0.0.1", hub.port)).expect("the hub listens");
        socket.set_nodelay(true).expect("a TCP socket");
        let name = enrolment::HUB_NAME.try_into().expect("a name");
        let tls = ClientConnection::new(identity.clone(), name).expect("a usable identity");
        Self(BufReader::new(StreamOwned::new(tls, socket)))
    }

    pub fn post_json(&mut self, path: &str, headers: &str, body: &Value) -> Value {
        let headers = format!("{headers}content-type: application/json\r\n");
        serde_json::from_slice(&self.post(path, &headers, body.to_string().as_bytes()))
            .expect("JSON")
    }

    pub fn deliver(&mut self, batch: &[u8]) {
        let headers = format!(
            "content-type: {}\r\ncontent-encoding: gzip\r\n",
            otlp::CONTENT_TYPE
        );
        assert_eq!(
            otlp::rejected(&self.post(otlp::PATH, &headers, batch)),
            None
        );
    }

    fn post(&mut self, path: &str, headers: &str, body: &[u8]) -> Vec<u8> {
        let head = format!(
            "POST {path} HTTP/1.1\r\nhost: hub\r\n{headers}content-length: {}\r\n\r\n",
            body.len()
        );
        self.0
            .get_mut()
            .write_all(&[head.as_bytes(), body].concat())
            .expect("the hub reads");
        let lines = (&mut self.0)
            .lines()
            .map(|line| line.expect("the hub answers"));
        let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
        let length = head
            .iter()
            .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        let mut reply = vec![0; length.expect("a length")];
        self.0.read_exact(&mut reply).expect("a whole reply");
        assert!(
            head[0].contains(" 200 "),
            "{}: {}",
            head[0],
            String::from_utf8_lossy(&reply)
        );
        reply
    }
}

/// Trusts the hub, and has this certificate or none.
pub fn identity(hub: &Hub, own: Option<(&str, &rcgen::KeyPair)>) -> Arc<ClientConfig> {
    let der = |pem: &str| enrolment::certificate(pem).expect("a certificate");
    let mut roots = RootCertStore::empty();
    roots
        .add(der(
            &fs::read_to_string(hub.data().join("ca.crt")).expect("the CA")
        ))
        .expect("a CA");
    let builder = ClientConfig::builder_with_provider(enrolment::cryptography())
        .with_safe_default_protocol_versions()
        .expect("TLS 1.3")
        .with_root_certificates(roots);
    Arc::new(match own {
        None => builder.with_no_client_auth(),
        Some((pem, key)) => builder
            .with_client_auth_cert(
                vec![der(pem)],
                PrivateKeyDer::Pkcs8(key.serialize_der().into()),
            )
            .expect("the key fits"),
    })
}

/// Enrols so many agents, each with a new key and on a new connection.
pub fn enrol(hub: &Hub, count: usize) -> Vec<Arc<ClientConfig>> {
    let token = hub.token("1h");
    in_parallel(16, count, |number| {
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).expect("a key");
        let csr = rcgen::CertificateParams::default()
            .serialize_request(&key)
            .and_then(|csr| csr.pem());
        let headers =
            format!("authorization: Bearer {token}\r\nidempotency-key: {number:064x}\r\n");
        let request = json!({"tenant_id": TENANT, "csr": csr.expect("a request")});
        let grant = Client::connect(hub, &identity(hub, None)).post_json(
            enrolment::ENROL_PATH,
            &headers,
            &request,
        );
        identity(
            hub,
            Some((grant["certificate"].as_str().expect("a certificate"), &key)),
        )
    })
}

/// Runs `work` for each number below `count`.
pub fn in_parallel<T: Send>(
    threads: usize,
    count: usize,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let numbers =
        || std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&n| n < count);
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..threads)
            .map(|_| scope.spawn(|| numbers().map(&work).collect::<Vec<_>>()))
            .collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().expect("no panic"))
            .collect()
    })
}

/// The request id of a pod's exec session.
pub fn request_id(pod: usize, session: usize) -> String {
    format!("{pod:08x}-3f0d-4a57-9d11-{session:012x}")
}

/// A pod's batch of this number: execs and exits in turn, every one in an exec session.
pub fn batch(pod: usize, number: usize, start: Time) -> Vec<u8> {
    let mut batch = otlp::Batch::default();
    for index in number * BATCH..(number + 1) * BATCH {
        let (pid, session, seq) = (index / 2 + 10, index / SESSION, index + 1);
        let (time, id) = (
            Time(start.0 + index as i64 * 1_000_000),
            request_id(pod, session),
        );
        let details = match index % 2 {
            0 => format!(
                r#""exec","ppid":9,"uid":0,"gid":0,"euid":0,"egid":0,"exe":"/usr/bin/cat","filename":"/usr/bin/cat","argv":["cat","/var/log/app/{pod}-{index}.log"],"cwd":"/root","ns":{{"cgroup":4026531835,"ipc":4026532201,"mnt":4026532199,"net":4026532204,"pid":4026532202,"time":4026531834,"user":4026531837,"uts":4026532200}}"#
            ),
            _ => r#""exit","status":0,"duration_ns":812345"#.into(),
        };
        let line = format!(
            r#"{{"v":1,"stream":"{pod:016x}","seq":{seq},"time":"{time}","kind":{details},"pid":{pid},"process":"{pid}-81723340112","pod":{{"name":"web-{pod}","namespace":"shop"}},"session":{{"origin":"entered","id":"{session}-81723340112","request_id":"{id}","request_id_name":"K8S_REQUEST_ID"}}}}"#
        );
        batch.add(&serde_json::from_str(&line).expect("an event"), &line);
    }
    batch.finish(&[], true).expect("memory takes any write")
}
