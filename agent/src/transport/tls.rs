//! Whom the agent trusts: its hub by the pinned CA, and a collector by the usual roots.

use anyhow::Context;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    ClientConfig, ConfigBuilder, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    WantsVerifier,
};
use sentinit_protocol::enrolment::{HUB_NAME, Subject, cryptography};
use sentinit_protocol::token::Pin;
use std::sync::Arc;
use std::time::Duration;

const SYSTEM_ROOTS: [&str; 2] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
];

pub fn for_hub(pin: Pin, identity: Option<Arc<CertifiedKey>>) -> ClientConfig {
    let verifier = Pinned {
        pin,
        algorithms: cryptography().signature_verification_algorithms,
    };
    let builder = builder()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    match identity {
        Some(identity) => {
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
        None => builder.with_no_client_auth(),
    }
}

/// `roots` is a PEM file. Without it, the image's roots and Mozilla's are trusted.
pub fn for_collector(
    roots: Option<&str>,
    certificate_and_key: Option<(&str, &str)>,
) -> anyhow::Result<ClientConfig> {
    let mut store = RootCertStore::empty();
    if let Some(path) = roots {
        store.add_parsable_certificates(certificates(path)?);
    } else {
        store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        let named = std::env::var("SSL_CERT_FILE").ok();
        let found = named
            .iter()
            .map(String::as_str)
            .chain(SYSTEM_ROOTS)
            .find_map(|path| certificates(path).ok());
        store.add_parsable_certificates(found.unwrap_or_default());
    }
    let builder = builder().with_root_certificates(store);
    let Some((certificate, key)) = certificate_and_key else {
        return Ok(builder.with_no_client_auth());
    };
    // The parser's own message could quote the file.
    let private = PrivateKeyDer::from_pem_file(key)
        .ok()
        .with_context(|| format!("cannot read a PEM key from {key}"))?;
    builder
        .with_client_auth_cert(certificates(certificate)?, private)
        .with_context(|| format!("cannot use {key}"))
}

fn builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    let builder = ClientConfig::builder_with_provider(cryptography());
    builder
        .with_safe_default_protocol_versions()
        .expect("the provider has TLS 1.2 and 1.3")
}

fn certificates(path: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let file = std::fs::read(path).with_context(|| format!("cannot read {path}"))?;
    let found: Vec<_> =
        CertificateDer::pem_slice_iter(container_interface::text::without_bom(&file))
            .flatten()
            .collect();
    anyhow::ensure!(!found.is_empty(), "{path} holds no PEM certificate");
    Ok(found)
}

/// Accepts a server that the pinned CA, which it must present, has certified as the hub.
#[derive(Debug)]
struct Pinned {
    pin: Pin,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        chain: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let stranger = || {
            Error::General(
                "the server is not the hub that issued the token: it has another CA".into(),
            )
        };
        let mut roots = RootCertStore::empty();
        roots.add(
            chain
                .iter()
                .find(|ca| Pin::of(ca) == self.pin)
                .ok_or_else(stranger)?
                .clone(),
        )?;
        // The certificate's own start stands in for now, because a device's clock may be unset. Its
        // key exists only in the hub's memory, and the CA's key beside it would serve a thief better.
        let start = Subject::of(leaf)
            .ok_or_else(stranger)?
            .issued
            .seconds()
            .max(0) as u64;
        let (leaf, then) = (
            ParsedCertificate::try_from(leaf)?,
            UnixTime::since_unix_epoch(Duration::from_secs(start)),
        );
        verify_server_cert_signed_by_trust_anchor(&leaf, &roots, &[], then, self.algorithms.all)?;
        verify_server_name(
            &leaf,
            &ServerName::try_from(HUB_NAME).map_err(|_| stranger())?,
        )?;
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
