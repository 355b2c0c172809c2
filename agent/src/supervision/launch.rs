//! Deciding whether this process is to be the init or the agent.

use sentinit::Persona;
use sentinit::agent::SENTINEL;
use sentinit::sys::{Signal, Startup, own_pid};

/// As PID 1, or when given a command, `start` runs the init, which then starts the agent proper.
///
/// Returns the init's exit status, or `None` if this process is to be the agent.
pub fn become_init(startup: &Startup) -> Option<u8> {
    let [_program, subcommand, arguments @ ..] = startup.arguments else {
        return None;
    };
    if subcommand.bytes() != b"start" || is_init_child(startup) {
        return None;
    }

    let separator = arguments.iter().position(|word| word.bytes() == b"--");
    let (options, command) = match separator {
        Some(index) => (&arguments[..index], &arguments[index + 1..]),
        None => (arguments, &[][..]),
    };
    let wants_help = options
        .iter()
        .any(|word| matches!(word.bytes(), b"-h" | b"--help"));
    let needs_init = own_pid() == 1 || !command.is_empty();
    if wants_help || !needs_init {
        return None;
    }

    // Rust's runtime ignores SIGPIPE, and the workload would inherit that.
    if let Some(sigpipe) = Signal::new(libc::SIGPIPE as u64) {
        sigpipe.reset();
    }
    Some(sentinit::run(Persona::Agent, arguments, startup))
}

/// Whether the init started this process as its agent.
pub fn is_init_child(startup: &Startup) -> bool {
    startup.setting(SENTINEL) == Some(b"1")
}
