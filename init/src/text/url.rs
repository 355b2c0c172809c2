//! The URLs that a health check takes: TCP or HTTP, to a numeric address or `localhost`.

use container_interface::text::{decimal, split, split_once};
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// The longest URL.
pub const MAX_URL: usize = 2048;

const HTTP_PORT: u16 = 80;

/// What a health check connects to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Url<'a> {
    /// All of it, as it was given.
    pub(crate) text: &'a [u8],
    /// The host and the port, as they were given.
    pub(crate) authority: &'a [u8],
    /// `None` for `localhost`.
    pub(crate) ip: Option<IpAddr>,
    pub(crate) port: u16,
    /// For HTTP: what follows the authority's slash.
    pub(crate) path: Option<&'a [u8]>,
}

impl<'a> Url<'a> {
    /// Parses a URL. The error says what was expected.
    pub fn parse(text: &'a [u8]) -> Result<Self, &'static str> {
        if text.len() > MAX_URL || !text.iter().all(u8::is_ascii_graphic) {
            return Err("a URL of up to 2048 ASCII characters, with no spaces");
        }

        let (scheme, rest) =
            split_scheme(text).ok_or("tcp://ADDR:PORT or http://ADDR[:PORT]/PATH")?;
        let (authority, path) = split_authority(rest);
        let (host, port) = split_port(authority);

        let ip = if host.eq_ignore_ascii_case(b"localhost") {
            None
        } else {
            Some(parse_ip(host).ok_or("localhost or a numeric address, IPv6 in brackets")?)
        };
        let port = match port {
            Some(digits) => parse_port(digits),
            None if scheme == Scheme::Http => Some(HTTP_PORT),
            None => None,
        };

        Ok(Self {
            text,
            authority,
            ip,
            port: port.ok_or("a port from 1 to 65535")?,
            path: (scheme == Scheme::Http).then_some(path),
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Scheme {
    Http,
    Tcp,
}

/// The scheme, and what follows its `://`.
fn split_scheme(url: &[u8]) -> Option<(Scheme, &[u8])> {
    let (name, rest) = split_once(url, b':')?;
    let rest = rest.strip_prefix(b"//")?;

    if name.eq_ignore_ascii_case(b"http") {
        Some((Scheme::Http, rest))
    } else if name.eq_ignore_ascii_case(b"tcp") {
        Some((Scheme::Tcp, rest))
    } else {
        None
    }
}

/// The authority, and the path and query without their leading slash. A fragment is dropped.
fn split_authority(text: &[u8]) -> (&[u8], &[u8]) {
    let text = split(text, b'#').next().unwrap_or_default();
    let end = text.iter().position(|byte| matches!(byte, b'/' | b'?'));

    let (authority, path) = text
        .split_at_checked(end.unwrap_or(text.len()))
        .unwrap_or_default();
    (authority, path.strip_prefix(b"/").unwrap_or(path))
}

/// The host, and the port if there is one.
fn split_port(authority: &[u8]) -> (&[u8], Option<&[u8]>) {
    // A colon before the closing bracket is part of an IPv6 address.
    let last_mark = authority
        .iter()
        .rposition(|byte| matches!(byte, b':' | b']'));

    if let Some(position) = last_mark
        && let Some((host, [b':', port @ ..])) = authority.split_at_checked(position)
    {
        return (host, Some(port));
    }
    (authority, None)
}

fn parse_port(digits: &[u8]) -> Option<u16> {
    let port = u16::try_from(decimal(digits)?).ok()?;
    (port != 0).then_some(port)
}

fn parse_ip(host: &[u8]) -> Option<IpAddr> {
    match host {
        [b'[', address @ .., b']'] => parse_ipv6(address).map(IpAddr::V6),
        _ => parse_ipv4(host).map(IpAddr::V4),
    }
}

fn parse_ipv4(text: &[u8]) -> Option<Ipv4Addr> {
    let mut parts = split(text, b'.');
    let mut octets = [0u8; 4];
    for octet in &mut octets {
        *octet = decimal(parts.next()?)?.try_into().ok()?;
    }

    if parts.next().is_some() {
        return None;
    }
    Some(octets.into())
}

fn parse_ipv6(text: &[u8]) -> Option<Ipv6Addr> {
    let mut groups = [0u16; 8];

    let Some(gap) = text.windows(2).position(|pair| pair == b"::") else {
        let count = parse_groups(text, &mut groups)?;
        return (count == groups.len()).then(|| groups.into());
    };

    // The gap stands for at least one group of zeros. What follows it fills the address's end.
    let before_gap = parse_groups(text.get(..gap)?, &mut groups)?;
    let tail = text.get(gap + 2..)?;
    let tail_start = groups.len().checked_sub(count_groups(tail))?;
    if tail_start <= before_gap {
        return None;
    }

    parse_groups(tail, groups.get_mut(tail_start..)?)?;
    Some(groups.into())
}

fn count_groups(text: &[u8]) -> usize {
    if text.is_empty() {
        return 0;
    }
    split(text, b':').count()
}

/// Parses hex numbers between colons into the start of `groups`, and returns how many there were.
fn parse_groups(text: &[u8], groups: &mut [u16]) -> Option<usize> {
    let count = count_groups(text);
    for (group, digits) in groups.get_mut(..count)?.iter_mut().zip(split(text, b':')) {
        *group = parse_group(digits)?;
    }
    Some(count)
}

fn parse_group(digits: &[u8]) -> Option<u16> {
    if !(1..=4).contains(&digits.len()) {
        return None;
    }

    let mut group = 0;
    for &digit in digits {
        group = group * 16 + char::from(digit).to_digit(16)? as u16;
    }
    Some(group)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn an_http_url_keeps_its_query_and_has_a_default_port() {
        let url = Url::parse(b"HTTP://LocalHost?full=1#top").unwrap();

        assert_eq!(url.ip, None);
        assert_eq!(url.port, 80);
        assert_eq!(url.path, Some(&b"?full=1"[..]));
    }

    #[test]
    fn a_tcp_url_has_an_address_and_a_port() {
        let url = Url::parse(b"tcp://[::1]:5432").unwrap();

        assert_eq!(url.ip, Some(Ipv6Addr::LOCALHOST.into()));
        assert_eq!(url.port, 5432);
        assert_eq!(url.path, None);
    }

    #[test]
    fn what_cannot_be_checked_is_refused() {
        let cases = [
            "https://localhost/",
            "tcp://localhost",
            "http://db/",
            "http://1.2.3/",
            "http://[:::]/",
            "tcp://localhost:65536",
            "http://localhost/a\r\nX: y",
        ];

        for url in cases {
            assert!(Url::parse(url.as_bytes()).is_err(), "{url:?}");
        }
    }

    fn assert_read_as_the_standard_library_reads_it(text: &str) {
        let expected = text.parse::<Ipv6Addr>().ok();
        assert_eq!(parse_ipv6(text.as_bytes()), expected, "{text:?}");
    }

    #[test]
    fn ipv6_has_eight_groups_or_a_gap_for_at_least_one() {
        let groups = |count| vec!["1f"; count].join(":");

        for before in 0..10 {
            assert_read_as_the_standard_library_reads_it(&groups(before));
            for after in 0..10 {
                let text = format!("{}::{}", groups(before), groups(after));
                assert_read_as_the_standard_library_reads_it(&text);
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn ipv6_is_read_as_the_standard_library_reads_it(text in "(::|:|0|1f|abcd|fffff){1,16}") {
            let expected = text.parse::<Ipv6Addr>().ok().map(IpAddr::from);
            let host = format!("[{text}]");

            prop_assert_eq!(parse_ip(host.as_bytes()), expected);
        }
    }
}
