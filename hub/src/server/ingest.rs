//! Taking batches of events from agents.

use super::Hub;
use super::callers::Caller;
use super::http::{self, Refusal, Reply, Request};
use crate::store::Incoming;
use sentinit_protocol::otlp::{self, Unreadable};
use std::sync::atomic::Ordering::Relaxed;

/// An agent's batch holds up to 256 KiB of lines, or one line of up to 512 KiB.
const MAX_BODY: usize = 2 << 20;
const MAX_UNPACKED: u64 = 4 << 20;
const MAX_RECORDS: usize = 10_000;

#[derive(Default)]
struct Batch {
    events: Vec<Incoming>,
    /// How many records are not events, and what is wrong with the first.
    rejected: Option<(u64, String)>,
    /// About how much memory the events take.
    weight: usize,
}

impl Hub {
    pub(super) async fn ingest(&self, caller: &Caller, request: Request) -> Result<Reply, Refusal> {
        let (agent, _) = self.require_agent(caller)?;
        let encoding = http::header(&request, "content-encoding")
            .unwrap_or("identity")
            .to_lowercase();
        if http::header(&request, "content-type") != Some(otlp::CONTENT_TYPE)
            || !["gzip", "identity"].contains(&&*encoding)
        {
            return Err(Refusal::new(
                415,
                "send application/x-protobuf, plain or in gzip",
            ));
        }
        let (body, body_room) = self.agent_bodies.body(request, MAX_BODY).await?;
        let decoder = self.decoders.acquire().await;
        let Batch {
            events,
            rejected,
            weight,
        } = super::in_background(move || decode(&body, encoding == "gzip")).await??;
        let room = self.decoded.take(weight).await?;
        drop((decoder, body_room));

        let count = events.len();
        let store = self.writer.write(move |store| {
            let _held_until_stored = &room;
            store
                .mark_seen(agent)
                .and_then(|()| store.add_events(agent, &events))
        });
        let added = store.await?;
        self.counters.stored.fetch_add(added as u64, Relaxed);
        self.counters
            .duplicates
            .fetch_add((count - added) as u64, Relaxed);
        self.counters
            .rejected
            .fetch_add(rejected.as_ref().map_or(0, |(count, _)| *count), Relaxed);
        Ok(http::reply(otlp::CONTENT_TYPE, otlp::response(rejected)))
    }
}

fn decode(body: &[u8], gzipped: bool) -> Result<Batch, Refusal> {
    let refusal = |error: Unreadable| {
        Refusal::new(
            if matches!(error, Unreadable::TooLarge(_)) {
                413
            } else {
                400
            },
            error.to_string(),
        )
    };
    let unpacked = gzipped
        .then(|| otlp::gunzip(body, MAX_UNPACKED))
        .transpose()
        .map_err(refusal)?;
    let (mut batch, mut records) = (Batch::default(), 0);
    let mut add = |line: &[u8]| {
        records += 1;
        if records > MAX_RECORDS {
            return;
        }
        match String::from_utf8(line.into())
            .map_err(|_| "not UTF-8".into())
            .and_then(Incoming::parse)
        {
            Ok(event) => batch.events.push(event),
            Err(problem) => batch.rejected.get_or_insert((0, problem)).0 += 1,
        }
        batch.weight += 2 * line.len() + size_of::<Incoming>();
    };
    otlp::each_body(unpacked.as_deref().unwrap_or(body), &mut add).map_err(refusal)?;
    match records {
        ..=MAX_RECORDS => Ok(batch),
        _ => Err(Refusal::new(
            413,
            format!("the batch is over the limit of {MAX_RECORDS} records"),
        )),
    }
}
