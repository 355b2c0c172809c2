//! The hub's CA, and the data folder that is made around it.

use crate::store::{self, Store};
use anyhow::{Context, ensure};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateSigningRequestParams, DistinguishedName, DnType,
};
use rcgen::{
    ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose, PublicKey, SerialNumber,
};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{self, Grant, Subject};
use std::fs::{self, DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;
use std::time::Duration;
use time::OffsetDateTime;
use zeroize::Zeroizing;

pub const CERTIFICATE_FILE: &str = "ca.crt";
pub const KEY_FILE: &str = "ca.key";

pub struct Authority {
    issuer: Issuer<'static, KeyPair>,
    pub certificate: Certificate,
}

/// The CA's certificate, which is all that most commands need.
pub struct Certificate {
    pub pem: String,
    pub der: CertificateDer<'static>,
}

impl Certificate {
    pub fn load(data: &Path) -> anyhow::Result<Self> {
        let path = data.join(CERTIFICATE_FILE);
        let hint = || {
            format!(
                "cannot read {}; `sentinit-hub serve` makes it",
                path.display()
            )
        };
        let pem = fs::read_to_string(&path).with_context(hint)?;
        let der = enrolment::certificate(&pem)
            .with_context(|| format!("{} is damaged", path.display()))?;
        Ok(Self { pem, der })
    }
}

/// Makes whatever a new hub lacks. The database comes last, so a folder that has one is complete.
pub fn set_up(data: &Path) -> anyhow::Result<()> {
    if data.join(store::FILE).exists() {
        return Ok(());
    }
    if !data.join(CERTIFICATE_FILE).exists() {
        // rcgen's default is P-384, for which ring has no fast code.
        let key = Zeroizing::new(KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?);
        let mut ca = timeless(&[(DnType::CommonName, "sentinit hub CA")])?;
        ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        write_durably(
            data,
            KEY_FILE,
            Zeroizing::new(key.serialize_pem()).as_bytes(),
            0o600,
        )?;
        write_durably(
            data,
            CERTIFICATE_FILE,
            ca.self_signed(&*key)?.pem().as_bytes(),
            0o644,
        )?;
    }
    // An empty file is an empty database, and this way it is private from the start.
    write_durably(data, store::FILE, b"", 0o600)?;
    Store::open(data).map(drop)
}

pub fn make_private_folder(path: &Path) -> anyhow::Result<()> {
    let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
    made.with_context(|| format!("cannot make {}", path.display()))
}

pub fn write_durably(folder: &Path, name: &str, content: &[u8], mode: u32) -> anyhow::Result<()> {
    let (path, draft) = (folder.join(name), folder.join(format!("{name}.new")));
    let write = || {
        let mut file = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(mode)
            .open(&draft)?;
        file.write_all(content)?;
        file.sync_all()?;
        fs::rename(&draft, &path)?;
        File::open(folder)?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

pub fn random<const N: usize>() -> anyhow::Result<[u8; N]> {
    let bytes = ring::rand::generate(&ring::rand::SystemRandom::new());
    bytes
        .map(ring::rand::Random::expose)
        .ok()
        .context("the system gives no random numbers")
}

impl Authority {
    pub fn load(data: &Path) -> anyhow::Result<Self> {
        let (certificate, path) = (Certificate::load(data)?, data.join(KEY_FILE));
        let pem = Zeroizing::new(
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?,
        );
        let key = KeyPair::from_pem(&pem)
            .ok()
            .with_context(|| format!("{} is damaged", path.display()))?;
        let belongs = memchr::memmem::find(&certificate.der, key.public_key_raw()).is_some();
        ensure!(
            belongs,
            "{} is not the key of {CERTIFICATE_FILE}",
            path.display()
        );
        Ok(Self {
            issuer: Issuer::from_ca_cert_der(&certificate.der, key)?,
            certificate,
        })
    }

    /// A key and chain for this run of the server. They are never stored.
    pub fn server_identity(
        &self,
        names: Vec<String>,
    ) -> anyhow::Result<(Vec<CertificateDer<'static>>, PrivateKeyDer<'static>)> {
        let (key, mut leaf) = (
            KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?,
            timeless(&[(DnType::CommonName, enrolment::HUB_NAME)])?,
        );
        leaf.subject_alt_names = CertificateParams::new(names)
            .context("a --name is not a host name")?
            .subject_alt_names;
        leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
        // Agents find the CA here, and compare it with their token's pin.
        Ok((
            vec![
                leaf.signed_by(&key, &self.issuer)?.into(),
                self.certificate.der.clone(),
            ],
            key.into(),
        ))
    }

    /// Certifies an agent's key. Everything else in the certificate is the hub's word.
    pub fn certify(
        &self,
        key: &PublicKey,
        tenant: &str,
        workload_id: &str,
        life: Duration,
    ) -> anyhow::Result<(Grant, Subject)> {
        let mut leaf = timeless(&[
            (DnType::OrganizationName, tenant),
            (DnType::CommonName, workload_id),
        ])?;
        let issued = Time::from_seconds(Time::now().seconds());
        let subject = Subject {
            tenant: tenant.into(),
            workload_id: workload_id.into(),
            issued,
            expires: issued.plus(life),
        };
        leaf.not_before = OffsetDateTime::from_unix_timestamp(subject.issued.seconds())?;
        leaf.not_after = OffsetDateTime::from_unix_timestamp(subject.expires.seconds())?;
        leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        Ok((
            Grant {
                certificate: leaf.signed_by(key, &self.issuer)?.pem(),
                ca: self.certificate.pem.clone(),
            },
            subject,
        ))
    }
}

/// The key in a signing request, once its signature has shown that the sender holds it.
pub fn requested_key(csr: &str) -> Result<PublicKey, rcgen::Error> {
    CertificateSigningRequestParams::from_pem(csr).map(|request| request.public_key)
}

/// Valid whatever a client's clock says.
fn timeless(name: &[(DnType, &str)]) -> anyhow::Result<CertificateParams> {
    let mut params = CertificateParams::default();
    (params.not_before, params.not_after) =
        (OffsetDateTime::UNIX_EPOCH, rcgen::date_time_ymd(2200, 1, 1));
    params.serial_number = Some(SerialNumber::from_slice(&random::<16>()?));
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    params.use_authority_key_identifier_extension = true;
    params.distinguished_name = DistinguishedName::new();
    name.iter()
        .for_each(|(kind, value)| params.distinguished_name.push(kind.clone(), *value));
    Ok(params)
}
