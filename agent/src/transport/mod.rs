//! HTTP and TLS, for the hub and for collectors.

pub mod backoff;
pub mod http;
pub mod pinned_verifier;
pub mod tls;
mod tls_connector;
