//! Notify messages, and the variables of the container interface.
#![no_main]

use container_interface::{listen, notify, ttys};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    notify::parse(bytes).into_iter().flatten().for_each(drop);
    _ = (
        notify::Address::parse(bytes),
        notify::watchdog_interval(1, bytes, Some(bytes)),
    );
    ttys::parse(bytes).for_each(drop);
    if let Some(sockets) = listen::Sockets::parse(1, b"1", b"3", Some(bytes)) {
        assert_eq!(sockets.iter().count(), 3);
    }
    let relayed: Vec<u8> = notify::relayable_status(bytes).collect();
    assert!(!relayed.contains(&b'\n') && !relayed.windows(7).any(|text| text == b"READY=1"));
});
