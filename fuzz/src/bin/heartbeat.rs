//! Heartbeat frames.
#![no_main]

use sentinit_agent::heartbeat::frame::Frame;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Frame::parse(bytes);
    // Chance finds no checksum, so the fields are also tried in a sealed frame.
    if let Some((&[status, a, b, c, d], nonce)) = bytes.split_first_chunk()
        && let Some(&nonce) = nonce.first_chunk()
    {
        let frame = Frame {
            status,
            pid: u32::from_le_bytes([a, b, c, d]),
            nonce: u64::from_le_bytes(nonce),
        };
        let legal = status <= 2 && frame.pid > 1 && (frame.nonce != u64::MAX || status == 2);
        assert_eq!(Frame::parse(&frame.encode()).ok(), legal.then_some(frame));
    }
});
