//! The two endpoints that the Kubernetes API server calls.

use super::Hub;
use super::callers::Caller;
use super::http::{self, Refusal, Reply, Request};
use crate::kubernetes::{admission, audit_log};
use std::sync::atomic::Ordering::Relaxed;

/// A review holds a pod before and after, and the API server's own limit for each is 3 MiB.
const MAX_REVIEW: usize = 7 << 20;

/// By default the API server sends up to 400 events at once, and truncates a batch at 10 MiB.
const MAX_AUDIT_BATCH: usize = 24 << 20;

impl Hub {
    pub(super) async fn admit(&self, caller: &Caller, request: Request) -> Result<Reply, Refusal> {
        if self.gatekeeper.knows_the_api_server() {
            self.gatekeeper.require_api_server(caller, &request)?;
        }
        // An exec's review is small, and must not queue behind a large audit batch.
        let small = hyper::body::Body::size_hint(request.body())
            .exact()
            .is_some_and(|length| length <= 16 << 10);
        let reviewed = if small {
            admission::review(&http::body(request, MAX_REVIEW).await?)
        } else {
            let (body, _room) = self.api_server_bodies.body(request, MAX_REVIEW).await?;
            let _decoder = self.decoders.acquire().await;
            super::in_background(move || admission::review(&body)).await?
        };
        let (answer, record) = reviewed.map_err(|problem| Refusal::new(400, problem))?;
        if let Some(mut record) = record {
            record.details.unauthenticated = !self.gatekeeper.knows_the_api_server();
            self.pending.add(record, &self.writer)?;
            self.counters.admissions.fetch_add(1, Relaxed);
        }
        Ok(http::json(&answer))
    }

    pub(super) async fn take_audit_events(
        &self,
        caller: &Caller,
        request: Request,
    ) -> Result<Reply, Refusal> {
        self.gatekeeper.require_api_server(caller, &request)?;
        let (body, _room) = self
            .api_server_bodies
            .body(request, MAX_AUDIT_BATCH)
            .await?;
        let _decoder = self.decoders.acquire().await;
        let (summary, records, problem) = super::in_background(move || {
            let (mut records, mut problem) = (Vec::new(), None);
            let found = &mut |record| {
                records.push(record);
                Ok(())
            };
            let summary = audit_log::read(&body[..], found, &mut |line, words| {
                _ = problem.get_or_insert(format!("line {line}: {words}"))
            });
            summary.map(|summary| (summary, records, problem))
        })
        .await??;
        if let Some(problem) = problem.filter(|_| summary.events == 0) {
            return Err(Refusal::new(
                400,
                format!("the body is not an audit EventList: {problem}"),
            ));
        }
        self.counters
            .audit_records
            .fetch_add(records.len() as u64, Relaxed);
        if !records.is_empty() {
            self.writer
                .write(move |store| {
                    records
                        .iter()
                        .try_for_each(|record| store.add_request(record).map(drop))
                })
                .await?;
        }
        Ok(http::json(&serde_json::json!({})))
    }
}
