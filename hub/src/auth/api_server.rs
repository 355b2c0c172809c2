//! The Kubernetes API server as a caller.

use super::authenticator::Peer;
use crate::http::{self, ApiError};
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;

/// The API server, by its token or its client certificate. A hub that knows neither refuses all.
pub struct ApiServer(());

/// The API server, or anyone at all if the hub knows none of the API server's credentials.
pub struct WebhookCaller(Option<ApiServer>);

impl WebhookCaller {
    pub fn is_authenticated(&self) -> bool {
        self.0.is_some()
    }
}

impl<S: Sync> FromRequestParts<S> for ApiServer {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let peer = Peer::of(request)?;
        let authenticator = &peer.authenticator;
        if !authenticator.knows_the_api_server() {
            let message =
                "start the hub with --api-server-token-file or --api-server-ca to use this";
            return Err(ApiError::new(StatusCode::FORBIDDEN, message));
        }

        let token = http::bearer_token(&request.headers);
        let has_token = token.is_some_and(|token| authenticator.is_api_server_token(token));
        if !has_token && !peer.has_api_server_certificate {
            let message = "this needs the API server's token or client certificate";
            return Err(ApiError::unauthorized(message));
        }
        Ok(Self(()))
    }
}

impl<S: Sync> FromRequestParts<S> for WebhookCaller {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Result<Self, ApiError> {
        if !Peer::of(request)?.authenticator.knows_the_api_server() {
            return Ok(Self(None));
        }

        let api_server = ApiServer::from_request_parts(request, state).await?;
        Ok(Self(Some(api_server)))
    }
}
