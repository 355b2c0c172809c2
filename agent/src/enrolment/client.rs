//! The agent's dealings with its hub: enrolling, renewing, and making requests under its identity.

use super::counters::COUNTERS;
use super::hub_clock::{Clocks, HubClock};
use super::identity::{Identity, PendingKey};
use super::proof::Proof;
use super::schedule::{MIN_RENEWAL_INTERVAL, RenewalSchedule};
use super::service_account::ServiceAccount;
use super::store::IdentityStore;
use super::token_source::TokenSource;
use crate::host;
use crate::monitoring::health::{self, Topic};
use crate::options::HubOptions;
use crate::supervision::Notifier;
use crate::transport::backoff::{Backoff, random_fraction};
use crate::transport::http::{HttpClient, Reply};
use crate::transport::pinned_verifier::is_wrong_server;
use crate::transport::tls;
use anyhow::{Context, bail, ensure};
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Grant, RENEW_PATH, Request, WORKLOAD_HEADER};
use std::time::{Duration, Instant};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
const JSON_HEADER: (&str, &str) = ("content-type", "application/json");

pub struct HubClient {
    registration: Registration,
    /// All of an enrolment request but its key.
    request_template: Request,
    /// `--tls-cache-tag`.
    fixed_cache_tag: Option<String>,
    tokens: TokenSource,
    store: IdentityStore,
    notifier: Notifier,
    hub_clock: HubClock,
    /// `None` until the agent has a certificate.
    enrolled: Option<Enrolled>,
}

/// Which hub the agent enrols with, and as whom.
pub struct Registration {
    pub url: String,
    pub applicant: Applicant,
}

pub enum Applicant {
    /// It has a token from the hub, and gives its own workload id.
    Workload { id: String },
    /// It has a service account token. The hub learns from the cluster who that is.
    Pod(ServiceAccount),
}

/// A new identity is in use.
pub struct Adopted {
    /// Whether it could be stored. It works either way, until the agent ends.
    pub saved: anyhow::Result<()>,
}

/// What goes with the current certificate.
struct Enrolled {
    identity: Identity,
    /// It presents the certificate.
    http: HttpClient,
    schedule: RenewalSchedule,
    renewal_backoff: Backoff,
    /// The hub has refused the certificate since the last attempt to enrol.
    was_refused: bool,
}

impl HubClient {
    pub(super) fn new(
        registration: Registration,
        options: &HubOptions,
        tokens: TokenSource,
        store: IdentityStore,
        identity: Option<Identity>,
        notifier: Notifier,
    ) -> Self {
        let known_tenant = identity.as_ref().map(|known| &known.subject.tenant);
        let request_template = Request {
            tenant_id: options.tenant_id.as_ref().or(known_tenant).cloned(),
            node: options.node_id.clone(),
            pod_name: options.pod_name.clone(),
            pod_namespace: options.pod_namespace.clone(),
            csr: String::new(),
        };

        Self {
            registration,
            request_template,
            fixed_cache_tag: options.tls_cache_tag.clone(),
            tokens,
            store,
            notifier,
            hub_clock: HubClock::default(),
            enrolled: identity.map(|identity| Enrolled::new(identity, Duration::ZERO)),
        }
    }

    /// Renews or enrols, if either is due.
    ///
    /// Returns the time until the next renewal, or `None` if the agent had to enrol and could not.
    pub fn ensure_certificate(&mut self) -> Option<Duration> {
        self.renew_if_due();

        // After a refusal the certificate is kept and tried again, as the refusal may be undone.
        let must_enrol = match &mut self.enrolled {
            Some(enrolled) => std::mem::take(&mut enrolled.was_refused),
            None => true,
        };
        if must_enrol {
            match self.enrol() {
                Ok(adopted) => report_success(&adopted),
                Err(error) => {
                    health::report(Topic::Enrolment, format!("cannot enrol: {error:#}"));
                    COUNTERS.enrolment_failures.increment();
                    return None;
                }
            }
        }

        let schedule = &self.enrolled.as_ref()?.schedule;
        Some(schedule.time_left(self.hub_time(), Instant::now()))
    }

    /// Trades the token for a certificate.
    pub fn enrol(&mut self) -> anyhow::Result<Adopted> {
        let mut headers = vec![JSON_HEADER];
        let proof = match &self.registration.applicant {
            Applicant::Workload { id } => {
                headers.push((WORKLOAD_HEADER, id));
                Proof::of_token(&self.tokens.read()?, id)
            }
            Applicant::Pod(account) => account.proof()?,
        };
        headers.push(("authorization", &proof.authorization));

        let key = PendingKey::generate()?;
        let body = serde_json::to_vec(&Request {
            csr: key.signing_request.clone(),
            ..self.request_template.clone()
        })?;
        let cache_tag = self.fixed_cache_tag.clone().unwrap_or(proof.cache_tag);

        // The pin is checked in the handshake, before the token is sent.
        let http = HttpClient::new(tls::for_hub(proof.pin, None), REQUEST_TIMEOUT);
        let reply = http.post(&self.registration.url_of(proof.path), &headers, &body)?;

        let grant = self.read_grant(&reply)?;
        let identity = key.into_identity(grant, &self.registration.url, Some(cache_tag))?;
        ensure!(
            identity.pin == proof.pin,
            "the hub's answer names another CA than its token"
        );

        COUNTERS.enrolments.increment();
        Ok(self.adopt(identity))
    }

    /// Posts under the agent's certificate, and notes what the reply says of that certificate.
    pub fn post(
        &mut self,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> anyhow::Result<Reply> {
        let enrolled = self.enrolled.as_mut().context("not enrolled")?;
        let url = self.registration.url_of(path);
        let reply = enrolled
            .http
            .post(&url, headers, body)
            .inspect_err(|error| {
                // A hub that was installed anew has published its new CA, so a pod enrols again.
                let is_pod = matches!(self.registration.applicant, Applicant::Pod(_));
                enrolled.was_refused |= is_pod && is_wrong_server(error);
            })?;
        observe_date(&mut self.hub_clock, &reply);

        match reply.status {
            200 => {
                self.tokens.forget(&self.notifier);
                health::clear(Topic::Enrolment);
            }
            401 => enrolled.was_refused = true,
            403 => health::report(Topic::Enrolment, reply.error_text()),
            _ => {}
        }
        Ok(reply)
    }

    /// Who the agent is, for a message.
    pub fn describe(&self) -> String {
        let Some(enrolled) = &self.enrolled else {
            return "not enrolled".into();
        };

        let subject = &enrolled.identity.subject;
        format!(
            "enrolled as {}/{} until {:.0}",
            subject.tenant, subject.workload_id, subject.expires
        )
    }

    fn renew_if_due(&mut self) {
        let hub_time = self.hub_time();
        let Some(enrolled) = &self.enrolled else {
            return;
        };
        if enrolled.was_refused || !enrolled.schedule.is_due(hub_time, Instant::now()) {
            return;
        }

        let expires = enrolled.identity.subject.expires;
        match self.renew() {
            Ok(adopted) => report_success(&adopted),
            Err(error) => {
                report_renewal_failure(&error, expires, hub_time);
                self.postpone_renewal();
            }
        }
    }

    /// Trades the current certificate for a new one, with a new key.
    fn renew(&mut self) -> anyhow::Result<Adopted> {
        let enrolled = self.enrolled.as_mut().context("there is no certificate")?;
        let cache_tag = enrolled.identity.stored.tag.clone();

        let key = PendingKey::generate()?;
        let body = serde_json::to_vec(&Request {
            csr: key.signing_request.clone(),
            ..Request::default()
        })?;

        let url = self.registration.url_of(RENEW_PATH);
        let reply = enrolled.http.post(&url, &[JSON_HEADER], &body)?;
        enrolled.was_refused = reply.status == 401;

        let grant = self.read_grant(&reply)?;
        let identity = key.into_identity(grant, &self.registration.url, cache_tag)?;

        COUNTERS.renewals.increment();
        Ok(self.adopt(identity))
    }

    fn postpone_renewal(&mut self) {
        if let Some(enrolled) = &mut self.enrolled {
            let wait = enrolled.renewal_backoff.next_wait();
            enrolled.schedule.postpone_until(Instant::now() + wait);
        }
    }

    fn read_grant(&mut self, reply: &Reply) -> anyhow::Result<Grant> {
        observe_date(&mut self.hub_clock, reply);
        if reply.status != 200 {
            bail!("{}", reply.error_text());
        }
        serde_json::from_slice(&reply.body).context("the hub's answer is not a certificate")
    }

    fn adopt(&mut self, identity: Identity) -> Adopted {
        // The identity is saved before the token is forgotten, so the next agent has one of them.
        let saved = self.store.save(&identity.stored);
        self.enrolled = Some(Enrolled::new(identity, MIN_RENEWAL_INTERVAL));
        self.tokens.forget(&self.notifier);

        log::info!("{}", self.describe());
        Adopted { saved }
    }

    fn hub_time(&self) -> Time {
        self.hub_clock.now(read_clocks())
    }
}

impl Registration {
    fn url_of(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }
}

impl Enrolled {
    /// No renewal is tried during the first `pause`.
    fn new(identity: Identity, pause: Duration) -> Self {
        let subject = &identity.subject;
        let expiry = subject.expires.seconds() as u64;
        COUNTERS.certificate_expiry.set(expiry);

        let tls = tls::for_hub(identity.pin, Some(identity.signer.clone()));
        Self {
            http: HttpClient::new(tls, REQUEST_TIMEOUT),
            schedule: RenewalSchedule::new(subject, random_fraction(), Instant::now() + pause),
            renewal_backoff: Backoff::new(),
            was_refused: false,
            identity,
        }
    }
}

fn report_success(adopted: &Adopted) {
    if let Err(error) = &adopted.saved {
        log::warn!("{error:#}");
    }
    health::clear(Topic::Enrolment);
    health::clear(Topic::Certificate);
}

fn report_renewal_failure(error: &anyhow::Error, expires: Time, now: Time) {
    let verb = if expires <= now { "expired" } else { "expires" };
    let problem = format!("the certificate {verb} at {expires:.0}, and cannot be renewed");
    health::report(Topic::Certificate, format!("{problem}: {error:#}"));
    COUNTERS.renewal_failures.increment();
}

/// Sets the hub's clock by a reply's date, and reports any skew.
fn observe_date(hub_clock: &mut HubClock, reply: &Reply) {
    let Some(date) = reply.date else {
        return;
    };

    match hub_clock.observe(date, read_clocks()) {
        Some(skew) => health::report(Topic::Clock, skew),
        None => health::clear(Topic::Clock),
    }
}

fn read_clocks() -> Clocks {
    Clocks {
        wall: Time::now(),
        boot: host::uptime(),
    }
}
