//! HTTP and TLS, for the hub and for collectors.

pub mod http;
pub mod tls;
