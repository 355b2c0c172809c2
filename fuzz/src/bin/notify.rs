//! Notify messages, and the variables of the container interface.
#![no_main]

use container_interface::{listen, notify, ttys};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // These must only not panic. The iterators do their parsing as they are counted.
    _ = notify::parse(bytes).map(Iterator::count);
    _ = ttys::parse(bytes).count();
    _ = notify::Address::parse(bytes);
    _ = notify::watchdog_interval(1, bytes, Some(bytes));

    // Whatever the names are, the number of sockets is that of LISTEN_FDS.
    if let Some(sockets) = listen::Sockets::parse(1, b"1", b"3", Some(bytes)) {
        assert_eq!(sockets.iter().count(), 3);
    }

    // A status that is passed on to the manager cannot become another message.
    let relayed: Vec<u8> = notify::relayable_status(bytes).collect();
    assert!(!relayed.contains(&b'\n'));
    assert!(!relayed.windows(7).any(|text| text == b"READY=1"));
});
