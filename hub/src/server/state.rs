//! What the handlers share.

use super::admission_journal::AdmissionJournal;
use super::metrics::Metrics;
use super::settings::{ClusterSettings, Settings};
use super::writer::Writer;
use crate::auth::{Authenticator, TokenReviewer};
use crate::authority::Authority;
use crate::cluster::Api;
use crate::data_folder::DataFolder;
use crate::http::{ApiError, Budget, OrUnavailable};
use crate::status::{SharedStatus, Status};
use crate::webhook_secret::WebhookSecret;
use anyhow::{Context, Result};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;

/// How many bodies are unpacked and parsed at once.
pub const DECODERS: usize = 2;

pub struct Hub {
    pub folder: DataFolder,
    pub authority: Authority,
    pub certificate_lifetime: Duration,
    pub max_size: Option<u64>,
    /// `None` unless the hub has duties in a cluster.
    pub api: Option<Api>,
    pub status: Arc<SharedStatus>,
    pub authenticator: Arc<Authenticator>,
    pub writer: Writer,
    pub admissions: Arc<AdmissionJournal>,
    pub metrics: Metrics,
    /// Memory for bodies as they came. Neither side can use up the other's.
    pub agent_bodies: Budget,
    pub api_server_bodies: Budget,
    /// Memory for what agents' bodies unpack to, until it is stored.
    pub decoded_events: Budget,
    pub decoders: Semaphore,
}

impl Hub {
    pub fn open(settings: &Settings) -> Result<Self> {
        let folder = &settings.folder;
        let authority = Authority::load(folder.path())?;
        let api = match &settings.cluster {
            Some(_) => Some(Api::of_this_pod().context("cannot use --ca-config-map")?),
            None => None,
        };

        let status = Arc::new(SharedStatus::new(first_status(settings)));
        let checks_webhook = status.lock().duties.webhook_configuration.is_some();
        let metrics = Metrics::new(checks_webhook)?;

        let authenticator = Authenticator::new(
            folder,
            &authority.certificate,
            &settings.api_server,
            token_reviewer(settings, api.as_ref()),
            status.clone(),
            metrics.enrolment_failures.clone(),
        )?;
        status.lock().knows_the_api_server = authenticator.knows_the_api_server();
        prepare_webhook_secret(settings, &authenticator)?;

        let mut store = folder.open_store()?;
        let admissions = AdmissionJournal::recover(folder.path(), &mut *store)?;

        Ok(Self {
            folder: folder.clone(),
            authority,
            certificate_lifetime: settings.certificate_lifetime,
            max_size: settings.max_size,
            api,
            status,
            authenticator: Arc::new(authenticator),
            writer: Writer::start(store)?,
            admissions: Arc::new(admissions),
            metrics,
            agent_bodies: Budget::new(8 << 20),
            api_server_bodies: Budget::new(32 << 20),
            decoded_events: Budget::new(12 << 20),
            decoders: Semaphore::new(DECODERS),
        })
    }
}

/// Of the last hub's status, only the time of the webhook's last call still holds.
fn first_status(settings: &Settings) -> Status {
    let duties = settings.cluster.as_ref().map(ClusterSettings::duties);
    Status {
        duties: duties.unwrap_or_default(),
        max_size: settings.max_size,
        last_review: Status::load(settings.folder.path()).last_review,
        ..Status::default()
    }
}

fn token_reviewer(settings: &Settings, api: Option<&Api>) -> Option<TokenReviewer> {
    let cluster = settings.cluster.as_ref()?;
    if cluster.accounts.is_empty() {
        return None;
    }
    let accounts = cluster.accounts.clone();
    Some(TokenReviewer::new(
        api?.clone(),
        accounts,
        cluster.tenant.clone(),
    ))
}

/// Makes the secret if the settings call for one, and warns of a webhook that anyone may call.
fn prepare_webhook_secret(settings: &Settings, authenticator: &Authenticator) -> Result<()> {
    let folder = settings.folder.path();
    if settings.requires_webhook_secret() {
        WebhookSecret::ensure(folder)?;
    } else if WebhookSecret::load(folder)?.is_none() && !authenticator.knows_the_api_server() {
        log::warn!(
            "anyone who can connect may call the admission webhook; see rotate-webhook-secret, \
             --api-server-token-file and --api-server-ca"
        );
    }
    Ok(())
}

/// Starts a thread that runs for as long as the hub does.
pub fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let started = std::thread::Builder::new().name(name.into()).spawn(work);
    started.map(drop).context("cannot start a thread")
}

/// Runs work that takes a while off the threads that answer requests. `action` names it, in case
/// it panics.
pub async fn in_background<T: Send + 'static>(
    action: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, ApiError> {
    let finished = tokio::task::spawn_blocking(work).await;
    // The panic's message is in the log already, and is not for the client.
    finished
        .map_err(|_| anyhow::anyhow!("it met a bug"))
        .or_unavailable(action)
}
