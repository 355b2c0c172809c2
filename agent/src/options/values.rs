//! The kinds of value that options take.

use clap::ValueEnum;
use container_interface::duration;
use log::LevelFilter;
use sentinit_ebpf::{MAX_NAME, MAX_NAMES};
use sentinit_protocol::enrolment::is_digest;
use std::path::PathBuf;
use std::time::Duration;
use ureq::http::Uri;

/// A list given as one value, with commas.
pub type Names = Box<[String]>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    Stderr,
    Stdout,
    File(PathBuf),
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Scope {
    Container,
    Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Hook {
    /// fexit where the kernel allows it, else deferred
    Auto,
    /// At once, at a cost to every system call on the machine
    Syscall,
    /// At the process's next fork, exec or exit
    Deferred,
}

pub fn destination(text: &str) -> Result<Destination, String> {
    Ok(match text.to_ascii_lowercase().as_str() {
        "stderr" | "/dev/stderr" => Destination::Stderr,
        "stdout" | "/dev/stdout" | "-" => Destination::Stdout,
        "off" => Destination::Off,
        _ => Destination::File(text.into()),
    })
}

/// Bytes, with K, M or G for powers of 1024.
pub fn size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) = text.split_at(
        text.find(|c: char| !c.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let shift = match unit.trim_start() {
        "" | "b" => Some(0),
        "k" | "kb" | "ki" | "kib" => Some(10),
        "m" | "mb" | "mi" | "mib" => Some(20),
        "g" | "gb" | "gi" | "gib" => Some(30),
        _ => None,
    };
    let bytes = digits
        .parse::<u64>()
        .ok()
        .zip(shift)
        .and_then(|(count, shift)| count.checked_mul(1 << shift));
    bytes.ok_or_else(|| "expected a whole number of bytes, or of K, M or G".into())
}

pub fn ring_size(text: &str) -> Result<u32, String> {
    let fits = |bytes: &u64| bytes.is_power_of_two() && (64 << 10..=1 << 30).contains(bytes);
    Some(size(text)?)
        .filter(fits)
        .map(|bytes| bytes as u32)
        .ok_or_else(|| "expected a power of two from 64K to 1G".into())
}

pub fn spool_size(text: &str) -> Result<u64, String> {
    Some(size(text)?)
        .filter(|bytes| (1 << 20..=1 << 40).contains(bytes))
        .ok_or_else(|| "expected 1M to 1024G".into())
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let year = Duration::from_secs(366 * 86400);
    let parsed = duration::parse(text.as_bytes()).map(|time| Duration::from_micros(time).min(year));
    parsed.ok_or_else(|| format!("expected {}", duration::EXPECTED))
}

pub fn mode(text: &str) -> Result<u32, String> {
    let mode = u32::from_str_radix(text.trim().trim_start_matches("0o"), 8)
        .ok()
        .filter(|&mode| mode <= 0o777);
    mode.ok_or_else(|| "expected permissions in octal, such as 0660".into())
}

pub fn level(text: &str) -> Result<LevelFilter, String> {
    text.parse()
        .map_err(|_| "expected error, warn, info or debug".into())
}

/// The token is taken from the arguments themselves, so that the parser keeps no copy.
pub fn unread(_: &str) -> Result<(), String> {
    Ok(())
}

pub fn digest(text: &str) -> Result<String, String> {
    Some(text.trim().to_lowercase())
        .filter(|text| is_digest(text))
        .ok_or_else(|| "expected 64 hex digits".into())
}

pub fn web_url(text: &str) -> Result<String, String> {
    let is_web = |uri: &Uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.host().is_some_and(|host| !host.is_empty())
    };
    let uri = text.trim().parse().ok().filter(is_web);
    uri.map(|uri| uri.to_string())
        .ok_or_else(|| "expected http://HOST:PORT or https://HOST:PORT".into())
}

pub fn hub_url(text: &str) -> Result<String, String> {
    let url = web_url(&if text.contains("://") {
        text.into()
    } else {
        format!("https://{}", text.trim())
    });
    let url = url
        .ok()
        .filter(|url| url.starts_with("https://") && !url.contains(['?', '@']));
    url.map(|url| url.trim_end_matches('/').into())
        .ok_or_else(|| "expected https://HOST:PORT".into())
}

pub fn words(text: &str) -> Result<Names, String> {
    Ok(text
        .split([',', ' ', '\n', '\r'])
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect())
}

pub fn request_id_names(text: &str) -> Result<Names, String> {
    let names = words(text)?;
    let valid = |name: &String| name.len() < MAX_NAME && !name.contains('=');
    if (1..=MAX_NAMES).contains(&names.len()) && names.iter().all(valid) {
        return Ok(names);
    }
    Err(format!(
        "expected 1 to {MAX_NAMES} names of up to {} characters",
        MAX_NAME - 1
    ))
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_are_read_as_people_write_them() {
        for text in ["2097152", "2M", " 2 MiB ", "2mb", "2048Ki"] {
            assert_eq!(super::size(text), Ok(2 << 20), "{text}");
        }
        for text in ["", "M", "1.5M", "-1", "2T", "99999999999999G"] {
            assert!(super::size(text).is_err(), "{text}");
        }
    }
}
