//! Taking the enrolment token out of the memory that `/proc/PID/cmdline` and `environ` show.

use sentinit::agent::TOKEN_VARIABLES;
use sentinit::sys::Startup;
use zeroize::Zeroizing;

const FLAG: &[u8] = b"--enroll-token";

/// A token as it was given, not yet parsed.
pub type TokenText = Zeroizing<Vec<u8>>;

/// Returns the first token that is not blank, and overwrites all of them with spaces.
///
/// # Safety
///
/// No slice of an argument or variable that was taken from `startup` before this call is used after
/// it, and the process has no other thread.
pub unsafe fn take_token(startup: &Startup) -> Option<TokenText> {
    let mut token = None;
    let mut places = Vec::new();
    for copy in copies(startup) {
        if token.is_none() && !copy.trim_ascii().is_empty() {
            token = Some(Zeroizing::new(copy.to_vec()));
        }
        places.push(std::ptr::from_ref(copy));
    }

    for place in places {
        // SAFETY: this function's own slices ended with the loop above, and the caller answers for
        // all others.
        unsafe { startup.wipe(place) };
    }
    token
}

/// Every value of the token's flag and variables, the preferred one first.
fn copies(startup: &Startup) -> Vec<&[u8]> {
    let words: Vec<&[u8]> = startup.arguments.iter().map(|word| word.bytes()).collect();
    let mut copies = Vec::new();

    for pair in words.windows(2) {
        if let &[FLAG, value] = pair {
            copies.push(value);
        }
    }
    for word in &words {
        if let Some([b'=', value @ ..]) = word.strip_prefix(FLAG) {
            copies.push(value);
        }
    }
    for name in TOKEN_VARIABLES {
        if let Some(value) = startup.variable(name) {
            copies.push(value);
        }
    }
    copies
}
