//! Everything that sentinit does as the first process of a container.
//!
//! The library uses no libc, no heap and no threads, so that both the freestanding `sentinit`
//! binary and `sentinit-agent` can run it. Decisions are made in [`supervisor`], which does no I/O;
//! the event loop carries them out.
//!
//! A stack page stays resident once touched, so functions that few runs need, or that have large
//! frames, are `#[inline(never)]`.

#![cfg_attr(not(test), no_std)]
#![deny(unsafe_code)]

#[macro_use]
mod text;

pub mod agent;
mod event_loop;
mod getty;
mod interface;
pub mod options;
mod persona;
mod process;
pub mod supervisor;
pub mod sys;
mod tools;
mod workload;

pub use container_interface::duration;
pub use interface::host;
pub use persona::Persona;
pub use process::program_header;
pub use text::{account, signal_name};
pub use tools::healthcheck;

use interface::credentials;
use options::{Job, Options};
use sys::Startup;
use text::log;
use tools::{env, inspect};

/// The exit status when the init itself fails.
pub const OWN_FAILURE: u8 = 125;

/// The whole `sentinit` program. Returns its exit status.
pub fn main(startup: Startup) -> u8 {
    let (name, arguments) = startup
        .arguments
        .split_first()
        .map_or((&[][..], &[][..]), |(n, a)| {
            (
                container_interface::text::split(n.bytes(), b'/')
                    .last()
                    .unwrap_or_default(),
                a,
            )
        });
    match name {
        b"env" => env::main(arguments, startup.environment),
        _ => run(
            Persona::called(name),
            options::split_shebang(arguments, &startup),
            &startup,
        ),
    }
}

/// Reads the options in `arguments` and does what they ask. Returns the exit status.
pub fn run(persona: Persona, arguments: &'static [sys::Text], startup: &Startup) -> u8 {
    let mut options = Options::defaults(persona);
    if let Err(error) = options.read(arguments, startup, &mut credentials::options(startup)) {
        say!("%", error);
        return persona.usage_status();
    }
    log::set_verbosity(options.verbosity);
    match options.job {
        Job::Supervise => event_loop::run(&options, startup),
        Job::Help => log::print(options::HELP),
        Job::Version => log::print(persona.version()),
        Job::License => {
            log::print("sentinit is under the MIT or the Apache-2.0 licence, as you choose.\n")
        }
        Job::Inspect => inspect::print(startup),
        Job::Healthcheck(target) => healthcheck::run(&target, options.healthcheck_timeout),
    }
}
