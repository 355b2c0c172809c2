//! Getting an identity from the hub, keeping it, and renewing it.

mod client;
mod identity;
mod schedule;
mod store;
mod tls_cache;
mod token_source;

pub use client::HubLink;
pub use token_source::TokenSource;

use crate::host;
use crate::options::HubOptions;
use crate::supervision::Init;
use crate::sys::files;
use crate::{FAILURE, USAGE};
use anyhow::{Context, bail, ensure};
use identity::Identity;
use sentinit::sys::Startup;
use sentinit_protocol::token::sha256_hex;
use std::path::{Path, PathBuf};
use store::Keeper;
use tls_cache::TlsCache;

/// Where a host agent keeps its identity and spool.
pub const HOST_STATE_DIR: &str = "/var/lib/sentinit";

/// The memory file that every agent with a hub leaves with the init.
const IDENTITY: &str = "identity";

const NO_WORKLOAD_ID: &str = "there is nothing to make a workload id from; give --workload-id, or \
    SENTINIT_NODE_NAME and SENTINIT_POD_UID, or run under a manager that sets $container_uuid";

/// `sentinit-agent enroll`: enrols now, and stores the identity for the host service.
pub fn enrol_host(options: &HubOptions, startup: &Startup, init: &mut Init) -> u8 {
    let tokens = TokenSource::take(options, startup, init);
    let state_dir = options
        .state_dir
        .clone()
        .unwrap_or_else(|| HOST_STATE_DIR.into());
    let required =
        |link: Option<HubLink>| link.context("give --api-url, --tenant-id and --enroll-token");
    let mut link =
        match plan(options, tokens, Some(state_dir.clone()), startup, init).and_then(required) {
            Ok(link) => link,
            Err(error) => {
                log::error!("{error:#}");
                return USAGE;
            }
        };
    match link.enrol().and_then(|saved| saved) {
        Ok(()) => {
            println!("{}, in {}", link.describe(), state_dir.display());
            0
        }
        Err(error) => {
            log::error!("cannot enrol: {error:#}");
            FAILURE
        }
    }
}

/// Checks the options, and finds any identity there is. `None` if the agent has no hub.
pub fn plan(
    options: &HubOptions,
    tokens: TokenSource,
    state_dir: Option<PathBuf>,
    startup: &Startup,
    init: &mut Init,
) -> anyhow::Result<Option<HubLink>> {
    let replacement = init.is_replacement;
    if replacement && !init.holds(IDENTITY) {
        return Ok(None);
    }
    let remembered = replacement
        .then(|| init.memory_file(IDENTITY))
        .transpose()?;
    // With a token at hand, a damaged identity is only a reason to enrol again.
    let lasting = match remembered.as_ref().and_then(store::recall) {
        Some(known) => Some(known),
        None => excuse(
            state_dir.as_deref().map(store::load_lasting),
            replacement || tokens.exists(),
            "enrolling again",
        )?
        .flatten(),
    };
    let stored_url = lasting
        .as_ref()
        .and_then(|identity| identity.stored.api_url.clone());
    let Some(url) = options.api_url.clone().or(stored_url) else {
        ensure!(
            !options.tls_cache || tokens.exists() || options.tls_cache_tag.is_some(),
            NO_TOKEN_FOR_CACHE
        );
        ensure!(
            !tokens.exists() && !options.tls_cache,
            "there is no hub to enrol with; give --api-url"
        );
        return Ok(None);
    };
    let stored_id = lasting
        .as_ref()
        .map(|identity| identity.subject.workload_id.clone());
    let workload_id = workload_id(options, stored_id, startup).context(NO_WORKLOAD_ID)?;
    let memory = remembered.map_or_else(|| init.memory_file(IDENTITY), Ok)?;
    let cache = excuse(
        options
            .tls_cache
            .then(|| TlsCache::open(&options.runtime_dir)),
        replacement,
        "going on without the cache",
    )?;
    let keeper = Keeper {
        memory,
        cache,
        state_dir,
    };

    let mut identity = store::recall(&keeper.memory);
    if identity.is_none() {
        let token = tokens.read();
        let tag = options
            .tls_cache_tag
            .clone()
            .or_else(|| Some(token.as_ref().ok()?.cache_tag(&workload_id)));
        let fits = |known: &Identity| {
            let same_hub = token
                .as_ref()
                .map_or(true, |token| token.pin() == known.pin);
            let same_tenant = options
                .tenant_id
                .as_ref()
                .is_none_or(|tenant| *tenant == known.subject.tenant);
            same_hub && same_tenant && known.subject.workload_id == workload_id
        };
        identity = keeper
            .load_cached(tag.as_deref())
            .filter(fits)
            .or(lasting.filter(fits));
        match token {
            _ if replacement => {}
            Err(error) if options.tls_cache && tag.is_none() => {
                return Err(error.context(NO_TOKEN_FOR_CACHE));
            }
            // A file may be filled later. Nothing else can change.
            Err(error) if identity.is_none() && (tokens.was_given() || !tokens.exists()) => {
                bail!(error)
            }
            _ => {}
        }
        identity
            .iter()
            .try_for_each(|found| crate::supervision::remember(&keeper.memory, &found.stored))?;
    }
    excuse(
        keeper.state_dir.as_deref().map(prepare_state_dir),
        replacement,
        "going on",
    )?;
    Ok(Some(HubLink::new(
        url,
        workload_id,
        options,
        tokens,
        keeper,
        identity,
        init.notifier.clone(),
    )))
}

/// Never random. A stored id comes before the container's uuid, which may be new at each start.
fn workload_id(options: &HubOptions, stored: Option<String>, startup: &Startup) -> Option<String> {
    let of_pod = || {
        Some(format!(
            "{}:{}",
            options.node_id.as_ref()?,
            options.pod_uid.as_ref()?
        ))
    };
    let hash = |source: String| sha256_hex(&[source.as_bytes()]);
    let given = options.workload_id.clone().or_else(of_pod).map(hash);
    given
        .or(stored)
        .or_else(|| host::container_uuid(startup).map(hash))
}

/// `--ephemeral` promises an identity that can be found again, so it needs a workload id too.
pub fn check_ephemeral(options: &HubOptions, startup: &Startup) -> anyhow::Result<()> {
    workload_id(options, None, startup)
        .map(drop)
        .context(NO_WORKLOAD_ID)
}

pub fn prepare_state_dir(path: &Path) -> anyhow::Result<()> {
    files::private_directory(path)
        .with_context(|| format!("cannot make {}; see --state-dir", path.display()))
}

const NO_TOKEN_FOR_CACHE: &str = "--tls-cache needs --enroll-token or --tls-cache-tag";

/// Turns the failure of an optional step into a warning, if it is `excusable`.
fn excuse<T>(
    step: Option<anyhow::Result<T>>,
    excusable: bool,
    instead: &str,
) -> anyhow::Result<Option<T>> {
    match step.transpose() {
        Err(error) if excusable => {
            log::warn!("{error:#}; {instead}");
            Ok(None)
        }
        outcome => outcome,
    }
}
