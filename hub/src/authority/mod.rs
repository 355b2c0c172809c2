//! The hub's certificate authority.

mod certificate;

pub use certificate::{CERTIFICATE_FILE, CaCertificate};

use anyhow::{Context, Result, anyhow, ensure};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName,
    DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKey,
    SerialNumber,
};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Grant, HUB_NAME, Subject};
use std::fs;
use std::path::Path;
use time::OffsetDateTime;
use zeroize::Zeroizing;

pub const KEY_FILE: &str = "ca.key";

pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    pub certificate: CaCertificate,
}

/// The content of a new CA's files.
pub struct NewAuthority {
    pub key_pem: Zeroizing<String>,
    pub certificate_pem: String,
}

/// What one run of the server shows its clients. It is never stored.
pub struct ServerIdentity {
    pub chain: Vec<CertificateDer<'static>>,
    pub key: PrivateKeyDer<'static>,
}

impl Authority {
    pub fn generate() -> Result<NewAuthority> {
        let key = Zeroizing::new(generate_key()?);

        let mut params = certificate_params(&[(DnType::CommonName, "sentinit hub CA")])?;
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];

        Ok(NewAuthority {
            key_pem: Zeroizing::new(key.serialize_pem()),
            certificate_pem: params.self_signed(&*key)?.pem(),
        })
    }

    pub fn load(folder: &Path) -> Result<Self> {
        let certificate = CaCertificate::load(folder)?;

        let path = folder.join(KEY_FILE);
        let pem = fs::read_to_string(&path)
            .map(Zeroizing::new)
            .with_context(|| format!("cannot read {}", path.display()))?;

        // The parser's own error could quote the key.
        let key = KeyPair::from_pem(&pem).map_err(|_| anyhow!("{} is damaged", path.display()))?;
        ensure!(
            memchr::memmem::find(&certificate.der, key.public_key_raw()).is_some(),
            "{} is not the key of {CERTIFICATE_FILE}",
            path.display()
        );

        Ok(Self {
            issuer: Issuer::from_ca_cert_der(&certificate.der, key)?,
            certificate,
        })
    }

    /// Certifies a new key for these host names and addresses.
    pub fn server_identity(&self, names: Vec<String>) -> Result<ServerIdentity> {
        let key = generate_key()?;

        let named = CertificateParams::new(names).context("a --name is not a host name")?;
        let mut params = certificate_params(&[(DnType::CommonName, HUB_NAME)])?;
        params.subject_alt_names = named.subject_alt_names;
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        let leaf = params.signed_by(&key, &self.issuer)?;

        // Agents find the CA in the chain, and compare it with their token's pin.
        Ok(ServerIdentity {
            chain: vec![leaf.into(), self.certificate.der.clone()],
            key: key.into(),
        })
    }

    /// Certifies an agent's key. The hub decides everything else in the certificate.
    pub fn certify(&self, key: &PublicKey, subject: &Subject) -> Result<Grant> {
        let mut params = certificate_params(&[
            (DnType::OrganizationName, &subject.tenant),
            (DnType::CommonName, &subject.workload_id),
        ])?;
        params.not_before = date_time(subject.issued)?;
        params.not_after = date_time(subject.expires)?;
        params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];

        Ok(Grant {
            certificate: params.signed_by(key, &self.issuer)?.pem(),
            ca: self.certificate.pem.clone(),
        })
    }
}

/// The key in a signing request, once its signature has shown that the sender holds it.
pub fn requested_key(csr: &str) -> Result<PublicKey, rcgen::Error> {
    Ok(CertificateSigningRequestParams::from_pem(csr)?.public_key)
}

pub fn random_bytes<const N: usize>() -> Result<[u8; N]> {
    let random = ring::rand::generate(&ring::rand::SystemRandom::new())
        .map_err(|_| anyhow!("the system gives no random numbers"))?;
    Ok(random.expose())
}

/// rcgen's default is P-384, for which ring has no fast code.
fn generate_key() -> Result<KeyPair> {
    Ok(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?)
}

/// For a certificate of this name, which is valid whatever a client's clock says.
fn certificate_params(name: &[(DnType, &str)]) -> Result<CertificateParams> {
    let mut params = CertificateParams::default();
    params.not_before = OffsetDateTime::UNIX_EPOCH;
    params.not_after = rcgen::date_time_ymd(2200, 1, 1);
    params.serial_number = Some(SerialNumber::from_slice(&random_bytes::<16>()?));
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.use_authority_key_identifier_extension = true;

    params.distinguished_name = DistinguishedName::new();
    for (kind, value) in name {
        params.distinguished_name.push(kind.clone(), *value);
    }
    Ok(params)
}

fn date_time(time: Time) -> Result<OffsetDateTime> {
    Ok(OffsetDateTime::from_unix_timestamp(time.seconds())?)
}
