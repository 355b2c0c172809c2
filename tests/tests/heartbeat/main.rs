//! Heartbeats from Varta's real client, in real namespaces, and the agent's health and metrics.

mod fixture;
mod floods;
mod health;
mod namespaces;
mod stalls;
