//! The CA's certificate, which is all that most commands need of the CA.

use anyhow::{Context, Result};
use rustls::pki_types::CertificateDer;
use sentinit_protocol::enrolment;
use std::fs;
use std::path::Path;

pub const CERTIFICATE_FILE: &str = "ca.crt";

pub struct CaCertificate {
    pub pem: String,
    pub der: CertificateDer<'static>,
}

impl CaCertificate {
    pub fn load(folder: &Path) -> Result<Self> {
        let path = folder.join(CERTIFICATE_FILE);
        let shown = path.display();

        let pem = fs::read_to_string(&path)
            .with_context(|| format!("cannot read {shown}; `sentinit-hub serve` makes it"))?;
        let der = enrolment::certificate(&pem).with_context(|| format!("{shown} is damaged"))?;
        Ok(Self { pem, der })
    }
}
