//! What the handlers share.

use super::admission_journal::AdmissionJournal;
use super::metrics::Metrics;
use super::settings::Settings;
use super::writer::Writer;
use crate::auth::Authenticator;
use crate::authority::Authority;
use crate::data_folder::DataFolder;
use crate::http::{ApiError, Budget, OrUnavailable};
use anyhow::Result;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;

/// How many bodies are unpacked and parsed at once.
pub const DECODERS: usize = 2;

pub struct Hub {
    pub folder: DataFolder,
    pub authority: Authority,
    pub certificate_lifetime: Duration,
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
        let metrics = Metrics::new()?;

        let authenticator = Authenticator::new(
            &authority.certificate,
            &settings.api_server,
            folder.open_store()?,
            metrics.enrolment_failures.clone(),
        )?;
        if !authenticator.knows_the_api_server() {
            log::warn!(
                "anyone who can connect may call the admission webhook; see \
                 --api-server-token-file and --api-server-ca"
            );
        }

        let mut store = folder.open_store()?;
        let admissions = AdmissionJournal::recover(folder.path(), &mut *store)?;

        Ok(Self {
            folder: folder.clone(),
            authority,
            certificate_lifetime: settings.certificate_lifetime,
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
