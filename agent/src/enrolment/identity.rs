//! The agent's key and certificate.

use anyhow::{Context, anyhow};
use rcgen::{CertificateParams, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::crypto::ring::sign::any_supported_type;
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::{CertifiedKey, SigningKey};
use sentinit_protocol::enrolment::{self, Grant, Subject};
use sentinit_protocol::token::Pin;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use zeroize::Zeroizing;

/// An identity as it is stored, in PEM. It has no `Debug`, so it cannot reach a log by accident.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredIdentity {
    pub key: Zeroizing<String>,
    pub certificate: String,
    pub ca: String,
    /// The hub that issued it, for a host agent that is started with no options.
    #[serde(default)]
    pub api_url: Option<String>,
    /// The TLS cache's tag, which cannot be made again once the token is gone.
    #[serde(default)]
    pub tag: Option<String>,
}

/// An identity whose parts fit together.
pub struct Identity {
    pub stored: StoredIdentity,
    pub subject: Subject,
    /// Of the hub's CA.
    pub pin: Pin,
    pub signer: Arc<CertifiedKey>,
}

/// A new key that waits for its certificate. Both fields are PEM.
pub struct PendingKey {
    key: Zeroizing<String>,
    pub signing_request: String,
}

impl Identity {
    /// The error says what is wrong with it.
    pub fn parse(stored: StoredIdentity) -> Result<Self, &'static str> {
        let damaged = "its certificate is damaged";
        let certificate = enrolment::certificate(&stored.certificate).ok_or(damaged)?;
        let subject = Subject::of(&certificate).ok_or(damaged)?;
        let ca = enrolment::certificate(&stored.ca).ok_or("its CA certificate is damaged")?;
        let key = parse_key(&stored.key).ok_or("its key is damaged")?;

        let signer = CertifiedKey::new(vec![certificate], key);
        if signer.keys_match().is_err() {
            return Err("its certificate does not match its key");
        }

        Ok(Self {
            stored,
            subject,
            pin: Pin::of(&ca),
            signer: Arc::new(signer),
        })
    }
}

impl PendingKey {
    pub fn generate() -> anyhow::Result<Self> {
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).context("cannot make a key")?;
        let key = Zeroizing::new(key);
        let request = CertificateParams::default().serialize_request(&*key)?;

        Ok(Self {
            key: Zeroizing::new(key.serialize_pem()),
            signing_request: request.pem()?,
        })
    }

    /// Joins the key to the certificate that the hub at `api_url` has granted for it.
    pub fn into_identity(
        self,
        grant: Grant,
        api_url: &str,
        cache_tag: Option<String>,
    ) -> anyhow::Result<Identity> {
        let stored = StoredIdentity {
            key: self.key,
            certificate: grant.certificate,
            ca: grant.ca,
            api_url: Some(api_url.into()),
            tag: cache_tag,
        };
        Identity::parse(stored).map_err(|problem| anyhow!("the hub's answer is no use: {problem}"))
    }
}

fn parse_key(pem: &str) -> Option<Arc<dyn SigningKey>> {
    let der = Zeroizing::new(PrivateKeyDer::from_pem_slice(pem.as_bytes()).ok()?);
    any_supported_type(&der).ok()
}
