//! `--healthcheck`: one TCP connection or HTTP request, for images with no shell or curl.

use crate::sys::{self, Errno, Fd, Micros, NEVER, SocketAddress};
use crate::text::buffer;
use container_interface::text::{decimal, split, split_once, words};
use core::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use linux_raw_sys::general::{POLLIN, POLLOUT};

const MAX_URL: usize = 2048;

/// What to check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target<'a> {
    url: &'a [u8],
    authority: &'a [u8],
    /// `None` for `localhost`.
    ip: Option<IpAddr>,
    port: u16,
    /// For HTTP: what follows the authority's slash.
    path: Option<&'a [u8]>,
}

impl<'a> Target<'a> {
    /// Parses a URL. The error says what was expected.
    pub fn parse(url: &'a [u8]) -> Result<Self, &'static str> {
        if url.len() > MAX_URL || !url.iter().all(u8::is_ascii_graphic) {
            return Err("a URL of up to 2048 ASCII characters, with no spaces");
        }
        let scheme =
            split_once(url, b':').and_then(|(s, rest)| Some((s, rest.strip_prefix(b"//")?)));
        let (http, rest) = match scheme {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case(b"http") => (true, rest),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case(b"tcp") => (false, rest),
            _ => return Err("tcp://ADDR:PORT or http://ADDR[:PORT]/PATH"),
        };
        let rest = split(rest, b'#').next().unwrap_or_default();
        let end = rest
            .iter()
            .position(|byte| b"/?".contains(byte))
            .unwrap_or(rest.len());
        let (authority, path) = rest.split_at_checked(end).unwrap_or_default();
        let (host, port) = match authority.iter().rposition(|byte| b":]".contains(byte)) {
            Some(at) if let Some((host, [b':', port @ ..])) = authority.split_at_checked(at) => {
                (host, decimal(port))
            }
            _ => (authority, http.then_some(80)),
        };
        let port = port
            .and_then(|port| port.try_into().ok())
            .filter(|&port| port != 0);
        let ip = match host.eq_ignore_ascii_case(b"localhost") {
            true => None,
            false => {
                Some(parse_ip(host).ok_or("localhost or a numeric address, IPv6 in brackets")?)
            }
        };
        let path = http.then(|| path.strip_prefix(b"/").unwrap_or(path));
        Ok(Self {
            url,
            authority,
            ip,
            port: port.ok_or("a port from 1 to 65535")?,
            path,
        })
    }
}

/// Returns 0 if the target is healthy and 1 if not, as `HEALTHCHECK` wants.
#[inline(never)]
pub(crate) fn run(target: &Target, timeout: Micros) -> u8 {
    let deadline = sys::now().saturating_add(timeout);
    let check = |ip| request(target, SocketAddr::new(ip, target.port), deadline);
    let outcome = match target.ip {
        Some(ip) => check(ip),
        None => check(Ipv4Addr::LOCALHOST.into()).or_else(|error| match error {
            Errno::ECONNREFUSED => check(Ipv6Addr::LOCALHOST.into()).map_err(|_| error),
            _ => Err(error),
        }),
    };
    match outcome {
        Ok(Some(200..=399)) => return 0,
        Ok(Some(status)) => say!("% is unhealthy: status %", target.url, status),
        Ok(None) => say!("% is unhealthy: the reply is not HTTP", target.url),
        Err(error) => say!("% is unhealthy: %", target.url, error),
    }
    1
}

/// The code in an HTTP status line.
pub fn status_code(line: &[u8]) -> Option<u64> {
    let mut words = words(line);
    words
        .next()
        .filter(|version| version.starts_with(b"HTTP/1."))?;
    decimal(words.next().filter(|code| code.len() == 3)?)
}

/// The reply's status; 200 for a bare connection.
fn request(target: &Target, address: SocketAddr, deadline: Micros) -> sys::Result<Option<u64>> {
    let socket = Fd::connect(&SocketAddress::ip(address))?;
    let wait = |events| {
        let left = if deadline == NEVER {
            NEVER
        } else {
            deadline.saturating_sub(sys::now())
        };
        if left == 0 || socket.wait(events, left) == 0 {
            Err(Errno::ETIMEDOUT)
        } else {
            Ok(())
        }
    };
    let mut storage = [0; 2 * MAX_URL];
    let mut unsent = target.path.map_or(&[][..], |path| {
        let template =
            "GET /% HTTP/1.1\r\nHost: %\r\nUser-Agent: sentinit\r\nConnection: close\r\n\r\n";
        buffer::text(&mut storage, template, &[&path, &target.authority])
    });
    // Even an empty send reports a connection that failed.
    loop {
        wait(POLLOUT)?;
        unsent = unsent.get(socket.send(unsent, None)?..).unwrap_or_default();
        if unsent.is_empty() {
            break;
        }
    }
    if target.path.is_none() {
        return Ok(Some(200));
    }
    let (mut line, mut filled) = ([0; b"HTTP/1.1 200 ".len()], 0);
    while let Some(rest @ [_, ..]) = line.get_mut(filled..) {
        wait(POLLIN)?;
        match socket.read(rest)? {
            0 => break,
            count => filled += count,
        }
    }
    // Reading the rest spares the server a reset, and its log an error for every check.
    let polite_until = deadline.min(sys::now() + sys::SECOND / 5);
    while let left @ 1.. = polite_until.saturating_sub(sys::now())
        && socket.wait(POLLIN, left) != 0
        && socket.read(&mut storage).is_ok_and(|count| count > 0)
    {}
    Ok(status_code(line.get(..filled).unwrap_or_default()))
}

fn parse_ip(host: &[u8]) -> Option<IpAddr> {
    let Some(inner) = host
        .strip_prefix(b"[")
        .and_then(|host| host.strip_suffix(b"]"))
    else {
        let mut parts = split(host, b'.');
        let mut octets = [0; 4];
        for octet in &mut octets {
            *octet = decimal(parts.next()?)?.try_into().ok()?;
        }
        return parts.next().is_none().then(|| octets.into());
    };
    let mut groups = [0u16; 8];
    let gap = inner.windows(2).position(|pair| pair == b"::");
    let (head, tail) = gap.map_or((inner, &[][..]), |at| {
        (
            inner.get(..at).unwrap_or_default(),
            inner.get(at + 2..).unwrap_or_default(),
        )
    });
    let parts = |half| split(half, b':').filter(move |_| !half.is_empty());
    let (before, after) = (parts(head).count(), parts(tail).count());
    let zeros = 8usize
        .checked_sub(before + after)
        .filter(|&zeros| (zeros > 0) == gap.is_some())?;
    let all = parts(head)
        .chain(core::iter::repeat_n(&b"0"[..], zeros))
        .chain(parts(tail));
    for (group, digits) in groups.iter_mut().zip(all) {
        let digit = |sum: u16, byte: &u8| Some(sum << 4 | char::from(*byte).to_digit(16)? as u16);
        *group = digits
            .iter()
            .try_fold(0, digit)
            .filter(|_| (1..=4).contains(&digits.len()))?;
    }
    Some(groups.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn urls_are_split() {
        let target = Target::parse(b"HTTP://LocalHost?full=1#top").unwrap();
        assert_eq!(
            (target.ip, target.port, target.path),
            (None, 80, Some(&b"?full=1"[..]))
        );
        let target = Target::parse(b"tcp://[::1]:5432").unwrap();
        assert_eq!(
            (target.ip, target.port, target.path),
            (Some(Ipv6Addr::LOCALHOST.into()), 5432, None)
        );
    }

    #[test]
    fn what_cannot_be_checked_is_refused() {
        let bad = [
            "https://localhost/",
            "tcp://localhost",
            "http://db/",
            "http://1.2.3/",
            "http://[:::]/",
        ];
        for url in bad
            .into_iter()
            .chain(["tcp://localhost:65536", "http://localhost/a\r\nX: y"])
        {
            assert!(Target::parse(url.as_bytes()).is_err(), "{url:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn ipv6_is_read_as_the_standard_library_reads_it(text in "(::|:|0|1f|abcd|fffff){1,16}") {
            let expected = text.parse::<Ipv6Addr>().ok().map(IpAddr::from);
            prop_assert_eq!(parse_ip(format!("[{text}]").as_bytes()), expected);
        }
    }
}
