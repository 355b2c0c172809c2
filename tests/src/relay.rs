//! A TCP relay on loopback that can lose replies and cut connections.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

/// A TLS 1.3 client's second flight ends the handshake.
const HANDSHAKE_FLIGHTS: usize = 2;

/// A running relay. Its threads end with the process.
pub struct Relay {
    /// Where it listens.
    pub port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    loses_replies: AtomicBool,
    is_down: AtomicBool,
    /// Both ends of every connection, to cut them by.
    streams: Mutex<Vec<TcpStream>>,
}

impl Relay {
    /// Relays to this port.
    pub fn to(target: u16) -> Self {
        let (listener, port) = listen();
        let state = Arc::<State>::default();

        let shared = state.clone();
        thread::spawn(move || accept_clients(&listener, target, &shared));
        Self { port, state }
    }

    /// Its address, as a hub's.
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    /// Sets whether requests arrive and their replies vanish.
    pub fn lose_replies(&self, lose: bool) {
        self.state.loses_replies.store(lose, SeqCst);
    }

    /// Sets whether nothing gets through. Either way, it ends every connection.
    pub fn go_down(&self, down: bool) {
        self.state.is_down.store(down, SeqCst);
        self.cut();
    }

    /// Whether it has gone down.
    pub fn is_down(&self) -> bool {
        self.state.is_down.load(SeqCst)
    }

    /// Ends every connection.
    pub fn cut(&self) {
        let mut streams = self.state.streams.lock().expect("no panic");
        for stream in streams.drain(..) {
            // It may have ended already.
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

/// A port on loopback that was free a moment ago.
pub fn free_port() -> u16 {
    let (_, port) = listen();
    port
}

fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").expect("a port on loopback");
    let port = listener.local_addr().expect("its address").port();
    (listener, port)
}

fn accept_clients(listener: &TcpListener, target: u16, state: &Arc<State>) {
    for client in listener.incoming().flatten() {
        if state.is_down.load(SeqCst) {
            continue;
        }
        if let Ok(server) = TcpStream::connect(("127.0.0.1", target)) {
            relay_connection(&client, &server, state.clone());
        }
    }
}

/// Starts a thread for each direction.
fn relay_connection(client: &TcpStream, server: &TcpStream, state: Arc<State>) {
    let ends = [duplicate(client), duplicate(server)];
    state.streams.lock().expect("no panic").extend(ends);

    let client_flights = Arc::new(AtomicUsize::new(0));
    let counter = client_flights.clone();
    forward(client, server, move || {
        counter.fetch_add(1, SeqCst);
        true
    });

    // The handshake always gets through, or the request would not arrive.
    forward(server, client, move || {
        let in_handshake = client_flights.load(SeqCst) < HANDSHAKE_FLIGHTS;
        in_handshake || !state.loses_replies.load(SeqCst)
    });
}

/// Copies in a thread of its own. `passes` is asked after each read, and can have it dropped.
fn forward(from: &TcpStream, to: &TcpStream, passes: impl Fn() -> bool + Send + 'static) {
    let mut from = duplicate(from);
    let mut to = duplicate(to);
    let _ = to.set_nodelay(true);

    thread::spawn(move || {
        let mut buffer = [0; 16 << 10];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            if passes() && to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}

fn duplicate(stream: &TcpStream) -> TcpStream {
    stream.try_clone().expect("a free descriptor")
}
