//! Enrolment tokens: time-based secrets that also pin the hub's CA.
//!
//! As in RFC 6238, the secret part is an HMAC of the tenant's key over a time window, so the hub
//! stores no tokens. A token is 40 bytes, written as base32 in eight groups:
//!
//! | bytes | content |
//! |---|---|
//! | 1 | the format: 1 |
//! | 4 | the end of its window, in seconds since 1970 |
//! | 16 | the start of the SHA-256 of the CA's certificate |
//! | 16 | the start of the HMAC-SHA-256 of all that and the tenant's name |
//! | 3 | a checksum, which tells a typing mistake from a wrong hub |

use crate::Time;
use data_encoding::{BASE32_NOPAD, HEXLOWER};
use ring::{digest, hmac};
use zeroize::Zeroizing;

const FORMAT: u8 = 1;

// Where each part starts.
const EXPIRY_AT: usize = 1;
const PIN_AT: usize = 5;
const MAC_AT: usize = 21;
const CHECKSUM_AT: usize = 37;
const LENGTH: usize = 40;

/// The bytes that make one group of eight characters.
const GROUP_LENGTH: usize = 5;

/// A token. It has no `Debug` or `Display`, so it cannot reach a log by accident.
pub struct Token(Zeroizing<[u8; LENGTH]>);

/// What identifies a hub's CA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pin([u8; MAC_AT - PIN_AT]);

/// Why text is not a token. None of them repeats the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    /// It has this many characters.
    #[error("it has {0} characters without its dashes, and a token has 64")]
    Length(usize),
    /// A character is wrong.
    #[error("a character in it is wrong; copy it again")]
    Typo,
    /// It is from a later release.
    #[error("it is from a later release of the hub")]
    Format,
}

impl Pin {
    /// The pin of a certificate in DER.
    pub fn of(certificate: &[u8]) -> Self {
        let hash = digest::digest(&digest::SHA256, certificate);
        Self(start_of(hash.as_ref()))
    }
}

impl Token {
    /// Makes the token for a tenant and a window.
    pub fn mint(key: &[u8], tenant: &str, pin: Pin, expires: Time) -> Self {
        let seconds = expires.seconds().clamp(0, u32::MAX.into()) as u32;

        let mut bytes = Zeroizing::new([0; LENGTH]);
        bytes[0] = FORMAT;
        bytes[EXPIRY_AT..PIN_AT].copy_from_slice(&seconds.to_be_bytes());
        bytes[PIN_AT..MAC_AT].copy_from_slice(&pin.0);

        let key = hmac::Key::new(hmac::HMAC_SHA256, key);
        let signed = [&bytes[..MAC_AT], tenant.as_bytes()].concat();
        let mac = hmac::sign(&key, &signed);
        bytes[MAC_AT..CHECKSUM_AT].copy_from_slice(&mac.as_ref()[..CHECKSUM_AT - MAC_AT]);

        let checksum = checksum(&bytes);
        bytes[CHECKSUM_AT..].copy_from_slice(&checksum);
        Self(bytes)
    }

    /// Takes a token in any case, with or without its dashes, and in white space or quotes.
    pub fn parse(text: &[u8]) -> Result<Self, Malformed> {
        // With all its room from the start, the vector never leaves an unwiped copy behind.
        let mut base32 = Zeroizing::new(Vec::with_capacity(text.len()));
        for byte in text {
            if !byte.is_ascii_whitespace() && !b"-'\"".contains(byte) {
                base32.push(byte.to_ascii_uppercase());
            }
        }
        if base32.len() != BASE32_NOPAD.encode_len(LENGTH) {
            return Err(Malformed::Length(base32.len()));
        }

        let mut bytes = Zeroizing::new([0; LENGTH]);
        let is_base32 = BASE32_NOPAD.decode_mut(&base32, &mut *bytes).is_ok();
        if !is_base32 || bytes[CHECKSUM_AT..] != checksum(&bytes) {
            return Err(Malformed::Typo);
        }
        if bytes[0] != FORMAT {
            return Err(Malformed::Format);
        }
        Ok(Self(bytes))
    }

    /// As the hub prints it.
    pub fn spell(&self) -> Zeroizing<String> {
        let mut text = Zeroizing::new(String::with_capacity(2 * LENGTH));
        for group in self.0.chunks(GROUP_LENGTH) {
            if !text.is_empty() {
                text.push('-');
            }
            BASE32_NOPAD.encode_append(group, &mut text);
        }
        text
    }

    /// The CA that it may be shown to.
    pub fn pin(&self) -> Pin {
        Pin(start_of(&self.0[PIN_AT..]))
    }

    /// The end of its window.
    pub fn expires(&self) -> Time {
        let seconds = u32::from_be_bytes(start_of(&self.0[EXPIRY_AT..]));
        Time::from_seconds(seconds.into())
    }

    /// Whether it was made with this key for this tenant. It may have expired.
    pub fn is_genuine(&self, key: &[u8], tenant: &str) -> bool {
        let genuine = Self::mint(key, tenant, self.pin(), self.expires());
        same_secret(genuine.0.as_slice(), self.0.as_slice())
    }

    /// The tag of a TLS cache: the SHA-256 of `TOKEN:WORKLOAD_ID`.
    pub fn cache_tag(&self, workload_id: &str) -> String {
        sha256_hex(&[self.spell().as_bytes(), b":", workload_id.as_bytes()])
    }
}

/// The SHA-256 of these parts one after the other, in lower-case hex.
pub fn sha256_hex(parts: &[&[u8]]) -> String {
    let mut hash = digest::Context::new(&digest::SHA256);
    for part in parts {
        hash.update(part);
    }
    HEXLOWER.encode(hash.finish().as_ref())
}

/// Compares two secrets in a time that says nothing of where they differ.
pub fn same_secret(left: &[u8], right: &[u8]) -> bool {
    // ring compares MACs in constant time, and equal MACs mean equal inputs.
    let key = hmac::Key::new(hmac::HMAC_SHA256, b"");
    let right_mac = hmac::sign(&key, right);
    hmac::verify(&key, left, right_mac.as_ref()).is_ok()
}

fn checksum(token: &[u8; LENGTH]) -> [u8; LENGTH - CHECKSUM_AT] {
    let hash = digest::digest(&digest::SHA256, &token[..CHECKSUM_AT]);
    start_of(hash.as_ref())
}

fn start_of<const N: usize>(bytes: &[u8]) -> [u8; N] {
    std::array::from_fn(|index| bytes[index])
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn token() -> Token {
        Token::mint(
            b"key",
            "acme",
            Pin::of(b"ca"),
            Time::from_seconds(1_800_000_000),
        )
    }

    #[test]
    fn a_token_is_for_one_key_tenant_and_window() {
        let token = Token::parse(token().spell().as_bytes()).unwrap();

        assert!(token.is_genuine(b"key", "acme"));
        assert!(!token.is_genuine(b"other", "acme"));
        assert!(!token.is_genuine(b"key", "Acme"));
        assert_eq!(token.pin(), Pin::of(b"ca"));
        assert_eq!(token.expires().seconds(), 1_800_000_000);

        let mut prolonged = token;
        prolonged.0[EXPIRY_AT] += 1;
        assert!(!prolonged.is_genuine(b"key", "acme"));
    }

    #[test]
    fn any_way_of_pasting_it_gives_the_same_token() {
        let text = token().spell();
        for pasted in [
            text.to_lowercase(),
            text.replace('-', ""),
            format!(" \"{}\"\r\n", *text),
        ] {
            assert_eq!(Token::parse(pasted.as_bytes()).unwrap().spell(), text);
        }
        assert_eq!(
            Token::parse(&text.as_bytes()[1..]).err(),
            Some(Malformed::Length(63))
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn one_wrong_character_is_a_typo(at in 0..64usize, wrong in "[A-Z0-9]") {
            let mut text = token().spell().replace('-', "");
            prop_assume!(text[at..=at] != wrong);
            text.replace_range(at..=at, &wrong);
            prop_assert_eq!(Token::parse(text.as_bytes()).err(), Some(Malformed::Typo));
        }
    }
}
