//! Reading a request that someone else made.

use super::messages::field;
use flate2::read::MultiGzDecoder;
use prost::DecodeError;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use std::io::Read;

/// Why a request's body cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    /// It unpacks to more than the limit.
    #[error("the body is over the limit of {0} bytes when decompressed")]
    TooLarge(u64),
    /// It is damaged.
    #[error("the body is not {0}: {1}")]
    Malformed(&'static str, String),
}

/// Unpacks a gzipped body of at most `limit` bytes.
pub fn gunzip(body: &[u8], limit: u64) -> Result<Vec<u8>, Unreadable> {
    // One byte over the limit is enough to tell.
    let mut decoder = MultiGzDecoder::new(body).take(limit + 1);

    let mut plain = Vec::new();
    if let Err(error) = decoder.read_to_end(&mut plain) {
        return Err(Unreadable::Malformed("gzip", error.to_string()));
    }
    if plain.len() as u64 > limit {
        return Err(Unreadable::TooLarge(limit));
    }
    Ok(plain)
}

/// Visits the body of each record in a request. One that is not text is empty.
///
/// It walks the bytes in place: decoded, a body of empty records would grow a hundredfold.
pub fn each_body(request: &[u8], visit: &mut impl FnMut(&[u8])) -> Result<(), Unreadable> {
    let mut resources = Fields::new(request, field::REQUEST_RESOURCE_LOGS);
    while let Some(resource) = resources.next()? {
        let mut scopes = Fields::new(resource, field::RESOURCE_LOGS_SCOPE_LOGS);
        while let Some(scope) = scopes.next()? {
            let mut records = Fields::new(scope, field::SCOPE_LOGS_LOG_RECORDS);
            while let Some(record) = records.next()? {
                visit(body_text(record)?);
            }
        }
    }
    Ok(())
}

/// The text of a `LogRecord`'s body. As always in protobuf, the last of a repeated field counts.
fn body_text(record: &[u8]) -> Result<&[u8], Unreadable> {
    let mut text: &[u8] = &[];

    let mut bodies = Fields::new(record, field::LOG_RECORD_BODY);
    while let Some(body) = bodies.next()? {
        let mut strings = Fields::new(body, field::ANY_VALUE_STRING);
        while let Some(string) = strings.next()? {
            text = string;
        }
    }
    Ok(text)
}

/// The length-delimited fields of one number in an encoded message.
struct Fields<'a> {
    rest: &'a [u8],
    number: u32,
}

impl<'a> Fields<'a> {
    fn new(message: &'a [u8], number: u32) -> Self {
        Self {
            rest: message,
            number,
        }
    }

    /// The content of the next such field. All others are skipped.
    fn next(&mut self) -> Result<Option<&'a [u8]>, Unreadable> {
        let Some(length) = self.skip_to_content().map_err(malformed)? else {
            return Ok(None);
        };

        match self.rest.split_off(..length) {
            Some(content) => Ok(Some(content)),
            None => Err(malformed("a field is cut short")),
        }
    }

    /// Returns the length that the next such field claims to have.
    fn skip_to_content(&mut self) -> Result<Option<usize>, DecodeError> {
        while !self.rest.is_empty() {
            let (number, wire_type) = decode_key(&mut self.rest)?;
            if number == self.number && wire_type == WireType::LengthDelimited {
                return Ok(Some(decode_varint(&mut self.rest)? as usize));
            }
            skip_field(wire_type, number, &mut self.rest, DecodeContext::default())?;
        }
        Ok(None)
    }
}

fn malformed(reason: impl ToString) -> Unreadable {
    Unreadable::Malformed("an OTLP logs request", reason.to_string())
}
