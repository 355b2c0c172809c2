//! Whom the agent trusts: its hub by the pinned CA, and other servers by their roots.

use super::pinned_verifier::PinnedVerifier;
use anyhow::{Context, bail, ensure};
use container_interface::text::without_bom;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, ConfigBuilder, RootCertStore, WantsVerifier};
use sentinit_protocol::enrolment::cryptography;
use sentinit_protocol::token::Pin;
use std::sync::Arc;
use std::{env, fs};

/// Where Debian and Red Hat keep their roots.
const SYSTEM_ROOTS: [&str; 2] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
];

/// The paths of the PEM files with which the agent proves itself to a collector.
pub struct ClientFiles {
    pub certificate: String,
    pub key: String,
}

/// Trusts only the hub whose CA has this `pin`. An agent that is enrolling has no `identity` yet.
pub fn for_hub(pin: Pin, identity: Option<Arc<CertifiedKey>>) -> ClientConfig {
    let builder = builder()
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(PinnedVerifier::new(pin)));

    let Some(identity) = identity else {
        return builder.with_no_client_auth();
    };
    builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
}

/// Trusts only the cluster's own CAs.
pub fn for_api_server(certificates: Vec<CertificateDer>) -> ClientConfig {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    builder()
        .with_root_certificates(roots)
        .with_no_client_auth()
}

/// `roots_path` names a PEM file. Without it, the image's roots and Mozilla's are trusted.
pub fn for_collector(
    roots_path: Option<&str>,
    client: Option<ClientFiles>,
) -> anyhow::Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = roots_path {
        roots.add_parsable_certificates(read_certificates(path)?);
    } else {
        roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        roots.add_parsable_certificates(system_roots());
    }

    let builder = builder().with_root_certificates(roots);
    let Some(client) = client else {
        return Ok(builder.with_no_client_auth());
    };

    // The parser's own message could quote the file.
    let Ok(key) = PrivateKeyDer::from_pem_file(&client.key) else {
        bail!("cannot read a PEM key from {}", client.key);
    };
    let chain = read_certificates(&client.certificate)?;
    builder
        .with_client_auth_cert(chain, key)
        .with_context(|| format!("cannot use {}", client.key))
}

fn builder() -> ConfigBuilder<ClientConfig, WantsVerifier> {
    ClientConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()
        .expect("the provider has TLS 1.2 and 1.3")
}

/// The roots in `$SSL_CERT_FILE`, or else in the first of the usual files that has any.
fn system_roots() -> Vec<CertificateDer<'static>> {
    if let Ok(path) = env::var("SSL_CERT_FILE")
        && let Ok(roots) = read_certificates(&path)
    {
        return roots;
    }

    SYSTEM_ROOTS
        .into_iter()
        .find_map(|path| read_certificates(path).ok())
        .unwrap_or_default()
}

fn read_certificates(path: &str) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let pem = fs::read(path).with_context(|| format!("cannot read {path}"))?;
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(without_bom(&pem))
        .filter_map(Result::ok)
        .collect();

    ensure!(!certificates.is_empty(), "{path} holds no PEM certificate");
    Ok(certificates)
}
