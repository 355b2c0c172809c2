//! The messages of enrolment and renewal, and what a certificate says of its agent.

use crate::Time;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Takes a [`Request`], with the token as a bearer token.
pub const ENROL_PATH: &str = "/agent/enroll";
/// Takes a [`Request`] with only its `csr`, over mTLS.
pub const RENEW_PATH: &str = "/agent/renew";
/// The header that holds the workload id.
pub const WORKLOAD_HEADER: &str = "idempotency-key";
/// Every hub's certificate has this name. Agents check it, so any address can lead to their hub.
pub const HUB_NAME: &str = "sentinit-hub";

/// A request for a certificate.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    /// The tenant that the token is for.
    pub tenant_id: Option<String>,
    /// A certificate signing request in PEM. Only its key is used.
    pub csr: String,
    /// For display: the node's name.
    pub node: Option<String>,
    /// For display: the pod's name.
    pub pod_name: Option<String>,
    /// For display: the pod's namespace.
    pub pod_namespace: Option<String>,
}

/// The answer to a [`Request`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    /// The agent's certificate in PEM.
    pub certificate: String,
    /// The CA's certificate in PEM.
    pub ca: String,
}

/// The body of any refusal in JSON.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    /// The cause, for a person.
    pub error: String,
}

/// What a certificate says. Reading it proves nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subject {
    /// Its organisation.
    pub tenant: String,
    /// Its common name.
    pub workload_id: String,
    /// The start of its life.
    pub issued: Time,
    /// The end of its life.
    pub expires: Time,
}

impl Subject {
    /// Reads a certificate in DER.
    pub fn of(certificate: &[u8]) -> Option<Self> {
        let (_, certificate) = x509_parser::parse_x509_certificate(certificate).ok()?;
        let subject = certificate.subject();
        let validity = certificate.validity();

        let common_name = subject.iter_common_name().next()?.as_str().ok()?;
        let organisation = match subject.iter_organization().next() {
            Some(attribute) => attribute.as_str().unwrap_or_default(),
            None => "",
        };

        Some(Self {
            tenant: organisation.into(),
            workload_id: common_name.into(),
            issued: Time::from_seconds(validity.not_before.timestamp()),
            expires: Time::from_seconds(validity.not_after.timestamp()),
        })
    }
}

/// The cryptography of every TLS connection.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but is small and cross-compiles with cc alone"
)]
pub fn cryptography() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

/// The first certificate in PEM text.
pub fn certificate(pem: &str) -> Option<CertificateDer<'static>> {
    CertificateDer::from_pem_slice(pem.as_bytes()).ok()
}

/// Checks a tenant's name, for an option.
pub fn tenant(name: &str) -> Result<String, String> {
    let name = name.trim();
    let is_legal = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);

    if !(1..=64).contains(&name.len()) || !name.bytes().all(is_legal) {
        let rule = "a tenant's name is 1 to 64 letters, digits, dots, dashes and underscores";
        return Err(rule.into());
    }
    Ok(name.into())
}

/// Whether text is a SHA-256 in lower-case hex, as workload ids and cache tags are.
pub fn is_digest(text: &str) -> bool {
    let is_hex_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    text.len() == 64 && text.bytes().all(is_hex_digit)
}
