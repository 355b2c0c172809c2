//! The agent's key and certificate.

use anyhow::Context;
use rcgen::{CertificateParams, KeyPair};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::sign::CertifiedKey;
use sentinit_protocol::enrolment::{self, Grant, Subject};
use sentinit_protocol::token::Pin;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use zeroize::Zeroizing;

/// An identity as it is stored, in PEM. It has no `Debug`, so it cannot reach a log by accident.
#[derive(Clone, Serialize, Deserialize)]
pub struct Stored {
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
    pub stored: Stored,
    pub subject: Subject,
    pub pin: Pin,
    pub signer: Arc<CertifiedKey>,
}

/// A new key that waits for its certificate.
pub struct Applicant {
    key: Zeroizing<String>,
    pub csr: String,
}

impl Identity {
    /// The error says what is wrong with it.
    pub fn check(stored: Stored) -> Result<Self, &'static str> {
        let certificate =
            enrolment::certificate(&stored.certificate).ok_or("its certificate is damaged")?;
        let subject = Subject::of(&certificate).ok_or("its certificate is damaged")?;
        let pin =
            Pin::of(&enrolment::certificate(&stored.ca).ok_or("its CA certificate is damaged")?);
        let key = PrivateKeyDer::from_pem_slice(stored.key.as_bytes())
            .map_err(|_| "its key is damaged")?;
        let key = rustls::crypto::ring::sign::any_supported_type(&Zeroizing::new(key))
            .map_err(|_| "its key is damaged")?;
        let signer = CertifiedKey::new(vec![certificate], key);
        signer
            .keys_match()
            .map_err(|_| "its certificate does not match its key")?;
        Ok(Self {
            stored,
            subject,
            pin,
            signer: signer.into(),
        })
    }
}

impl Applicant {
    pub fn new() -> anyhow::Result<Self> {
        let key = Zeroizing::new(
            KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).context("cannot make a key")?,
        );
        let csr = CertificateParams::default()
            .serialize_request(&*key)?
            .pem()?;
        Ok(Self {
            key: key.serialize_pem().into(),
            csr,
        })
    }

    pub fn granted(
        self,
        grant: Grant,
        api_url: &str,
        tag: Option<String>,
    ) -> anyhow::Result<Identity> {
        let stored = Stored {
            key: self.key,
            certificate: grant.certificate,
            ca: grant.ca,
            api_url: Some(api_url.into()),
            tag,
        };
        Identity::check(stored)
            .map_err(|problem| anyhow::anyhow!("the hub's answer is no use: {problem}"))
    }
}
