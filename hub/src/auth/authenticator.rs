//! What callers are checked against, and what a connection's certificate shows.

use super::pod::TokenReviewer;
use super::throttle::Throttle;
use crate::authority::CaCertificate;
use crate::data_folder::DataFolder;
use crate::http::{ApiError, OrUnavailable};
use crate::input;
use crate::model::AgentStanding;
use crate::status::{Refusal, SharedStatus};
use crate::store::Store;
use anyhow::{Context, Result};
use axum::http::StatusCode;
use axum::http::request::Parts;
use prometheus::IntCounter;
use rustls::RootCertStore;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Subject, cryptography};
use sentinit_protocol::token::same_secret;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use zeroize::Zeroizing;

/// What the Kubernetes API server is recognised by. Either is enough.
pub struct ApiServerCredentials {
    pub token_file: Option<PathBuf>,
    pub certificate: Option<ClientCertificate>,
}

pub struct ClientCertificate {
    pub ca_file: PathBuf,
    pub common_name: String,
}

pub struct Authenticator {
    pub(super) folder: DataFolder,
    hub_ca: Issuers,
    api_server_certificate: Option<RequiredCertificate>,
    api_server_token: Option<Zeroizing<String>>,
    /// For look-ups of one row, which never wait for the writer.
    store: Mutex<Box<dyn Store>>,
    pub(super) token_reviewer: Option<Arc<TokenReviewer>>,
    pub(super) throttle: Throttle,
    status: Arc<SharedStatus>,
    enrolment_failures: IntCounter,
}

/// The other end of one connection. The listener adds it to each of the connection's requests.
pub struct Peer {
    pub(super) authenticator: Arc<Authenticator>,
    pub(super) address: IpAddr,
    /// What the hub's CA has certified of it. That may have expired, or been revoked.
    pub(super) agent: Option<Subject>,
    pub(super) has_api_server_certificate: bool,
}

struct RequiredCertificate {
    issuers: Issuers,
    common_name: String,
}

/// CAs that may sign for clients.
struct Issuers(Arc<dyn ClientCertVerifier>);

impl Authenticator {
    pub fn new(
        folder: &DataFolder,
        hub_ca: &CaCertificate,
        api_server: &ApiServerCredentials,
        token_reviewer: Option<TokenReviewer>,
        status: Arc<SharedStatus>,
        enrolment_failures: IntCounter,
    ) -> Result<Self> {
        let api_server_certificate = match &api_server.certificate {
            Some(certificate) => Some(RequiredCertificate {
                issuers: Issuers::read(&certificate.ca_file)?,
                common_name: certificate.common_name.clone(),
            }),
            None => None,
        };
        let token_file = api_server.token_file.as_deref();

        Ok(Self {
            folder: folder.clone(),
            hub_ca: Issuers::new(vec![hub_ca.der.clone()])?,
            api_server_certificate,
            api_server_token: token_file.map(input::read_setting).transpose()?,
            store: Mutex::new(folder.open_store()?),
            token_reviewer: token_reviewer.map(Arc::new),
            throttle: Throttle::default(),
            status,
            enrolment_failures,
        })
    }

    /// Whether the API server can be told from anyone else.
    pub fn knows_the_api_server(&self) -> bool {
        self.api_server_certificate.is_some() || self.api_server_token.is_some()
    }

    /// Reads the chain that a client showed in its handshake, which may be empty.
    pub fn identify(self: &Arc<Self>, address: IpAddr, chain: &[CertificateDer]) -> Arc<Peer> {
        let mut peer = Peer {
            authenticator: self.clone(),
            address,
            agent: None,
            has_api_server_certificate: false,
        };
        let Some(subject) = chain.first().and_then(|leaf| Subject::of(leaf)) else {
            return Arc::new(peer);
        };

        // `workload_id` is the common name, whoever the certificate is for.
        if let Some(required) = &self.api_server_certificate {
            peer.has_api_server_certificate = subject.workload_id == required.common_name
                && required.issuers.vouch_for(chain, Time::now());
        }

        // An agent's expiry is checked at each request, since a connection may outlive it.
        if self.hub_ca.vouch_for(chain, subject.issued) {
            peer.agent = Some(subject);
        }
        Arc::new(peer)
    }

    pub(super) fn is_api_server_token(&self, token: &str) -> bool {
        let expected = self.api_server_token.as_ref();
        expected.is_some_and(|expected| same_secret(expected.as_bytes(), token.as_bytes()))
    }

    pub(super) fn tenant_key(&self, tenant: &str) -> Result<Option<Zeroizing<Vec<u8>>>, ApiError> {
        self.store()
            .tenant_key(tenant)
            .or_unavailable("look the tenant up")
    }

    /// Looks an agent up, and refuses it if it has been revoked.
    pub(super) fn unrevoked_agent(
        &self,
        tenant: &str,
        workload_id: &str,
    ) -> Result<Option<AgentStanding>, ApiError> {
        let standing = self
            .store()
            .agent_standing(tenant, workload_id)
            .or_unavailable("look the agent up")?;

        if standing.is_some_and(|standing| standing.revoked) {
            let message = "this agent has been revoked";
            return Err(ApiError::new(StatusCode::FORBIDDEN, message));
        }
        Ok(standing)
    }

    fn store(&self) -> MutexGuard<'_, Box<dyn Store>> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Peer {
    pub(super) fn of(request: &Parts) -> Result<&Self, ApiError> {
        match request.extensions.get::<Arc<Self>>() {
            Some(peer) => Ok(peer),
            None => Err(ApiError::unavailable(
                "the hub does not know which connection this request came on",
            )),
        }
    }

    /// Counts and records an enrolment that failed. Returns what its caller is to be told.
    pub(super) fn refuse_enrolment(&self, error: ApiError) -> ApiError {
        let authenticator = &self.authenticator;
        authenticator.enrolment_failures.inc();

        let is_callers_fault = error.status.is_client_error();
        if is_callers_fault && !authenticator.throttle.allows(self.address, Time::now()) {
            return ApiError::throttled();
        }
        authenticator.status.lock().last_enrolment_refusal = Some(self.refusal(&error.message));
        error
    }

    /// Records a call that did not prove to be the API server's. Returns what it is to be told.
    pub(super) fn refuse_webhook_call(&self, reason: &str) -> ApiError {
        self.authenticator.status.lock().last_webhook_refusal = Some(self.refusal(reason));
        ApiError::unauthorized(reason)
    }

    fn refusal(&self, reason: &str) -> Refusal {
        Refusal {
            time: Time::now(),
            address: self.address,
            reason: reason.into(),
        }
    }
}

impl Issuers {
    fn new(certificates: Vec<CertificateDer>) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);

        let builder = WebPkiClientVerifier::builder_with_provider(roots.into(), cryptography());
        Ok(Self(builder.build()?))
    }

    fn read(path: &Path) -> Result<Self> {
        let pem = input::read_setting(path)?;
        let certificates = CertificateDer::pem_slice_iter(pem.as_bytes()).flatten();
        Self::new(certificates.collect())
            .with_context(|| format!("{} holds no PEM certificate", path.display()))
    }

    /// Whether the chain leads to one of them, and was valid at this time.
    fn vouch_for(&self, chain: &[CertificateDer], time: Time) -> bool {
        let Some((leaf, intermediates)) = chain.split_first() else {
            return false;
        };
        let time = UnixTime::since_unix_epoch(time.since(Time(0)));
        self.0.verify_client_cert(leaf, intermediates, time).is_ok()
    }
}
