//! Enrolment tokens.
#![no_main]

use sentinit_protocol::Time;
use sentinit_protocol::token::{Pin, Token};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let expires = Time::from_seconds(1 << 30);
    let minted = Token::mint(b"key", "acme", Pin::of(b"ca"), expires).spell();

    // Chance finds no token, so the input is also used to damage a real one.
    let mut damaged = minted.as_bytes().to_vec();
    for (byte, change) in damaged.iter_mut().zip(bytes) {
        *byte ^= change;
    }

    for text in [bytes, &damaged] {
        if let Ok(token) = Token::parse(text) {
            assert_eq!(token.is_genuine(b"key", "acme"), token.spell() == minted);
        }
    }
});
