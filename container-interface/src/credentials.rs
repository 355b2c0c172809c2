//! Credentials: small secret files, one for each name, in a directory from the manager.

use crate::listen;
use core::ffi::CStr;

/// The variable that holds the directory's absolute path.
pub const DIRECTORY_VARIABLE: &str = "CREDENTIALS_DIRECTORY";

/// Where to look when the variable is not set.
pub const DEFAULT_DIRECTORY: &CStr = c"/run/host/credentials";

/// Whether `name` can be a credential's: a file name that is also a valid fd name.
pub fn is_valid_name(name: &[u8]) -> bool {
    let is_file_name = !name.contains(&b'/') && !matches!(name, b"." | b"..");
    is_file_name && listen::is_valid_name(name)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_cannot_leave_the_directory() {
        assert!(super::is_valid_name(b"sentinit.user"));

        for bad in ["", ".", "..", "../x", "a/b", "a:b", "a\n"] {
            assert!(!super::is_valid_name(bad.as_bytes()), "{bad:?}");
        }
    }
}
