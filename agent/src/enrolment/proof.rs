//! What an agent shows the hub when it enrols.

use sentinit_protocol::enrolment::ENROL_PATH;
use sentinit_protocol::token::{Pin, Token};
use zeroize::Zeroizing;

/// A secret, and the hub that it may be shown to.
pub struct Proof {
    /// The hub's route for this kind of secret.
    pub path: &'static str,
    /// The value of the `Authorization` header.
    pub authorization: Zeroizing<String>,
    /// The hub's CA.
    pub pin: Pin,
    /// The TLS cache's tag for the identity that it brings.
    pub cache_tag: String,
}

impl Proof {
    pub fn of_token(token: &Token, workload_id: &str) -> Self {
        Self {
            path: ENROL_PATH,
            authorization: Zeroizing::new(format!("Bearer {}", *token.spell())),
            pin: token.pin(),
            cache_tag: token.cache_tag(workload_id),
        }
    }
}
