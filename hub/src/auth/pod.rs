//! A caller that holds a pod's service account token.

use super::authenticator::Peer;
use crate::cluster::{AgentAccounts, Api, PodIdentity, Verdict};
use crate::http::{self, ApiError, OrUnavailable};
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use sentinit_protocol::Time;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::Semaphore;
use tokio::time::timeout;
use zeroize::Zeroizing;

/// How many tokens the API server is asked about at once.
pub const REVIEWERS: usize = 2;

const LONGEST_WAIT: Duration = Duration::from_secs(15);

/// An agent that is not revoked, in a pod of one of the service accounts that may enrol.
#[non_exhaustive]
pub struct PodAgent {
    pub tenant: String,
    pub identity: PodIdentity,
}

/// Has the cluster say whose a token is.
pub struct TokenReviewer {
    api: Api,
    accounts: AgentAccounts,
    tenant: String,
    turns: Arc<Semaphore>,
}

impl TokenReviewer {
    /// Pods of these `accounts` become agents of this `tenant`.
    pub fn new(api: Api, accounts: AgentAccounts, tenant: String) -> Self {
        Self {
            api,
            accounts,
            tenant,
            turns: Arc::new(Semaphore::new(REVIEWERS)),
        }
    }

    async fn review(self: &Arc<Self>, token: &str) -> Result<Verdict<PodIdentity>, ApiError> {
        const ACTION: &str = "have the token reviewed";

        let Ok(Ok(turn)) = timeout(LONGEST_WAIT, self.turns.clone().acquire_owned()).await else {
            return Err(ApiError::unavailable("the hub is busy"));
        };

        let this = self.clone();
        let token = Zeroizing::new(token.to_owned());
        let review = tokio::task::spawn_blocking(move || {
            // The client may hang up, and the request to the API server would still be under way.
            let _held_until_answered = turn;
            this.accounts.identify(&this.api, &token)
        });
        review.await.or_unavailable(ACTION)?.or_unavailable(ACTION)
    }
}

impl<S: Sync> FromRequestParts<S> for PodAgent {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let peer = Peer::of(request)?;
        let result = check(peer, http::bearer_token(&request.headers)).await;
        result.map_err(|error| peer.refuse_enrolment(error))
    }
}

async fn check(peer: &Peer, token: Option<&str>) -> Result<PodAgent, ApiError> {
    let authenticator = &peer.authenticator;
    let Some(reviewer) = &authenticator.token_reviewer else {
        let message = "start the hub with --node-agents or --pod-agents to use this";
        return Err(ApiError::new(StatusCode::FORBIDDEN, message));
    };
    let Some(token) = token else {
        let message = "the service account token is missing: send it as a bearer token";
        return Err(ApiError::unauthorized(message));
    };

    // Each review costs the API server a request, so a stranger must not cause many. A caller that
    // hangs up keeps its reservation, which then counts as a failure.
    if !authenticator.throttle.reserve(peer.address, Time::now()) {
        return Err(ApiError::throttled());
    }
    let verdict = reviewer.review(token).await;
    authenticator.throttle.release(peer.address, Time::now());

    let identity = verdict?.map_err(ApiError::unauthorized)?;
    authenticator.unrevoked_agent(&reviewer.tenant, &identity.workload_id)?;
    Ok(PodAgent {
        tenant: reviewer.tenant.clone(),
        identity,
    })
}
