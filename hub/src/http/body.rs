//! Reading a body within limits of size, time and memory.

use super::error::ApiError;
use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// How long a body may take to arrive, and a request wait for memory.
const TIME_LIMIT: Duration = Duration::from_secs(20);

/// Reads a body of at most `limit` bytes. One that says it is longer is refused unread.
pub async fn read(body: Body, limit: usize) -> Result<Vec<u8>, ApiError> {
    let Ok(result) = timeout(TIME_LIMIT, read_frames(body, limit)).await else {
        let message = format!("the body took more than {} s", TIME_LIMIT.as_secs());
        return Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, message));
    };
    result
}

/// The length that a body announces, if it does. One over `limit` is refused.
pub fn announced_length(body: &Body, limit: usize) -> Result<Option<usize>, ApiError> {
    match body.size_hint().exact() {
        Some(length) if length > limit as u64 => Err(too_large(limit)),
        Some(length) => Ok(Some(length as usize)),
        None => Ok(None),
    }
}

/// A number of bytes that requests share.
pub struct Budget {
    free: Arc<Semaphore>,
    size: usize,
}

/// A share of a [`Budget`]. Dropping it gives it back.
pub type Reservation = OwnedSemaphorePermit;

impl Budget {
    pub fn new(size: usize) -> Self {
        Self {
            free: Arc::new(Semaphore::new(size)),
            size,
        }
    }

    /// Waits until this many bytes are free, or all of them if that is less.
    pub async fn reserve(&self, bytes: usize) -> Result<Reservation, ApiError> {
        let permits = bytes.min(self.size) as u32;
        match timeout(TIME_LIMIT, self.free.clone().acquire_many_owned(permits)).await {
            Ok(Ok(reservation)) => Ok(reservation),
            _ => Err(ApiError::unavailable("the hub is busy")),
        }
    }

    /// Reads a body once there is room for it.
    pub async fn read(&self, body: Body, limit: usize) -> Result<(Vec<u8>, Reservation), ApiError> {
        let length = announced_length(&body, limit)?.unwrap_or(limit);
        let reservation = self.reserve(length).await?;
        Ok((read(body, limit).await?, reservation))
    }
}

async fn read_frames(mut body: Body, limit: usize) -> Result<Vec<u8>, ApiError> {
    let mut bytes = Vec::with_capacity(announced_length(&body, limit)?.unwrap_or(0));

    while let Some(frame) = body.frame().await {
        let frame = frame
            .map_err(|_| ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body is cut short"))?;
        // Any other frame holds trailers.
        let Some(data) = frame.data_ref() else {
            continue;
        };

        if bytes.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        bytes.extend_from_slice(data);
    }
    Ok(bytes)
}

fn too_large(limit: usize) -> ApiError {
    ApiError::too_large(format!("the body is over the limit of {limit} bytes"))
}
