//! The agent's standing with its hub: enrolling, renewing, and sending batches as itself.

use super::identity::{Applicant, Identity};
use super::schedule::{self, Clocks, HubClock};
use super::store::Keeper;
use super::token_source::TokenSource;
use crate::destinations::delivery::{Backoff, Endpoint, Verdict, random_share};
use crate::monitoring::health::{self, Topic};
use crate::options::HubOptions;
use crate::supervision::Notifier;
use crate::transport::http::{Client, Reply};
use crate::transport::tls;
use anyhow::{Context, bail, ensure};
use nix::time::{ClockId, clock_gettime};
use sentinit_protocol::enrolment::{ENROL_PATH, Grant, RENEW_PATH, Request, WORKLOAD_HEADER};
use sentinit_protocol::{Time, otlp};
use std::time::{Duration, Instant};
use zeroize::Zeroizing;

/// An idle agent reports this often, so that the hub can tell it from a dead one. Timers stand
/// still during a suspend, so this is also how soon after one a due renewal is noticed.
const CHECK_IN: Duration = Duration::from_secs(30);
const TIMEOUT: Duration = Duration::from_secs(30);

pub struct HubLink {
    url: String,
    workload_id: String,
    /// All of an enrolment request but its key.
    request: Request,
    fixed_tag: Option<String>,
    tokens: TokenSource,
    keeper: Keeper,
    init: Notifier,
    clock: HubClock,
    standing: Option<Standing>,
}

struct Standing {
    identity: Identity,
    client: Client,
    /// By the hub's clock.
    renew_at: Time,
    /// No attempt to renew comes before this.
    not_before: Instant,
    backoff: Backoff,
    /// The hub has refused this certificate.
    refused: bool,
}

impl HubLink {
    pub(super) fn new(
        url: String,
        workload_id: String,
        options: &HubOptions,
        tokens: TokenSource,
        keeper: Keeper,
        identity: Option<Identity>,
        init: Notifier,
    ) -> Self {
        let request = Request {
            tenant_id: options
                .tenant_id
                .clone()
                .or_else(|| Some(identity.as_ref()?.subject.tenant.clone())),
            node: options.node_id.clone(),
            pod_name: options.pod_name.clone(),
            pod_namespace: options.pod_namespace.clone(),
            csr: String::new(),
        };
        let standing = identity.map(|identity| Standing::new(identity, Duration::ZERO));
        let (fixed_tag, clock) = (options.tls_cache_tag.clone(), HubClock::default());
        Self {
            url,
            workload_id,
            request,
            fixed_tag,
            tokens,
            keeper,
            init,
            clock,
            standing,
        }
    }

    /// Enrols. The inner result says whether the new identity could be stored.
    pub(super) fn enrol(&mut self) -> anyhow::Result<anyhow::Result<()>> {
        let (token, applicant) = (self.tokens.read()?, Applicant::new()?);
        let bearer = Zeroizing::new(format!("Bearer {}", *token.spell()));
        let body = serde_json::to_vec(&Request {
            csr: applicant.csr.clone(),
            ..self.request.clone()
        })?;
        // The pin is checked in the handshake, before anything is sent.
        let client = Client::new(tls::for_hub(token.pin(), None), TIMEOUT);
        let headers = [
            JSON,
            ("authorization", &bearer),
            (WORKLOAD_HEADER, &self.workload_id),
        ];
        let grant =
            self.grant(client.post(&format!("{}{ENROL_PATH}", self.url), &headers, &body)?)?;
        let tag = self
            .fixed_tag
            .clone()
            .unwrap_or_else(|| token.cache_tag(&self.workload_id));
        let identity = applicant.granted(grant, &self.url, Some(tag))?;
        ensure!(
            identity.pin == token.pin(),
            "the hub's answer names another CA than its token"
        );
        health::ENROLMENTS.add(1);
        Ok(self.adopt(identity))
    }

    pub(super) fn describe(&self) -> String {
        let subject = self
            .standing
            .as_ref()
            .map(|standing| &standing.identity.subject);
        subject.map_or("not enrolled".into(), |s| {
            format!(
                "enrolled as {}/{} until {:.0}",
                s.tenant, s.workload_id, s.expires
            )
        })
    }

    fn renew(&mut self) -> anyhow::Result<anyhow::Result<()>> {
        let (standing, applicant) = (
            self.standing.as_mut().context("there is no certificate")?,
            Applicant::new()?,
        );
        let body = serde_json::to_vec(&Request {
            csr: applicant.csr.clone(),
            ..Request::default()
        })?;
        let reply = standing
            .client
            .post(&format!("{}{RENEW_PATH}", self.url), &[JSON], &body)?;
        standing.refused = reply.status == 401;
        let tag = standing.identity.stored.tag.clone();
        let identity = applicant.granted(self.grant(reply)?, &self.url, tag)?;
        health::RENEWALS.add(1);
        Ok(self.adopt(identity))
    }

    fn grant(&mut self, reply: Reply) -> anyhow::Result<Grant> {
        self.observe(&reply);
        if reply.status != 200 {
            bail!("{}", reply.complaint());
        }
        serde_json::from_slice(&reply.body).context("the hub's answer is not a certificate")
    }

    fn adopt(&mut self, identity: Identity) -> anyhow::Result<()> {
        let saved = self.keeper.save(&identity.stored);
        self.standing = Some(Standing::new(identity, schedule::MIN_RENEWAL_INTERVAL));
        self.tokens.forget(&self.init);
        log::info!("{}", self.describe());
        saved
    }

    fn observe(&mut self, reply: &Reply) {
        if let Some(date) = reply.date {
            health::report(Topic::Clock, self.clock.observe(date, clocks()));
        }
    }

    /// Reports how an attempt to get a certificate went. Returns whether it got one.
    fn settle(
        &mut self,
        topic: Topic,
        failure: &str,
        outcome: anyhow::Result<anyhow::Result<()>>,
    ) -> bool {
        match &outcome {
            Ok(saved) => {
                if let Err(error) = saved {
                    log::warn!("{error:#}");
                }
                [Topic::Enrolment, Topic::Certificate]
                    .into_iter()
                    .for_each(|topic| health::report(topic, None));
            }
            Err(error) => health::report(topic, Some(format!("{failure}: {error:#}"))),
        }
        outcome.is_ok()
    }
}

impl Endpoint for HubLink {
    const TOPIC: Topic = Topic::Hub;
    const CHECK_IN: Option<Duration> = Some(CHECK_IN);

    fn prepare(&mut self) -> Option<Duration> {
        let now = self.clock.now(clocks());
        let is_due = |standing: &&Standing| {
            standing.renew_at <= now && standing.not_before <= Instant::now() && !standing.refused
        };
        if let Some(expires) = self
            .standing
            .as_ref()
            .filter(is_due)
            .map(|standing| standing.identity.subject.expires)
        {
            let outcome = self.renew();
            let failure = format!(
                "the certificate {} at {expires:.0}, and cannot be renewed",
                if expires <= now { "expired" } else { "expires" }
            );
            if !self.settle(Topic::Certificate, &failure, outcome)
                && let Some(standing) = &mut self.standing
            {
                health::RENEWAL_FAILURES.add(1);
                standing.not_before = Instant::now() + standing.backoff.next();
            }
        }
        // A refused certificate is tried again next time: the refusal may be undone.
        if self
            .standing
            .as_mut()
            .is_none_or(|standing| std::mem::take(&mut standing.refused))
        {
            let outcome = self.enrol();
            if !self.settle(Topic::Enrolment, "cannot enrol", outcome) {
                health::ENROLMENT_FAILURES.add(1);
                return None;
            }
        }
        let standing = self.standing.as_ref()?;
        let until_due = standing.renew_at.since(self.clock.now(clocks()));
        Some(
            until_due.max(
                standing
                    .not_before
                    .saturating_duration_since(Instant::now()),
            ),
        )
    }

    fn send(&mut self, batch: &[u8]) -> Verdict {
        let headers = [
            ("content-type", otlp::CONTENT_TYPE),
            ("content-encoding", "gzip"),
        ];
        let sent = self
            .standing
            .as_ref()
            .context("not enrolled")
            .and_then(|s| {
                s.client
                    .post(&format!("{}{}", self.url, otlp::PATH), &headers, batch)
            });
        let reply = match sent {
            Ok(reply) => reply,
            Err(error) => return Verdict::Retry(format!("{error:#}"), None),
        };
        self.observe(&reply);
        match reply.status {
            200 => {
                self.tokens.forget(&self.init);
                health::report(Topic::Enrolment, None);
            }
            401 => self
                .standing
                .iter_mut()
                .for_each(|standing| standing.refused = true),
            403 => health::report(Topic::Enrolment, Some(reply.complaint())),
            _ => {}
        }
        // Only a fault in the batch itself is a reason to give its events up.
        match reply.status {
            200 | 400 | 413 => Verdict::of(&reply),
            _ => Verdict::Retry(reply.complaint(), reply.retry_after),
        }
    }
}

const JSON: (&str, &str) = ("content-type", "application/json");

impl Standing {
    fn new(identity: Identity, pause: Duration) -> Self {
        health::CERTIFICATE_EXPIRY.set(identity.subject.expires.seconds() as u64);
        Self {
            client: Client::new(
                tls::for_hub(identity.pin, Some(identity.signer.clone())),
                TIMEOUT,
            ),
            renew_at: schedule::renewal_time(&identity.subject, random_share()),
            not_before: Instant::now() + pause,
            backoff: Backoff::default(),
            refused: false,
            identity,
        }
    }
}

fn clocks() -> Clocks {
    Clocks {
        wall: Time::now(),
        boot: clock_gettime(ClockId::CLOCK_BOOTTIME)
            .map(Duration::from)
            .unwrap_or_default(),
    }
}
