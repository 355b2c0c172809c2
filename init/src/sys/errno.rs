//! Error numbers, with words for those an init meets.

use container_interface::text::split;
use linux_raw_sys::errno;

/// Why a system call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub u32);

/// Defines a constant for each error, and [`Errno::description`].
macro_rules! errors {
    ($($name:ident $text:literal,)*) => {
        impl Errno {
            $(
                #[doc = $text]
                pub const $name: Self = Self(errno::$name);
            )*

            /// The usual description, if this is an error that has one here.
            pub fn description(self) -> Option<&'static [u8]> {
                // One string is far smaller than a pointer and a length for each description.
                const DESCRIPTIONS: &str = concat!($($text, "\n"),*);
                const NUMBERS: &[u8] = &[$(errno::$name as u8),*];

                let index = NUMBERS.iter().position(|&number| u32::from(number) == self.0)?;
                split(DESCRIPTIONS.as_bytes(), b'\n').nth(index)
            }
        }
    };
}

errors! {
    EPERM "operation not permitted",
    ENOENT "no such file or directory",
    ESRCH "no such process",
    EINTR "interrupted",
    EIO "input/output error",
    E2BIG "argument list too long",
    ENOEXEC "not an executable format",
    EBADF "bad file descriptor",
    ECHILD "no child process",
    EAGAIN "resource temporarily unavailable",
    ENOMEM "out of memory",
    EACCES "permission denied",
    EEXIST "file exists",
    ENOTDIR "not a directory",
    EISDIR "is a directory",
    EINVAL "invalid argument",
    EMFILE "too many open files",
    ETXTBSY "the file is open for writing",
    EFBIG "file too large",
    ENOSPC "no space left on device",
    EROFS "read-only file system",
    EPIPE "broken pipe",
    ENAMETOOLONG "file name too long",
    ENOSYS "not supported by this kernel",
    ELOOP "too many levels of links",
    ENETUNREACH "network unreachable",
    EHOSTUNREACH "host unreachable",
    EADDRNOTAVAIL "address not available",
    ECONNRESET "connection reset",
    ETIMEDOUT "timed out",
    ECONNREFUSED "connection refused",
    EINPROGRESS "in progress",
}
