//! Enrolment tokens.
#![no_main]

use sentinit_protocol::Time;
use sentinit_protocol::token::{Pin, Token};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let minted = Token::mint(b"key", "acme", Pin::of(b"ca"), Time::from_seconds(1 << 30)).spell();
    let changes = bytes.iter().chain(std::iter::repeat(&0));
    let damaged: Vec<u8> = minted
        .bytes()
        .zip(changes)
        .map(|(byte, change)| byte ^ change)
        .collect();
    for token in [bytes, &damaged].into_iter().flat_map(Token::parse) {
        assert_eq!(token.is_genuine(b"key", "acme"), token.spell() == minted);
    }
});
