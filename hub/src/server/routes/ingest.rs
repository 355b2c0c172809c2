//! Taking batches of events from agents.

use crate::auth::EnrolledAgent;
use crate::http::{self, ApiError, OrUnavailable};
use crate::model::EventLine;
use crate::server::router::HubState;
use crate::server::state::in_background;
use crate::server::status_upkeep::FULL;
use axum::extract::{Request, State};
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use sentinit_protocol::Time;
use sentinit_protocol::otlp::{self, Unreadable};

/// An agent's batch holds up to 256 KiB of lines, or one line of up to 512 KiB.
const MAX_BODY: usize = 2 << 20;
const MAX_UNPACKED: u64 = 4 << 20;
const MAX_RECORDS: usize = 10_000;

pub async fn ingest(
    State(hub): HubState,
    agent: EnrolledAgent,
    request: Request,
) -> Result<Response, ApiError> {
    let encoding = Encoding::of(request.headers())?;
    let (body, body_memory) = hub.agent_bodies.read(request.into_body(), MAX_BODY).await?;

    // The decoder is kept until the events have memory of their own, so few batches are uncounted.
    let decoder = hub.decoders.acquire().await;
    let batch = in_background("read the batch", move || Batch::decode(&body, encoding)).await??;
    let event_memory = hub.decoded_events.reserve(batch.memory).await?;
    drop(decoder);
    drop(body_memory);

    let events = batch.events;
    let delivered = events.len();
    let max_size = hub.max_size;
    let stored = hub.writer.write(move |transaction| {
        // The client may hang up, and the events would still be in the writer's queue.
        let _reserved_until_written = event_memory;
        let now = Time::now();
        transaction.mark_seen(agent.id(), now)?;

        if let Some(max_size) = max_size
            && !events.is_empty()
            && transaction.used_bytes()? >= max_size
        {
            return Ok(None);
        }
        transaction.add_events(agent.id(), &events, now).map(Some)
    });
    let Some(stored) = stored.await.or_unavailable("store the events")? else {
        return Err(ApiError::unavailable(FULL));
    };

    let duplicates = delivered - stored;
    hub.metrics.events_stored.inc_by(stored as u64);
    hub.metrics.events_duplicate.inc_by(duplicates as u64);
    hub.metrics.events_rejected.inc_by(batch.rejected);

    let partial_success = batch.first_problem.map(|problem| (batch.rejected, problem));
    Ok(http::reply(
        otlp::CONTENT_TYPE,
        otlp::response(partial_success),
    ))
}

#[derive(Clone, Copy)]
enum Encoding {
    Plain,
    Gzip,
}

impl Encoding {
    fn of(headers: &HeaderMap) -> Result<Self, ApiError> {
        let is_protobuf = http::header(headers, CONTENT_TYPE) == Some(otlp::CONTENT_TYPE);
        let encoding = http::header(headers, CONTENT_ENCODING).unwrap_or("identity");

        match encoding.to_lowercase().as_str() {
            "identity" if is_protobuf => Ok(Self::Plain),
            "gzip" if is_protobuf => Ok(Self::Gzip),
            _ => Err(ApiError::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "send application/x-protobuf, plain or in gzip",
            )),
        }
    }
}

#[derive(Default)]
struct Batch {
    events: Vec<EventLine>,
    /// How many records are not events.
    rejected: u64,
    /// What is wrong with the first of those.
    first_problem: Option<String>,
    /// About how many bytes the events take.
    memory: usize,
}

impl Batch {
    fn decode(body: &[u8], encoding: Encoding) -> Result<Self, ApiError> {
        let unpacked;
        let protobuf = match encoding {
            Encoding::Plain => body,
            Encoding::Gzip => {
                unpacked = otlp::gunzip(body, MAX_UNPACKED).map_err(refusal)?;
                &unpacked
            }
        };

        // Records beyond the limit are only counted.
        let mut batch = Self::default();
        let mut records = 0;
        let read = otlp::each_body(protobuf, &mut |line| {
            records += 1;
            if records <= MAX_RECORDS {
                batch.add(line);
            }
        });
        read.map_err(refusal)?;

        if records > MAX_RECORDS {
            let message = format!("the batch is over the limit of {MAX_RECORDS} records");
            return Err(ApiError::too_large(message));
        }
        Ok(batch)
    }

    fn add(&mut self, line: &[u8]) {
        // An event is held twice: as its line, and parsed.
        self.memory += 2 * line.len() + size_of::<EventLine>();

        let parsed = match String::from_utf8(line.into()) {
            Ok(line) => EventLine::parse(line),
            Err(_) => Err("not UTF-8".into()),
        };
        match parsed {
            Ok(event) => self.events.push(event),
            Err(problem) => {
                self.rejected += 1;
                self.first_problem.get_or_insert(problem);
            }
        }
    }
}

fn refusal(error: Unreadable) -> ApiError {
    match error {
        Unreadable::TooLarge(_) => ApiError::too_large(error.to_string()),
        _ => ApiError::bad_request(error.to_string()),
    }
}
