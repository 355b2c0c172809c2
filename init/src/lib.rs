//! Everything that sentinit does as the first process of a container.
//!
//! The library uses no libc, no heap and no threads, so that both the freestanding `sentinit`
//! binary and `sentinit-agent` can run it. Decisions are made in [`supervisor`], which does no I/O;
//! the event loop carries them out.
//!
//! Each module imports only from those above it here:
//!
//! | Module | Job |
//! |---|---|
//! | `sys` | System calls, behind typed wrappers. |
//! | `text` | Messages, and parsers for the values of options. |
//! | `persona` | Which init to behave as. |
//! | `supervisor` | The state machine. |
//! | `options` | Flags, variables and credentials, parsed. |
//! | `process` | Running a program, the terminal, and `/proc`. |
//! | `interface` | systemd's container interface. |
//! | `agent` | Starting the agent. |
//! | `workload`, `getty` | Starting the command, and login prompts. |
//! | `tools` | `env`, `--healthcheck` and `--inspect`. |
//! | `event_loop` | The loop that joins them. |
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

use container_interface::text::split;
use interface::credentials::OptionCredentials;
use options::{Job, Options};
use sys::{Startup, Text};
use text::log;
use tools::{env, inspect};

/// The exit status when the init itself fails.
pub const OWN_FAILURE: u8 = 125;

const LICENSE: &str = "sentinit is under the MIT or the Apache-2.0 licence, as you choose.\n";

/// The whole `sentinit` program. Returns its exit status.
pub fn main(startup: Startup) -> u8 {
    let mut arguments = startup.arguments;
    let name = match arguments.split_off_first() {
        Some(path) => file_name(path.bytes()),
        None => b"",
    };

    if name == b"env" {
        return env::main(arguments, startup.environment);
    }

    let arguments = options::split_shebang(arguments, &startup);
    run(Persona::called(name), arguments, &startup)
}

/// Reads the options in `arguments` and does what they ask. Returns the exit status.
///
/// This takes the whole process over, as `main` does: it forks, takes every signal, and closes
/// each descriptor above 2 that is not its own. Call it before the program starts a thread or opens
/// a file, and exit with the status that it returns.
pub fn run(persona: Persona, arguments: &'static [Text], startup: &Startup) -> u8 {
    let mut options = Options::defaults(persona);
    let credentials = OptionCredentials::open(startup);
    if let Err(error) = options.read(arguments, startup, &mut |name| credentials.get(name)) {
        say!("%", error);
        return persona.usage_status();
    }

    // The init is not to hold the directory open for life.
    drop(credentials);
    log::set_verbosity(options.verbosity);

    match options.job {
        Job::Supervise => event_loop::run(&options, startup),
        Job::Help => log::print(options::HELP),
        Job::Version => log::print(persona.version()),
        Job::License => log::print(LICENSE),
        Job::Inspect => inspect::print(startup),
        Job::Healthcheck(url) => healthcheck::run(&url, options.healthcheck_timeout),
    }
}

fn file_name(path: &[u8]) -> &[u8] {
    split(path, b'/').last().unwrap_or_default()
}
