//! Parsing a request to the status server.

use httparse::Status;

/// The most that a request's line and headers may take.
pub const MAX_REQUEST: usize = 8 << 10;
const MAX_HEADERS: usize = 64;

/// What a client has sent so far.
#[derive(Debug, PartialEq, Eq)]
pub enum Parsed<'a> {
    Incomplete,
    /// `GET` or `HEAD`. The path is without its query.
    Complete {
        path: &'a str,
        wants_body: bool,
    },
    /// The status to answer with.
    Refused(&'static str),
}

pub fn parse(bytes: &[u8]) -> Parsed<'_> {
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut request = httparse::Request::new(&mut headers);

    match request.parse(&bytes[..bytes.len().min(MAX_REQUEST)]) {
        Ok(Status::Complete(_)) => {}
        Ok(Status::Partial) if bytes.len() < MAX_REQUEST => return Parsed::Incomplete,
        Ok(Status::Partial) | Err(httparse::Error::TooManyHeaders) => {
            return Parsed::Refused("431 Request Header Fields Too Large");
        }
        Err(_) => return Parsed::Refused("400 Bad Request"),
    }

    let wants_body = match request.method {
        Some("GET") => true,
        Some("HEAD") => false,
        _ => return Parsed::Refused("405 Method Not Allowed"),
    };

    let target = request.path.unwrap_or_default();
    let (path, _query) = target.split_once('?').unwrap_or((target, ""));
    Parsed::Complete { path, wants_body }
}
