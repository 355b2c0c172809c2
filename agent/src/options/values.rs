//! The kinds of value that options take. A parser's error says what it expected.

use clap::ValueEnum;
use container_interface::duration;
use log::LevelFilter;
use sentinit_ebpf::{MAX_NAME, MAX_NAMES};
use sentinit_protocol::enrolment::is_digest;
use sentinit_protocol::event::NODE_SCOPE;
pub use sentinit_protocol::text::size;
use std::path::PathBuf;
use std::time::Duration;
use ureq::http::Uri;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// Longer times are cut to this, so that adding one to a clock cannot overflow.
const MAX_DURATION: Duration = Duration::from_secs(366 * 24 * 3600);

/// A list given as one value, with commas. clap would take a `Vec` for a repeated option.
pub type WordList = Box<[String]>;

/// The value of `--events`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventsTarget {
    Stderr,
    Stdout,
    File(PathBuf),
    Off,
}

/// The value of `--scope`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Scope {
    Container,
    Node,
}

/// The value of `--namespace-hook`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum HookChoice {
    /// fexit where the kernel allows it, else deferred
    Auto,
    /// At once, at a cost to every system call on the machine
    Syscall,
    /// At the process's next fork, exec or exit
    Deferred,
}

impl Scope {
    /// As it is written in events.
    pub fn name(self) -> &'static str {
        match self {
            Self::Container => "container",
            Self::Node => NODE_SCOPE,
        }
    }
}

pub fn events_target(text: &str) -> Result<EventsTarget, String> {
    let target = match text.to_ascii_lowercase().as_str() {
        "stderr" | "/dev/stderr" => EventsTarget::Stderr,
        "stdout" | "/dev/stdout" | "-" => EventsTarget::Stdout,
        "off" => EventsTarget::Off,
        _ => EventsTarget::File(text.into()),
    };
    Ok(target)
}

pub fn ring_size(text: &str) -> Result<u32, String> {
    let bytes = size(text)?;
    if !bytes.is_power_of_two() || !(64 * KIB..=GIB).contains(&bytes) {
        return Err("expected a power of two from 64K to 1G".into());
    }
    Ok(bytes as u32)
}

pub fn spool_size(text: &str) -> Result<u64, String> {
    let bytes = size(text)?;
    if !(MIB..=1024 * GIB).contains(&bytes) {
        return Err("expected 1M to 1024G".into());
    }
    Ok(bytes)
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let Some(microseconds) = duration::parse(text.as_bytes()) else {
        return Err(format!("expected {}", duration::EXPECTED));
    };
    Ok(Duration::from_micros(microseconds).min(MAX_DURATION))
}

/// A file's permissions.
pub fn mode(text: &str) -> Result<u32, String> {
    let digits = text.trim().trim_start_matches("0o");
    match u32::from_str_radix(digits, 8) {
        Ok(mode) if mode <= 0o777 => Ok(mode),
        _ => Err("expected permissions in octal, such as 0660".into()),
    }
}

pub fn level(text: &str) -> Result<LevelFilter, String> {
    text.parse()
        .map_err(|_| "expected error, warn, info or debug".into())
}

/// For the token, which is taken from the arguments themselves so that the parser keeps no copy.
pub fn discarded(_: &str) -> Result<(), String> {
    Ok(())
}

/// A SHA-256 digest.
pub fn digest(text: &str) -> Result<String, String> {
    let digest = text.trim().to_lowercase();
    if !is_digest(&digest) {
        return Err("expected 64 hex digits".into());
    }
    Ok(digest)
}

pub fn web_url(text: &str) -> Result<String, String> {
    match text.trim().parse::<Uri>() {
        Ok(uri) if is_web_address(&uri) => Ok(uri.to_string()),
        _ => Err("expected http://HOST:PORT or https://HOST:PORT".into()),
    }
}

/// An HTTPS URL that a path can be appended to. The scheme may be left out.
pub fn hub_url(text: &str) -> Result<String, String> {
    let url = if text.contains("://") {
        web_url(text)
    } else {
        web_url(&format!("https://{}", text.trim()))
    };

    match url {
        Ok(url) if url.starts_with("https://") && !url.contains(['?', '@']) => {
            Ok(url.trim_end_matches('/').into())
        }
        _ => Err("expected https://HOST:PORT".into()),
    }
}

pub fn words(text: &str) -> Result<WordList, String> {
    let words = text
        .split([',', ' ', '\n', '\r'])
        .filter(|word| !word.is_empty())
        .map(String::from);
    Ok(words.collect())
}

pub fn request_id_names(text: &str) -> Result<WordList, String> {
    let names = words(text)?;
    let longest = MAX_NAME - 1;

    let is_valid = |name: &String| name.len() <= longest && !name.contains('=');
    if !(1..=MAX_NAMES).contains(&names.len()) || !names.iter().all(is_valid) {
        return Err(format!(
            "expected 1 to {MAX_NAMES} names of up to {longest} characters"
        ));
    }
    Ok(names)
}

fn is_web_address(uri: &Uri) -> bool {
    let has_host = uri.host().is_some_and(|host| !host.is_empty());
    has_host && matches!(uri.scheme_str(), Some("http" | "https"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scope_is_written_in_events_as_it_is_given() {
        for &scope in Scope::value_variants() {
            assert_eq!(Scope::from_str(scope.name(), false), Ok(scope));
        }
    }
}
