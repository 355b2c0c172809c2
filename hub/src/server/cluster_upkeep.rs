//! The thread that keeps the cluster's objects up to date, and checks that the webhook is reached.

use super::settings::ClusterSettings;
use super::state::{Hub, spawn_thread};
use crate::cluster::{self, Api, WebhookConfiguration, WebhookTarget};
use crate::status::Topic;
use crate::webhook_secret::WebhookSecret;
use anyhow::Result;
use sentinit_protocol::Time;
use sentinit_protocol::cluster::ObjectName;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};
use zeroize::Zeroizing;

/// How often the secret's file is looked at for a rotation.
const TICK: Duration = Duration::from_millis(500);

/// The least time between two rounds, even if another program keeps undoing the hub's changes.
const MIN_PAUSE: Duration = Duration::from_millis(100);

/// After a round that failed, the next comes this soon. The wait doubles, up to the longest.
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(5);

/// A failure is logged only once it has lasted this long. A new pod is not in its Service at once,
/// and the API server takes a moment to see a change.
const LOG_AFTER: Duration = Duration::from_secs(10);

struct Upkeep {
    hub: Arc<Hub>,
    api: Api,
    ca_config_map: ObjectName,
    webhook_configuration: Option<String>,
    /// The path that the last round put in the configuration.
    path_in_use: Option<Zeroizing<String>>,
    /// Whether this cluster knows `matchConditions`. It is assumed to, until it drops them.
    has_match_conditions: bool,
    ca_log: ProblemLog,
    webhook_log: ProblemLog,
}

/// Logs one topic's lasting problems, and their end.
#[derive(Default)]
struct ProblemLog {
    failing_since: Option<Instant>,
    last_logged: Option<String>,
    has_succeeded: bool,
}

pub fn start(hub: &Arc<Hub>, api: Api, settings: &ClusterSettings) -> Result<()> {
    // One waiting message is enough to cause another round.
    let (changed, changes) = mpsc::sync_channel(1);
    if let Some(name) = settings.webhook_configuration.clone() {
        start_watch(&api, &changed, move |api, on_change| {
            WebhookConfiguration::watch(api, &name, on_change)
        })?;
    }
    let config_map = settings.ca_config_map.clone();
    start_watch(&api, &changed, move |api, on_change| {
        cluster::watch_ca(api, &config_map, on_change)
    })?;

    let upkeep = Upkeep {
        hub: hub.clone(),
        api,
        ca_config_map: settings.ca_config_map.clone(),
        webhook_configuration: settings.webhook_configuration.clone(),
        path_in_use: None,
        has_match_conditions: true,
        ca_log: ProblemLog::default(),
        webhook_log: ProblemLog::default(),
    };
    let interval = settings.check_interval;
    spawn_thread("upkeep", move || upkeep.run(&changes, interval))
}

/// Keeps `watch` going on a thread, so that an object that is replaced is repaired at once.
fn start_watch(
    api: &Api,
    changed: &SyncSender<()>,
    watch: impl Fn(&Api, &dyn Fn()) -> Result<()> + Send + 'static,
) -> Result<()> {
    let api = api.clone();
    let changed = changed.clone();
    let on_change = move || {
        let _ = changed.try_send(());
    };

    spawn_thread("watch", move || {
        loop {
            // The rounds go on without it, and report whatever keeps them from the API server.
            if let Err(error) = watch(&api, &on_change) {
                log::debug!("cannot watch for changes: {error:#}");
                thread::sleep(LONGEST_RETRY);
            }
            thread::sleep(MIN_PAUSE);
        }
    })
}

impl Upkeep {
    fn run(mut self, changes: &Receiver<()>, interval: Duration) {
        let mut retry = FIRST_RETRY;
        loop {
            let webhook_is_well = self.look_after_webhook();
            let ca_is_well = self.look_after_ca();

            let wait = if webhook_is_well && ca_is_well {
                retry = FIRST_RETRY;
                interval
            } else {
                let wait = retry.min(interval);
                retry = LONGEST_RETRY.min(retry * 2);
                wait
            };
            thread::sleep(MIN_PAUSE);
            self.wait_for_work(changes, wait);
        }
    }

    /// Returns after `limit`, or once a watched object or the secret has changed.
    fn wait_for_work(&self, changes: &Receiver<()>, limit: Duration) {
        let start = Instant::now();
        while start.elapsed() < limit {
            if changes.recv_timeout(TICK).is_ok() || self.secret_was_rotated() {
                return;
            }
        }
    }

    fn secret_was_rotated(&self) -> bool {
        let Some(path_in_use) = &self.path_in_use else {
            return false;
        };
        let secret = WebhookSecret::load(self.hub.folder.path());
        matches!(secret, Ok(Some(secret)) if secret.path() != *path_in_use)
    }

    /// Returns whether all is well.
    fn look_after_ca(&mut self) -> bool {
        let ca_pem = &self.hub.authority.certificate.pem;
        let problem = cluster::publish_ca(&self.api, &self.ca_config_map, ca_pem)
            .err()
            .map(|error| format!("new agents cannot find the CA: {error:#}"));

        self.hub
            .status
            .set_problem(Topic::PublishedCa, problem.as_deref());
        self.ca_log
            .record(problem.as_deref(), "agents can find the CA");
        problem.is_none()
    }

    /// Returns whether all is well.
    fn look_after_webhook(&mut self) -> bool {
        let Some(name) = self.webhook_configuration.clone() else {
            return true;
        };
        let problem = self
            .repair_and_check(&name)
            .err()
            .map(|error| format!("the API server does not reach the webhook: {error:#}"));

        let metrics = &self.hub.metrics;
        metrics.record_self_check(problem.is_none().then(Time::now));
        self.hub
            .status
            .set_problem(Topic::Webhook, problem.as_deref());
        self.webhook_log
            .record(problem.as_deref(), "the API server reaches the webhook");
        problem.is_none()
    }

    fn repair_and_check(&mut self, name: &str) -> Result<()> {
        let path = WebhookSecret::ensure(self.hub.folder.path())?.path();
        self.path_in_use = Some(path.clone());
        let target = WebhookTarget {
            ca_pem: &self.hub.authority.certificate.pem,
            path: &path,
        };

        let mut configuration = WebhookConfiguration::get(&self.api, name)?;
        configuration.repair(&self.api, &target)?;
        if self.has_match_conditions {
            // The webhook works without them, and the next round tries again.
            match configuration.add_match_conditions(&self.api) {
                Ok(are_kept) => self.has_match_conditions = are_kept,
                Err(error) => log::debug!("cannot add matchConditions: {error:#}"),
            }
        }

        configuration.verify(&target)?;
        cluster::self_check(&self.api, &self.ca_config_map)
    }
}

impl ProblemLog {
    /// `success` is logged the first time that there is no problem, and after each one.
    fn record(&mut self, problem: Option<&str>, success: &str) {
        let Some(problem) = problem else {
            if self.last_logged.is_some() || !self.has_succeeded {
                log::info!("{success}");
            }
            *self = Self {
                has_succeeded: true,
                ..Self::default()
            };
            return;
        };

        let since = *self.failing_since.get_or_insert_with(Instant::now);
        if since.elapsed() >= LOG_AFTER && self.last_logged.as_deref() != Some(problem) {
            log::warn!("{problem}");
            self.last_logged = Some(problem.into());
        }
    }
}
