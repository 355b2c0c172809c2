//! An OTLP/HTTP collector on loopback that accepts everything.

use harness::Event;
use sentinit_protocol::otlp;
use std::sync::{Arc, Mutex};
use std::thread;

/// The most that a request may unpack to.
const MAX_REQUEST: u64 = 16 << 20;

/// Its thread ends with the process.
pub struct Collector {
    pub url: String,
    /// The body of each request, unpacked.
    requests: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Collector {
    pub fn start() -> Self {
        let server = tiny_http::Server::http("127.0.0.1:0").expect("a port on loopback");
        let collector = Self {
            url: format!("http://{}", server.server_addr()),
            requests: Arc::default(),
        };

        let requests = collector.requests.clone();
        thread::spawn(move || {
            for mut request in server.incoming_requests() {
                let mut body = Vec::new();
                request.as_reader().read_to_end(&mut body).unwrap();
                let unpacked = otlp::gunzip(&body, MAX_REQUEST).expect("gzip is the default");

                requests.lock().unwrap().push(unpacked);
                request.respond(tiny_http::Response::empty(200)).unwrap();
            }
        });
        collector
    }

    /// The events that it has been sent.
    pub fn events(&self) -> Vec<Event> {
        let mut events = Vec::new();
        let mut add = |line: &[u8]| events.push(Event(serde_json::from_slice(line).unwrap()));
        for request in self.requests.lock().unwrap().iter() {
            otlp::each_body(request, &mut add).expect("OTLP logs");
        }
        events
    }

    /// Whether a resource or a record has had an attribute of this name.
    pub fn has_attribute(&self, name: &str) -> bool {
        // In protobuf, a key is field 1 of its pair, and the value follows as field 2.
        let key = [&[0x0a, name.len() as u8], name.as_bytes(), &[0x12]].concat();

        let requests = self.requests.lock().unwrap().concat();
        requests.windows(key.len()).any(|bytes| bytes == key)
    }
}
