//! Who is calling: an agent, the API server, or neither.
//!
//! The handshake only proves that a client holds the key of the certificate it shows. Whether that
//! certificate is worth anything is decided here, so that a refusal can say why.

use super::http::{self, Refusal, Request};
use super::{Hub, Options};
use crate::authority::Authority;
use crate::input;
use crate::store::AgentId;
use anyhow::{Context, ensure};
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{DigitallySignedStruct, DistinguishedName, Error, RootCertStore, SignatureScheme};
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Subject, cryptography};
use sentinit_protocol::token::same_secret;
use std::io::Read;
use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use zeroize::Zeroizing;

/// The other end of one connection.
pub struct Caller {
    pub address: IpAddr,
    /// What the hub's CA has certified of it. That may have expired, or been revoked.
    agent: Option<Subject>,
    is_api_server: bool,
}

pub struct Gatekeeper {
    agents: Arc<dyn ClientCertVerifier>,
    api_server_ca: Option<Arc<dyn ClientCertVerifier>>,
    api_server_name: Option<String>,
    api_server_token: Option<Zeroizing<String>>,
}

impl Gatekeeper {
    pub fn new(options: &Options, authority: &Authority) -> anyhow::Result<Self> {
        let api_server_ca = options.api_server_ca.as_deref().map(|path| {
            let roots = CertificateDer::pem_slice_iter(read(path)?.as_bytes())
                .flatten()
                .collect();
            verifier(roots).with_context(|| format!("{} holds no PEM certificate", path.display()))
        });
        Ok(Self {
            agents: verifier(vec![authority.certificate.der.clone()])?,
            api_server_ca: api_server_ca.transpose()?,
            api_server_name: options.api_server_name.clone(),
            api_server_token: options
                .api_server_token_file
                .as_deref()
                .map(read)
                .transpose()?,
        })
    }

    pub fn knows_the_api_server(&self) -> bool {
        self.api_server_ca.is_some() || self.api_server_token.is_some()
    }

    pub fn identify(&self, address: IpAddr, chain: &[CertificateDer]) -> Caller {
        let subject = chain.first().and_then(|leaf| Subject::of(leaf));
        let certified = |by: &dyn ClientCertVerifier, at: Time| {
            let at = UnixTime::since_unix_epoch(Duration::from_secs(at.seconds().max(0) as u64));
            chain
                .split_first()
                .is_some_and(|(leaf, rest)| by.verify_client_cert(leaf, rest, at).is_ok())
        };
        let named = self
            .api_server_name
            .as_ref()
            .is_none_or(|name| subject.as_ref().is_some_and(|s| s.workload_id == *name));
        Caller {
            address,
            is_api_server: named
                && self
                    .api_server_ca
                    .as_deref()
                    .is_some_and(|ca| certified(ca, Time::now())),
            // Its end is checked at each request, since a connection may outlive it.
            agent: subject.filter(|subject| certified(&*self.agents, subject.issued)),
        }
    }

    /// Refuses all but the API server, by either of its credentials.
    pub fn require_api_server(&self, caller: &Caller, request: &Request) -> Result<(), Refusal> {
        let tokens = self.api_server_token.as_ref().zip(http::bearer(request));
        match () {
            () if caller.is_api_server
                || tokens.is_some_and(|(a, b)| same_secret(a.as_bytes(), b.as_bytes())) =>
            {
                Ok(())
            }
            () if self.knows_the_api_server() => Err(Refusal::new(
                401,
                "this needs the API server's token or client certificate",
            )),
            () => Err(Refusal::new(
                403,
                "start the hub with --api-server-token-file or --api-server-ca to use this",
            )),
        }
    }
}

impl Hub {
    /// The calling agent, if it is in good standing at this moment.
    pub(super) fn require_agent<'a>(
        &self,
        caller: &'a Caller,
    ) -> Result<(AgentId, &'a Subject), Refusal> {
        let subject = caller
            .agent
            .as_ref()
            .ok_or_else(|| Refusal::new(401, "this needs a certificate from this hub"))?;
        if subject.expires < Time::now() {
            return Err(Refusal::new(
                401,
                format!("the certificate expired at {:.0}", subject.expires),
            ));
        }
        match self.reader().agent(&subject.tenant, &subject.workload_id)? {
            Some((_, true)) => Err(revoked()),
            Some((id, false)) => Ok((id, subject)),
            // The hub was restored from a backup that is older than this agent.
            None => Err(Refusal::new(
                401,
                "the hub has no record of this agent; it must enrol again",
            )),
        }
    }
}

pub fn revoked() -> Refusal {
    Refusal::new(403, "this agent has been revoked")
}

fn verifier(certificates: Vec<CertificateDer>) -> anyhow::Result<Arc<dyn ClientCertVerifier>> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    Ok(WebPkiClientVerifier::builder_with_provider(roots.into(), cryptography()).build()?)
}

fn read(path: &Path) -> anyhow::Result<Zeroizing<String>> {
    let mut text = Zeroizing::new(String::new());
    input::open(path)?
        .take(1 << 20)
        .read_to_string(&mut text)
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(!text.trim().is_empty(), "{} is empty", path.display());
    Ok(text.trim().to_owned().into())
}

/// Asks for a certificate, and checks only that the client holds its key.
#[derive(Debug)]
pub struct AnyCertificate(WebPkiSupportedAlgorithms);

impl AnyCertificate {
    pub fn new() -> Self {
        Self(cryptography().signature_verification_algorithms)
    }
}

impl ClientCertVerifier for AnyCertificate {
    fn client_auth_mandatory(&self) -> bool {
        false
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        Ok(ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
