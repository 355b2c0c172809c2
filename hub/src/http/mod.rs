//! Reading requests within limits, answering them, and refusing them.

pub mod body;
pub mod certificate_request;
mod error;

pub use body::Budget;
pub use error::{ApiError, OrUnavailable};

use axum::http::HeaderMap;
use axum::http::header::{AUTHORIZATION, AsHeaderName, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

/// A header's text, without the spaces around it.
pub fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    let text = headers.get(name)?.to_str().ok()?;
    Some(text.trim())
}

pub fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = header(headers, AUTHORIZATION)?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

pub fn reply(content_type: &'static str, body: Vec<u8>) -> Response {
    ([(CONTENT_TYPE, content_type)], body).into_response()
}

pub fn json(value: &impl Serialize) -> Response {
    let body = serde_json::to_vec(value).expect("the hub's replies have only text keys");
    reply("application/json", body)
}
