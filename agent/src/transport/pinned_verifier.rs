//! Verifying the hub by the pin in its token, whatever host name it is reached by.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use sentinit_protocol::enrolment::{HUB_NAME, Subject, cryptography};
use sentinit_protocol::token::Pin;
use std::time::Duration;

const WRONG_SERVER: &str = "the server is not the hub that issued the token: it has another CA";

/// Accepts a server that the pinned CA, which it must present, has certified as the hub.
#[derive(Debug)]
pub struct PinnedVerifier {
    pin: Pin,
    algorithms: WebPkiSupportedAlgorithms,
}

impl PinnedVerifier {
    pub fn new(pin: Pin) -> Self {
        Self {
            pin,
            algorithms: cryptography().signature_verification_algorithms,
        }
    }
}

impl ServerCertVerifier for PinnedVerifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        chain: &[CertificateDer],
        _server_name: &ServerName,
        _ocsp_response: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        // The pinned CA is the only root.
        let Some(ca) = chain.iter().find(|ca| Pin::of(ca) == self.pin) else {
            return Err(wrong_server());
        };
        let mut roots = RootCertStore::empty();
        roots.add(ca.clone())?;

        // The certificate's own start stands in for now, because a device's clock may be unset.
        // An expired one is little risk: its key exists only in the hub's memory, and whoever can
        // read that can also read the CA's key.
        let time = start_of_validity(leaf).ok_or_else(wrong_server)?;
        let leaf = ParsedCertificate::try_from(leaf)?;
        verify_server_cert_signed_by_trust_anchor(&leaf, &roots, &[], time, self.algorithms.all)?;

        // The CA certifies agents too, but never under this name.
        let hub_name = ServerName::try_from(HUB_NAME).map_err(|_| wrong_server())?;
        verify_server_name(&leaf, &hub_name)?;

        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, leaf, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, leaf, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Whether a request failed because the server did not have the pinned CA.
pub fn is_wrong_server(error: &anyhow::Error) -> bool {
    // rustls passes a verifier's own reason on only as text.
    format!("{error:#}").contains(WRONG_SERVER)
}

fn start_of_validity(certificate: &CertificateDer) -> Option<UnixTime> {
    let seconds = Subject::of(certificate)?.issued.seconds();
    let since_epoch = Duration::from_secs(seconds.max(0) as u64);
    Some(UnixTime::since_unix_epoch(since_epoch))
}

fn wrong_server() -> Error {
    Error::General(WRONG_SERVER.into())
}
