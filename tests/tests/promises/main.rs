//! The two promises of `docs/compatibility.md`, held against the programs of each release.
//!
//! What a release offered is read from its programs or its manual as the tests run. Each test also
//! checks that it found enough there, so that an empty list cannot pass.

// The tests.
mod agent_files;
mod delivery;
mod durations;
mod events;
mod flags;
mod hub_folder;
mod hub_routes;
mod reports;
mod variables;

// What they are built from.
mod collector;
mod facts;
mod help;
mod history;
mod http;
mod hub;
mod manual;
