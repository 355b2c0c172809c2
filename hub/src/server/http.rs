//! Reading requests within limits, and writing replies.

use crate::terminal;
use http_body_util::{BodyExt, Full};
use hyper::body::{Body, Bytes, Incoming};
use hyper::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use hyper::{Response, StatusCode};
use sentinit_protocol::{enrolment, otlp};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

pub type Request = hyper::Request<Incoming>;
pub type Reply = Response<Full<Bytes>>;

pub const JSON: &str = "application/json";

/// How long a body may take to arrive, and a request wait for memory.
const PATIENCE: Duration = Duration::from_secs(20);

/// A request that is not served, and why.
#[derive(Debug)]
pub struct Refusal {
    pub status: u16,
    message: String,
}

impl Refusal {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
        }
    }

    /// In OTLP's form for a client that speaks it, else in JSON.
    pub fn into_reply(self, in_protobuf: bool) -> Reply {
        let mut reply = match in_protobuf {
            true => reply(otlp::CONTENT_TYPE, otlp::status(self.message)),
            false => json(&enrolment::Refusal {
                error: self.message,
            }),
        };
        *reply.status_mut() =
            StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        match self.status {
            429 => reply.headers_mut().insert(RETRY_AFTER, 60.into()),
            503 => reply.headers_mut().insert(RETRY_AFTER, 1.into()),
            _ => None,
        };
        reply
    }
}

/// The hub's own trouble. The client is to try again, and the details are for the operator.
impl From<anyhow::Error> for Refusal {
    fn from(error: anyhow::Error) -> Self {
        terminal::note_rarely(format!("{error:#}"));
        Self::new(503, "the hub cannot use its database at the moment")
    }
}

pub fn reply(content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(Full::new(body.into()));
    reply
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    reply
}

pub fn json(value: &impl serde::Serialize) -> Reply {
    reply(JSON, serde_json::to_vec(value).unwrap_or_default())
}

pub fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name)?.to_str().ok().map(str::trim)
}

pub fn bearer(request: &Request) -> Option<&str> {
    let (scheme, token) = header(request, "authorization")?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Reads a body of at most `limit` bytes. One that says it is longer is refused unread.
pub async fn body(request: Request, limit: usize) -> Result<Vec<u8>, Refusal> {
    let (mut source, mut bytes) = (request.into_body(), Vec::new());
    bytes.reserve_exact(announced(&source, limit)?.unwrap_or(0));
    let read = async {
        while let Some(frame) = source.frame().await {
            let frame = frame.map_err(|_| Refusal::new(408, "the body is cut short"))?;
            let data = frame.data_ref().map_or(&[][..], |data| data);
            if bytes.len() + data.len() > limit {
                return Err(too_large(limit));
            }
            bytes.extend_from_slice(data);
        }
        Ok(bytes)
    };
    timeout(PATIENCE, read)
        .await
        .unwrap_or_else(|_| Err(Refusal::new(408, "the body took more than 20 s")))
}

/// A number of bytes that requests share.
pub struct Budget {
    room: Arc<Semaphore>,
    size: usize,
}

impl Budget {
    pub fn new(size: usize) -> Self {
        Self {
            room: Semaphore::new(size).into(),
            size,
        }
    }

    pub async fn take(&self, bytes: usize) -> Result<OwnedSemaphorePermit, Refusal> {
        let permit = timeout(
            PATIENCE,
            self.room
                .clone()
                .acquire_many_owned(bytes.min(self.size) as u32),
        )
        .await;
        permit
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| Refusal::new(503, "the hub is busy"))
    }

    /// Reads a body once there is room for it.
    pub async fn body(
        &self,
        request: Request,
        limit: usize,
    ) -> Result<(Vec<u8>, OwnedSemaphorePermit), Refusal> {
        let room = self
            .take(announced(request.body(), limit)?.unwrap_or(limit))
            .await?;
        Ok((body(request, limit).await?, room))
    }
}

fn announced(body: &Incoming, limit: usize) -> Result<Option<usize>, Refusal> {
    match body.size_hint().exact() {
        Some(length) if length > limit as u64 => Err(too_large(limit)),
        length => Ok(length.map(|length| length as usize)),
    }
}

fn too_large(limit: usize) -> Refusal {
    Refusal::new(413, format!("the body is over the limit of {limit} bytes"))
}
