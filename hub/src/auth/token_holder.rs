//! A caller that holds an enrolment token.

use super::authenticator::{Authenticator, Peer};
use crate::http::{self, ApiError, certificate_request};
use axum::body::Body;
use axum::extract::{FromRequest, Request};
use axum::http::HeaderMap;
use sentinit_protocol::token::Token;
use sentinit_protocol::{Time, enrolment};

/// A workload that is not revoked, with an unexpired token of its tenant. The tenant is named in
/// the body, so this extractor reads that too.
#[non_exhaustive]
pub struct TokenHolder {
    pub tenant: String,
    pub workload_id: String,
    pub request: enrolment::Request,
}

impl<S: Sync> FromRequest<S> for TokenHolder {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Result<Self, ApiError> {
        let (head, body) = request.into_parts();
        let peer = Peer::of(&head)?;

        // A good token is never throttled, so one bad neighbour cannot lock out a fleet behind NAT.
        let result = check(&peer.authenticator, &head.headers, body).await;
        result.map_err(|error| peer.refuse_enrolment(error))
    }
}

async fn check(
    authenticator: &Authenticator,
    headers: &HeaderMap,
    body: Body,
) -> Result<TokenHolder, ApiError> {
    let request = certificate_request::read(body).await?;
    let tenant = tenant(&request)?;
    let workload_id = workload_id(headers)?;
    let token = token(headers)?;

    let key = authenticator.tenant_key(&tenant)?;
    if !key.is_some_and(|key| token.is_genuine(&key, &tenant)) {
        let message = format!("the token is not one of tenant {tenant}");
        return Err(ApiError::unauthorized(message));
    }

    let now = Time::now();
    let expires = token.expires();
    if expires.seconds() < now.seconds() {
        let message =
            format!("the token expired at {expires:.0}, and the hub's clock says {now:.0}");
        return Err(ApiError::unauthorized(message));
    }

    authenticator.unrevoked_agent(&tenant, &workload_id)?;
    Ok(TokenHolder {
        tenant,
        workload_id,
        request,
    })
}

fn tenant(request: &enrolment::Request) -> Result<String, ApiError> {
    let name = request.tenant_id.as_deref().unwrap_or("");
    if name.trim().is_empty() {
        let message = "the tenant is missing: send tenant_id, or give the agent --tenant-id";
        return Err(ApiError::bad_request(message));
    }
    enrolment::tenant(name).map_err(ApiError::bad_request)
}

fn workload_id(headers: &HeaderMap) -> Result<String, ApiError> {
    let id = http::header(headers, enrolment::WORKLOAD_HEADER).unwrap_or("");
    let id = id.to_lowercase();
    if !enrolment::is_digest(&id) {
        let message = "Idempotency-Key must be the workload id, 64 hex digits";
        return Err(ApiError::bad_request(message));
    }
    Ok(id)
}

fn token(headers: &HeaderMap) -> Result<Token, ApiError> {
    let Some(text) = http::bearer_token(headers) else {
        let message = "the token is missing: send it as a bearer token";
        return Err(ApiError::unauthorized(message));
    };
    Token::parse(text.as_bytes())
        .map_err(|problem| ApiError::unauthorized(format!("that is not a token: {problem}")))
}
