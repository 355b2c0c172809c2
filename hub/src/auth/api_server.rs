//! The Kubernetes API server as a caller.

use super::authenticator::Peer;
use crate::http::{self, ApiError, OrUnavailable};
use crate::kubernetes::ADMISSION_PATH;
use crate::webhook_secret::{Access, WebhookSecret};
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use sentinit_protocol::Time;

/// The API server, by its token or its client certificate. A hub that knows neither refuses all.
pub struct ApiServer(());

/// The API server, by the strongest proof that the hub has been given: its token or certificate, or
/// else the secret path. With none of them, this is anyone at all.
pub struct WebhookCaller {
    is_authenticated: bool,
}

/// As [`WebhookCaller`], but with no need of the secret path. A self-check records nothing.
pub struct SelfCheckCaller(());

impl WebhookCaller {
    pub fn is_authenticated(&self) -> bool {
        self.is_authenticated
    }
}

impl<S: Sync> FromRequestParts<S> for ApiServer {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        if !Peer::of(request)?.authenticator.knows_the_api_server() {
            let message =
                "start the hub with --api-server-token-file or --api-server-ca to use this";
            return Err(ApiError::new(StatusCode::FORBIDDEN, message));
        }

        check_credential(request)?;
        Ok(Self(()))
    }
}

impl<S: Sync> FromRequestParts<S> for WebhookCaller {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let is_authenticated = if Peer::of(request)?.authenticator.knows_the_api_server() {
            check_credential(request)?;
            true
        } else {
            check_secret_path(request)?
        };
        Ok(Self { is_authenticated })
    }
}

impl<S: Sync> FromRequestParts<S> for SelfCheckCaller {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        if Peer::of(request)?.authenticator.knows_the_api_server() {
            check_credential(request)?;
        }
        Ok(Self(()))
    }
}

fn check_credential(request: &Parts) -> Result<(), ApiError> {
    let peer = Peer::of(request)?;
    let token = http::bearer_token(&request.headers);
    let has_token = token.is_some_and(|token| peer.authenticator.is_api_server_token(token));
    if has_token || peer.has_api_server_certificate {
        return Ok(());
    }

    let message = "this needs the API server's token or client certificate";
    Err(peer.refuse_webhook_call(message))
}

/// Returns whether the path proved anything, as it cannot while the webhook is open.
fn check_secret_path(request: &Parts) -> Result<bool, ApiError> {
    let peer = Peer::of(request)?;
    let secret = WebhookSecret::load(peer.authenticator.folder.path())
        .or_unavailable("read the webhook's secret")?;
    let Some(secret) = secret else {
        return Ok(false);
    };

    let rest = request.uri.path().strip_prefix(ADMISSION_PATH);
    let given = rest.and_then(|rest| rest.strip_prefix('/'));
    match secret.access(given, Time::now()) {
        Access::Authenticated => Ok(true),
        Access::Open => Ok(false),
        Access::Refused => Err(peer.refuse_webhook_call("this needs the webhook's secret path")),
    }
}
