//! How the manager names itself, the container and the host.

use crate::text::lines;
use core::ffi::CStr;

/// The directory that the manager owns. The container only reads it.
pub const HOST_DIRECTORY: &CStr = c"/run/host";

/// A fact that the manager gives in a variable or, failing that, in a one-line file.
#[derive(Clone, Copy, Debug)]
pub struct Fact {
    /// The variable in PID 1's environment.
    pub variable: &'static str,
    /// The file to fall back on.
    pub file: &'static CStr,
}

/// The manager's name, such as `podman` or `systemd-nspawn`.
pub const NAME: Fact = Fact {
    variable: "container",
    file: c"/run/host/container-manager",
};

/// The container's [`Uuid`].
pub const UUID: Fact = Fact {
    variable: "container_uuid",
    file: c"/run/host/container-uuid",
};

/// Where PID 1 publishes the manager's name for programs that cannot read its environment.
pub const PUBLISHED_NAME: &CStr = c"/run/systemd/container";

/// The host's `os-release` file.
pub const HOST_OS_RELEASE: &CStr = c"/run/host/os-release";

/// The facts about the host's OS: each one's variable, and its key in [`HOST_OS_RELEASE`].
pub const HOST_FIELDS: [(&str, &str); 4] = [
    ("container_host_id", "ID"),
    ("container_host_version_id", "VERSION_ID"),
    ("container_host_variant_id", "VARIANT_ID"),
    ("container_host_build_id", "BUILD_ID"),
];

/// The length of a uuid with its dashes.
const DASHED_LENGTH: usize = 36;

/// The longest host name that the kernel takes.
const MAX_HOSTNAME: usize = 64;

/// A container's 128-bit id, held as 32 lower-case hex digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Uuid([u8; 32]);

impl Uuid {
    /// Takes 32 hex digits in either case, bare or grouped 8-4-4-4-12. All zeros means no id.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut rest = text.trim_ascii().iter();
        let dashed = rest.len() == DASHED_LENGTH;

        let mut digits = [0; 32];
        for (index, digit) in digits.iter_mut().enumerate() {
            if dashed && starts_group(index) && *rest.next()? != b'-' {
                return None;
            }

            let byte = rest.next()?;
            if !byte.is_ascii_hexdigit() {
                return None;
            }
            *digit = byte.to_ascii_lowercase();
        }

        let too_long = rest.next().is_some();
        let all_zeros = digits.iter().all(|&digit| digit == b'0');
        if too_long || all_zeros {
            return None;
        }
        Some(Self(digits))
    }

    /// The form of `/etc/machine-id`, without its newline.
    pub fn machine_id(&self) -> &[u8; 32] {
        &self.0
    }

    /// The usual form, with dashes.
    pub fn dashed(&self) -> impl Iterator<Item = u8> {
        let mut text = [b'-'; DASHED_LENGTH];
        let mut slots = text.iter_mut();

        for (index, &digit) in self.machine_id().iter().enumerate() {
            if starts_group(index) {
                // This slot keeps its dash.
                slots.next();
            }
            if let Some(slot) = slots.next() {
                *slot = digit;
            }
        }
        text.into_iter()
    }
}

/// The name in an `/etc/hostname` file, if its first line that is no comment holds a valid one.
pub fn hostname(file: &[u8]) -> Option<&[u8]> {
    let line = lines(file).next()?;
    let name = line.strip_suffix(b".").unwrap_or(line);

    let is_legal = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_');
    let is_valid = (1..=MAX_HOSTNAME).contains(&name.len()) && name.iter().all(is_legal);
    is_valid.then_some(name)
}

/// Whether a dash comes before the digit with this index.
fn starts_group(index: usize) -> bool {
    matches!(index, 8 | 12 | 16 | 20)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uuid_is_the_same_with_or_without_dashes() {
        let uuid = Uuid::parse(b"0B6E5C1A-3f0d-4a57-9d11-6c2f8e7a4b90\r\n").unwrap();
        let dashed: Vec<u8> = uuid.dashed().collect();

        assert_eq!(Uuid::parse(b"0b6e5c1a3f0d4a579d116c2f8e7a4b90"), Some(uuid));
        assert_eq!(dashed, b"0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90");
    }

    #[test]
    fn malformed_and_null_uuids_are_refused() {
        let misplaced_dash = "0b6e5c1a3-f0d-4a57-9d11-6c2f8e7a4b90";
        let null = "0".repeat(32);
        let too_long = "a".repeat(33);
        let not_hex = "g".repeat(32);

        for bad in ["", "abc", misplaced_dash, &null, &too_long, &not_hex] {
            assert_eq!(Uuid::parse(bad.as_bytes()), None, "{bad:?}");
        }
    }

    #[test]
    fn a_hostname_file_may_have_comments() {
        let file = b"# set by the image\r\n edge-7.\r\n";

        assert_eq!(hostname(file), Some(&b"edge-7"[..]));
        assert_eq!(hostname(b"two words\n"), None);
        assert_eq!(hostname(b""), None);
    }
}
