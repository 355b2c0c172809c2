//! The init, as users run it.

mod basics;
mod compatibility;
mod engines;
mod env;
mod exec_errors;
mod fixture;
mod healthcheck;
mod interface;
mod load;
mod options;
mod restart;
mod secrets;
mod signals;
mod stopping;
mod terminal;
mod user;
