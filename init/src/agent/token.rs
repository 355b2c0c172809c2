//! Keeping the enrolment token for the agent, and out of `/proc/1/cmdline` and `environ`.

use crate::interface::fd_store::FdStore;
use crate::options::Options;
use crate::sys::{self, Fd, Startup};

/// The name of the stored in-memory file that holds the enrolment token.
pub const TOKEN: &str = "enroll-token";

/// The variables that may hold the token, the preferred one first.
pub const TOKEN_VARIABLES: [&str; 2] = ["SENTINIT_ENROLL_TOKEN", "LINUXGUARD_ENROLL_TOKEN"];

/// Puts the token, if one was given, in the agent's store, and wipes every other copy.
pub(super) fn move_to_store(
    store: &mut FdStore,
    options: &Options,
    startup: &Startup,
) -> sys::Result<()> {
    if let Some(token) = find(options, startup) {
        let file = Fd::in_memory(c"token")?;
        file.write_all(token)?;
        store.add(file, TOKEN.as_bytes(), false)?;
    }

    for place in places(options, startup) {
        #[expect(unsafe_code, reason = "a `'static` slice cannot be revoked")]
        // SAFETY: the init has one thread. The only slice of the token that it keeps is
        // `options.token`, which was read for the last time above.
        unsafe {
            startup.wipe(place);
        }
    }
    Ok(())
}

/// A flag beats the variables.
fn find(options: &Options, startup: &Startup) -> Option<&'static [u8]> {
    if options.token.is_some() {
        return options.token;
    }
    TOKEN_VARIABLES
        .iter()
        .find_map(|name| startup.setting(name))
}

/// Where each copy of the token lies. A variable, like the flag, may be given more than once.
fn places(options: &Options, startup: &Startup) -> impl Iterator<Item = *const [u8]> {
    let in_variables = startup.environment.iter().filter_map(|entry| {
        let value = TOKEN_VARIABLES
            .iter()
            .find_map(|name| entry.value_of(name.as_bytes()))?;
        Some(core::ptr::from_ref(value))
    });
    in_variables.chain(options.token_places.iter())
}
