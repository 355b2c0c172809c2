//! Who is calling.
//!
//! A handler says whom it serves by the [`Caller`] that it takes. The value exists only if the
//! request proved it, and the router accepts no handler that takes none.

mod agent;
mod api_server;
mod authenticator;
mod pod;
mod throttle;
mod tls;
mod token_holder;

pub use agent::EnrolledAgent;
pub use api_server::{ApiServer, SelfCheckCaller, WebhookCaller};
pub use authenticator::{ApiServerCredentials, Authenticator, ClientCertificate};
pub use pod::{PodAgent, REVIEWERS, TokenReviewer};
pub use tls::AnyCertificate;
pub use token_holder::TokenHolder;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use std::convert::Infallible;

/// An extractor that decides who may use a route.
pub trait Caller {}

impl Caller for Anyone {}
impl Caller for ApiServer {}
impl Caller for EnrolledAgent {}
impl Caller for PodAgent {}
impl Caller for SelfCheckCaller {}
impl Caller for TokenHolder {}
impl Caller for WebhookCaller {}

/// The caller of a route that is open on purpose.
pub struct Anyone;

impl<S: Sync> FromRequestParts<S> for Anyone {
    type Rejection = Infallible;

    async fn from_request_parts(_: &mut Parts, _: &S) -> Result<Self, Infallible> {
        Ok(Self)
    }
}
