//! The product on a real Kubernetes, installed and used as the manual says.
//!
//! `make cluster` runs these. Tests that change the install start a cluster of their own.

mod api_server;
mod by_hand;
mod credentials;
mod fixture;
mod helm;
mod lifecycle;
mod people;
mod released;
mod troubles;
