//! A TCP relay on loopback that can lose replies and cut connections.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

/// Its threads end with the process.
pub struct Relay {
    /// Where it listens.
    pub port: u16,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    deaf: AtomicBool,
    closed: AtomicBool,
    streams: Mutex<Vec<TcpStream>>,
}

impl Relay {
    /// Relays to this port.
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").expect("a port on loopback");
        let relay = Self {
            port: listener.local_addr().expect("its address").port(),
            state: Arc::default(),
        };
        let state = relay.state.clone();
        thread::spawn(move || {
            for client in listener
                .incoming()
                .flatten()
                .filter(|_| !state.closed.load(SeqCst))
            {
                let Ok(server) = TcpStream::connect(("127.0.0.1", target)) else {
                    continue;
                };
                let copy = |stream: &TcpStream| stream.try_clone().expect("a descriptor");
                state
                    .streams
                    .lock()
                    .expect("no panic")
                    .extend([copy(&client), copy(&server)]);
                let (flights, state, back) = (
                    Arc::new(AtomicUsize::new(0)),
                    state.clone(),
                    (copy(&server), copy(&client)),
                );
                let counted = flights.clone();
                thread::spawn(move || {
                    pump(client, server, || counted.fetch_add(1, SeqCst) < usize::MAX)
                });
                // A TLS 1.3 client's second flight ends the handshake.
                thread::spawn(move || {
                    pump(back.0, back.1, || {
                        !state.deaf.load(SeqCst) || flights.load(SeqCst) < 2
                    })
                });
            }
        });
        relay
    }

    /// Its address, as a hub's.
    pub fn url(&self) -> String {
        format!("https://127.0.0.1:{}", self.port)
    }

    /// Whether requests arrive and their replies vanish.
    pub fn lose_replies(&self, lose: bool) {
        self.state.deaf.store(lose, SeqCst);
    }

    /// Whether nothing gets through.
    pub fn go_down(&self, down: bool) {
        self.state.closed.store(down, SeqCst);
        self.cut();
    }

    /// Whether it has gone down.
    pub fn is_down(&self) -> bool {
        self.state.closed.load(SeqCst)
    }

    /// Ends every connection.
    pub fn cut(&self) {
        self.state
            .streams
            .lock()
            .expect("no panic")
            .drain(..)
            .for_each(|stream| _ = stream.shutdown(Shutdown::Both));
    }
}

/// A port on loopback that was free a moment ago.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .and_then(|listener| listener.local_addr())
        .expect("a port on loopback")
        .port()
}

fn pump(mut from: TcpStream, mut to: TcpStream, passes: impl Fn() -> bool) {
    let mut buffer = [0; 16 << 10];
    let _ = to.set_nodelay(true);
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        if passes() && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
