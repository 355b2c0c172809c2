//! The agent's HTTP server, and the request bodies that the hub takes apart itself.
#![no_main]

use sentinit_agent::status::request::{self, Parsed};
use sentinit_hub::kubernetes::admission;
use sentinit_hub::model::EventLine;
use sentinit_protocol::{Time, otlp};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Parsed::Complete { path, .. } = request::parse(bytes) {
        assert!(!path.contains([' ', '\n']));
    }

    // The webhook refuses nothing.
    if let Ok(decision) = admission::review(bytes, Time::from_seconds(0)) {
        assert_eq!(decision.answer["response"]["allowed"], true);
    }

    _ = otlp::each_body(bytes, &mut |body| assert!(body.len() < bytes.len()));
    _ = EventLine::parse(String::from_utf8_lossy(bytes).into());
});
