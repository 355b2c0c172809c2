//! Bytes that are not UTF-8, which JSON cannot hold as text.

use super::sparse::sparse;
use data_encoding::BASE64;

sparse! {
    /// Base64 of the fields whose text had to replace some bytes.
    Exact {
        optional {
            /// See [`Event::exe`](super::Event::exe).
            exe: Option<String>,
            /// See [`Event::filename`](super::Event::filename).
            filename: Option<String>,
            /// Every argument, if any needed it.
            argv: Vec<String>,
            /// See [`Event::cwd`](super::Event::cwd).
            cwd: Option<String>,
        }
    }
}

/// A path as text, and in base64 if the text is not exact.
pub fn text_and_exact(bytes: Vec<u8>) -> (Option<String>, Option<String>) {
    match String::from_utf8(bytes) {
        Ok(text) => (Some(text), None),
        Err(error) => {
            let text = String::from_utf8_lossy(error.as_bytes()).into_owned();
            let exact = BASE64.encode(error.as_bytes());
            (Some(text), Some(exact))
        }
    }
}
