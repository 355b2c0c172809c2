//! A caller that holds a certificate from this hub.

use super::authenticator::Peer;
use crate::http::ApiError;
use crate::model::AgentId;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::Subject;

/// An agent whose certificate is unexpired and not revoked, at the moment of this request.
pub struct EnrolledAgent {
    id: AgentId,
    subject: Subject,
}

impl EnrolledAgent {
    pub fn id(&self) -> AgentId {
        self.id
    }

    pub fn subject(&self) -> &Subject {
        &self.subject
    }
}

impl<S: Sync> FromRequestParts<S> for EnrolledAgent {
    type Rejection = ApiError;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let peer = Peer::of(request)?;
        let Some(subject) = peer.agent.clone() else {
            let message = "this needs a certificate from this hub";
            return Err(ApiError::unauthorized(message));
        };
        if subject.expires < Time::now() {
            let message = format!("the certificate expired at {:.0}", subject.expires);
            return Err(ApiError::unauthorized(message));
        }

        // There is no record if the hub was restored from a backup that is older than this agent.
        let standing = peer
            .authenticator
            .unrevoked_agent(&subject.tenant, &subject.workload_id)?;
        let Some(standing) = standing else {
            let message = "the hub has no record of this agent; it must enrol again";
            return Err(ApiError::unauthorized(message));
        };

        Ok(Self {
            id: standing.id,
            subject,
        })
    }
}
