//! Heartbeat frames.
#![no_main]

use sentinit_agent::heartbeat::frame::Frame;

/// The highest status.
const CRITICAL: u8 = 2;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Frame::parse(bytes);

    // Chance finds no checksum, so the fields are also tried in a frame that has the right one.
    if let Some(frame) = frame_from(bytes) {
        let expected = is_legal(&frame).then_some(frame);
        assert_eq!(Frame::parse(&frame.encode()).ok(), expected);
    }
});

fn frame_from(bytes: &[u8]) -> Option<Frame> {
    let (&status, rest) = bytes.split_first()?;
    let (&pid, rest) = rest.split_first_chunk()?;
    let &nonce = rest.first_chunk()?;

    Some(Frame {
        status,
        pid: u32::from_le_bytes(pid),
        nonce: u64::from_le_bytes(nonce),
    })
}

/// Only a critical frame may have the highest nonce.
fn is_legal(frame: &Frame) -> bool {
    let nonce_is_legal = frame.nonce != u64::MAX || frame.status == CRITICAL;
    frame.status <= CRITICAL && frame.pid > 1 && nonce_is_legal
}
