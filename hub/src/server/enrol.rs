//! Enrolment and renewal.

use super::Hub;
use super::callers::{self, Caller};
use super::http::{self, Refusal, Reply, Request};
use crate::authority;
use sentinit_protocol::token::Token;
use sentinit_protocol::{Time, enrolment};
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

const MAX_BODY: usize = 16 << 10;
const MAX_LABEL: usize = 253;

/// For each address, in each minute.
const MAX_FAILURES: u32 = 20;
const MAX_ADDRESSES: usize = 10_000;

impl Hub {
    pub(super) async fn enrol(&self, caller: &Caller, request: Request) -> Result<Reply, Refusal> {
        // A good token is never throttled, so one bad neighbour cannot lock out a fleet behind NAT.
        let (tenant, workload_id, asked) =
            self.check_enrolment(request).await.map_err(|refusal| {
                self.counters.enrolment_failures.fetch_add(1, Relaxed);
                match refusal.status != 503 && self.throttle.is_exhausted_by(caller.address) {
                    true => Refusal::new(
                        429,
                        "too many failed enrolments from this address, and this is another",
                    ),
                    false => refusal,
                }
            })?;
        let reply = self.issue(&tenant, &workload_id, asked).await?;
        self.counters.enrolments.fetch_add(1, Relaxed);
        Ok(reply)
    }

    pub(super) async fn renew(&self, caller: &Caller, request: Request) -> Result<Reply, Refusal> {
        let (_, subject) = self.require_agent(caller)?;
        let reply = self
            .issue(&subject.tenant, &subject.workload_id, parse(request).await?)
            .await?;
        self.counters.renewals.fetch_add(1, Relaxed);
        Ok(reply)
    }

    async fn check_enrolment(
        &self,
        request: Request,
    ) -> Result<(String, String, enrolment::Request), Refusal> {
        let token = http::bearer(&request).map(|text| Token::parse(text.as_bytes()));
        let workload_id = http::header(&request, enrolment::WORKLOAD_HEADER).map(str::to_lowercase);
        let asked = parse(request).await?;
        let tenant = asked
            .tenant_id
            .as_deref()
            .filter(|tenant| !tenant.trim().is_empty());
        let tenant = tenant.ok_or_else(|| {
            Refusal::new(
                400,
                "the tenant is missing: send tenant_id, or give the agent --tenant-id",
            )
        })?;
        let tenant = enrolment::tenant(tenant).map_err(|problem| Refusal::new(400, problem))?;
        let workload_id = workload_id.filter(|id| enrolment::is_digest(id));
        let workload_id = workload_id.ok_or_else(|| {
            Refusal::new(
                400,
                "Idempotency-Key must be the workload id, 64 hex digits",
            )
        })?;

        let token = token
            .ok_or_else(|| Refusal::new(401, "the token is missing: send it as a bearer token"))?;
        let token = token
            .map_err(|problem| Refusal::new(401, format!("that is not a token: {problem}")))?;
        let (reader, now) = (self.reader(), Time::now());
        if !reader
            .tenant_key(&tenant)?
            .is_some_and(|key| token.is_genuine(&key, &tenant))
        {
            return Err(Refusal::new(
                401,
                format!("the token is not one of tenant {tenant}"),
            ));
        }
        if token.expires().seconds() < now.seconds() {
            return Err(Refusal::new(
                401,
                format!(
                    "the token expired at {:.0}, and the hub's clock says {now:.0}",
                    token.expires()
                ),
            ));
        }
        match reader.agent(&tenant, &workload_id)? {
            Some((_, true)) => Err(callers::revoked()),
            _ => Ok((tenant, workload_id, asked)),
        }
    }

    async fn issue(
        &self,
        tenant: &str,
        workload_id: &str,
        asked: enrolment::Request,
    ) -> Result<Reply, Refusal> {
        let key = authority::requested_key(&asked.csr)
            .map_err(|error| Refusal::new(400, format!("csr: {error}")))?;
        let (grant, subject) = self
            .authority
            .certify(&key, tenant, workload_id, self.cert_ttl)?;
        self.writer
            .write(move |store| store.add_certificate(&subject, &asked))
            .await?;
        Ok(http::json(&grant))
    }
}

async fn parse(request: Request) -> Result<enrolment::Request, Refusal> {
    let body = http::body(request, MAX_BODY).await?;
    let asked: enrolment::Request = match body.trim_ascii() {
        [] => enrolment::Request::default(),
        body => serde_json::from_slice(body).map_err(|error| {
            Refusal::new(
                400,
                format!("the body is not an enrolment request: {error}"),
            )
        })?,
    };
    let too_long = [&asked.node, &asked.pod_name, &asked.pod_namespace]
        .into_iter()
        .flatten()
        .any(|label| label.len() > MAX_LABEL);
    match too_long {
        true => Err(Refusal::new(
            400,
            "a node's or pod's name is over the limit of 253 bytes",
        )),
        false => Ok(asked),
    }
}

/// This minute's failed enrolments, by address.
#[derive(Default)]
pub struct Throttle(Mutex<(i64, HashMap<IpAddr, u32>)>);

impl Throttle {
    /// Counts a failure.
    fn is_exhausted_by(&self, address: IpAddr) -> bool {
        let (minute, failures) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::replace(minute, Time::now().seconds() / 60) != *minute {
            failures.clear();
        }
        if failures.len() >= MAX_ADDRESSES {
            return true;
        }
        let count = failures.entry(address).or_default();
        *count = count.saturating_add(1);
        *count > MAX_FAILURES
    }
}
