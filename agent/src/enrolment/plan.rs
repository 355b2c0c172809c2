//! Deciding at start-up whether the agent has a hub, and finding any identity that it has already.
//!
//! A first start refuses options and files that cannot work, so that the user hears of them at
//! once. A replacement agent has the same options and a running workload, so it warns and goes on.

use super::client::{Applicant, HubClient, Registration};
use super::identity::Identity;
use super::service_account::ServiceAccount;
use super::state_dir::{self, create_state_dir};
use super::store::{self, IdentityStore};
use super::tls_cache::TlsCache;
use super::token_source::TokenSource;
use super::workload_id::workload_id;
use crate::options::HubOptions;
use crate::supervision::{FdName, Supervisor};
use anyhow::{bail, ensure};
use sentinit::sys::Startup;
use sentinit_protocol::token::Token;
use std::path::Path;

const NO_TOKEN_FOR_CACHE: &str = "--tls-cache needs --enroll-token or --tls-cache-tag";

/// Checks the options, and finds any identity there is. `None` if the agent has no hub.
pub fn plan(
    options: &HubOptions,
    tokens: TokenSource,
    state_dir: Option<&Path>,
    startup: &Startup,
    supervisor: &mut Supervisor,
) -> anyhow::Result<Option<HubClient>> {
    let planner = Planner {
        options,
        tokens,
        state_dir,
        startup,
    };

    if supervisor.agent_is_replacement() {
        planner.plan_replacement(supervisor)
    } else {
        planner.plan_first_start(supervisor)
    }
}

struct Planner<'a> {
    options: &'a HubOptions,
    tokens: TokenSource,
    state_dir: Option<&'a Path>,
    startup: &'a Startup,
}

impl Planner<'_> {
    fn plan_first_start(self, supervisor: &mut Supervisor) -> anyhow::Result<Option<HubClient>> {
        // With a token at hand, a damaged identity is only a reason to enrol again.
        let on_disk = if self.can_enrol() {
            self.load_from_disk_or_warn()
        } else {
            self.load_from_disk()?
        };
        let Some(registration) = self.registration(on_disk.as_ref())? else {
            return Ok(None);
        };

        let store = IdentityStore {
            memory_file: supervisor.fds.memory_file(FdName::Identity)?,
            cache: self.open_cache()?,
            state_dir: self.state_dir.map(Path::to_owned),
        };

        // systemd may have kept an identity from an agent that failed.
        let mut identity = store::load_from_memory(&store.memory_file);
        if identity.is_none() {
            let token = self.tokens.read();
            identity = self.find_identity(&registration, token.as_ref().ok(), &store, on_disk);

            if let Err(error) = token {
                self.check_without_token(error, identity.is_some())?;
            }
            if let Some(identity) = &identity {
                store.save_in_memory(&identity.stored)?;
            }
        }

        self.create_state_dir()?;
        let client = self.into_client(registration, store, identity, supervisor);
        Ok(Some(client))
    }

    fn plan_replacement(self, supervisor: &mut Supervisor) -> anyhow::Result<Option<HubClient>> {
        // A first agent that had a hub left this file, even if it never got an identity.
        if !supervisor.fds.holds(FdName::Identity) {
            return Ok(None);
        }
        let memory_file = supervisor.fds.memory_file(FdName::Identity)?;

        let mut identity = store::load_from_memory(&memory_file);
        let on_disk = match identity {
            Some(_) => None,
            None => self.load_from_disk_or_warn(),
        };
        let Some(registration) = self.registration(identity.as_ref().or(on_disk.as_ref()))? else {
            return Ok(None);
        };

        let cache = self.open_cache().unwrap_or_else(|error| {
            log::warn!("{error:#}; going on without the cache");
            None
        });
        let store = IdentityStore {
            memory_file,
            cache,
            state_dir: self.state_dir.map(Path::to_owned),
        };

        // The last agent ended before it had an identity.
        if identity.is_none() {
            let token = self.tokens.read().ok();
            identity = self.find_identity(&registration, token.as_ref(), &store, on_disk);

            if let Some(identity) = &identity {
                store.save_in_memory(&identity.stored)?;
            }
        }

        if let Err(error) = self.create_state_dir() {
            log::warn!("{error:#}; going on");
        }
        let client = self.into_client(registration, store, identity, supervisor);
        Ok(Some(client))
    }

    /// The hub and the workload id, from the options or else a `known` identity. `None` if no hub.
    fn registration(&self, known: Option<&Identity>) -> anyhow::Result<Option<Registration>> {
        let known_url = known.and_then(|identity| identity.stored.api_url.as_ref());
        let Some(url) = self.options.api_url.as_ref().or(known_url) else {
            self.check_without_hub()?;
            return Ok(None);
        };

        let known_id = known.map(|identity| identity.subject.workload_id.as_str());
        let applicant = match ServiceAccount::of(self.options) {
            Some(account) => Applicant::Pod(account),
            None => Applicant::Workload {
                id: workload_id(self.options, known_id, self.startup)?,
            },
        };
        Ok(Some(Registration {
            url: url.clone(),
            applicant,
        }))
    }

    /// Whether there is a token of either kind, or a file where one may appear.
    fn can_enrol(&self) -> bool {
        self.options.service_account_token_file.is_some() || self.tokens.exists()
    }

    /// Refuses the options that make sense only with a hub.
    fn check_without_hub(&self) -> anyhow::Result<()> {
        let has_token = self.can_enrol();
        if self.options.tls_cache {
            let has_tag = self.options.tls_cache_tag.is_some();
            ensure!(has_token || has_tag, NO_TOKEN_FOR_CACHE);
        }

        if has_token || self.options.tls_cache {
            bail!("there is no hub to enrol with; give --api-url");
        }
        Ok(())
    }

    /// Decides whether a first start can go on, though reading the token failed with `error`.
    fn check_without_token(&self, error: anyhow::Error, has_identity: bool) -> anyhow::Result<()> {
        // A token's file may be filled later. Nothing else can change.
        let token_may_come = self.can_enrol() && !self.tokens.was_given();
        if token_may_come {
            return Ok(());
        }

        if self.options.tls_cache && self.options.tls_cache_tag.is_none() {
            return Err(error.context(NO_TOKEN_FOR_CACHE));
        }
        if has_identity { Ok(()) } else { Err(error) }
    }

    /// The identity in the TLS cache, or else the one `on_disk`, if it is this workload's.
    fn find_identity(
        &self,
        registration: &Registration,
        token: Option<&Token>,
        store: &IdentityStore,
        on_disk: Option<Identity>,
    ) -> Option<Identity> {
        let tenant = self.options.tenant_id.as_ref();
        let fits = |identity: &Identity| {
            // For a pod, the hub has chosen the tenant and the workload id.
            let Applicant::Workload { id } = &registration.applicant else {
                return true;
            };
            let same_hub = token.is_none_or(|token| token.pin() == identity.pin);
            let same_tenant = tenant.is_none_or(|tenant| *tenant == identity.subject.tenant);
            same_hub && same_tenant && identity.subject.workload_id == *id
        };

        let usual_tag = match &registration.applicant {
            Applicant::Workload { id } => token.map(|token| token.cache_tag(id)),
            Applicant::Pod(_) => Some(ServiceAccount::cache_tag()),
        };
        if let Some(tag) = self.options.tls_cache_tag.clone().or(usual_tag)
            && let Some(cached) = store.load_from_cache(&tag)
            && fits(&cached)
        {
            return Some(cached);
        }

        on_disk.filter(fits)
    }

    fn load_from_disk(&self) -> anyhow::Result<Option<Identity>> {
        match self.state_dir {
            Some(directory) => state_dir::load_identity(directory),
            None => Ok(None),
        }
    }

    fn load_from_disk_or_warn(&self) -> Option<Identity> {
        self.load_from_disk().unwrap_or_else(|error| {
            log::warn!("{error:#}; enrolling again");
            None
        })
    }

    fn open_cache(&self) -> anyhow::Result<Option<TlsCache>> {
        if !self.options.tls_cache {
            return Ok(None);
        }
        Ok(Some(TlsCache::open(&self.options.runtime_dir)?))
    }

    fn create_state_dir(&self) -> anyhow::Result<()> {
        match self.state_dir {
            Some(directory) => create_state_dir(directory),
            None => Ok(()),
        }
    }

    fn into_client(
        self,
        registration: Registration,
        store: IdentityStore,
        identity: Option<Identity>,
        supervisor: &Supervisor,
    ) -> HubClient {
        let notifier = supervisor.notifier.clone();
        HubClient::new(
            registration,
            self.options,
            self.tokens,
            store,
            identity,
            notifier,
        )
    }
}
