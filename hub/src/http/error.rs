//! A request that is not served, and why.

use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use sentinit_protocol::{enrolment, otlp};

#[derive(Clone, Debug)]
pub struct ApiError {
    pub status: StatusCode,
    pub message: String,
}

impl ApiError {
    /// Every status that a request can be refused with.
    pub const STATUSES: [StatusCode; 10] = [
        StatusCode::BAD_REQUEST,
        StatusCode::UNAUTHORIZED,
        StatusCode::FORBIDDEN,
        StatusCode::NOT_FOUND,
        StatusCode::METHOD_NOT_ALLOWED,
        StatusCode::REQUEST_TIMEOUT,
        StatusCode::PAYLOAD_TOO_LARGE,
        StatusCode::UNSUPPORTED_MEDIA_TYPE,
        StatusCode::TOO_MANY_REQUESTS,
        StatusCode::SERVICE_UNAVAILABLE,
    ];

    pub fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
        }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn unauthorized(message: impl Into<String>) -> Self {
        Self::new(StatusCode::UNAUTHORIZED, message)
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, message)
    }

    pub fn throttled() -> Self {
        let message = "too many failed enrolments from this address, and this is another";
        Self::new(StatusCode::TOO_MANY_REQUESTS, message)
    }

    /// The hub's own trouble. It is never a 500, after which an OTLP client drops its batch.
    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }

    /// The reply for a client that speaks OTLP. Any other gets JSON.
    pub fn into_protobuf_response(self) -> Response {
        let body = otlp::status(self.message.clone());
        self.complete(super::reply(otlp::CONTENT_TYPE, body))
    }

    fn complete(self, mut response: Response) -> Response {
        *response.status_mut() = self.status;

        let seconds_to_wait = match self.status {
            StatusCode::TOO_MANY_REQUESTS => Some(60),
            StatusCode::SERVICE_UNAVAILABLE => Some(1),
            _ => None,
        };
        if let Some(seconds) = seconds_to_wait {
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
        }

        // The router finds it here, to count it.
        response.extensions_mut().insert(self);
        response
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let error = self.message.clone();
        self.complete(super::json(&enrolment::Refusal { error }))
    }
}

/// Turns the hub's own failure into a refusal. There is no `From`, so that no failure can be passed
/// on without saying what failed.
pub trait OrUnavailable<T> {
    /// `action` completes "the hub cannot". The client is told that and the root cause, and the log
    /// gets every step between them.
    fn or_unavailable(self, action: &str) -> Result<T, ApiError>;
}

impl<T, E: Into<anyhow::Error>> OrUnavailable<T> for Result<T, E> {
    fn or_unavailable(self, action: &str) -> Result<T, ApiError> {
        self.map_err(|error| {
            let error = error.into();
            error_at_most_once_a_second!("cannot {action}: {error:#}");
            ApiError::unavailable(format!("the hub cannot {action}: {}", error.root_cause()))
        })
    }
}
