//! Events as OTLP logs. A record's body is the event's JSON line, and its attributes repeat the
//! main fields under OpenTelemetry's standard names.

mod attributes;
mod batch;
mod messages;
mod request;
mod response;

pub use attributes::resource;
pub use batch::Batch;
pub use request::{Unreadable, each_body, gunzip};
pub use response::{rejected, response, status, status_message};

/// Where a collector takes logs.
pub const PATH: &str = "/v1/logs";

/// The value of `Content-Type`.
pub const CONTENT_TYPE: &str = "application/x-protobuf";

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Event;

    fn gzipped_request() -> Vec<u8> {
        let mut batch = Batch::default();
        batch.add(&Event::default(), "one");
        batch.add(&Event::default(), "two");

        let resource = [("service.name".into(), "x".into())];
        batch.finish(&resource, true).unwrap()
    }

    #[test]
    fn the_lines_of_a_batch_come_back() {
        let request = gunzip(&gzipped_request(), 1000).unwrap();

        let mut lines = Vec::new();
        each_body(&request, &mut |line| lines.push(line.to_vec())).unwrap();

        assert_eq!(lines, [b"one", b"two"]);
    }

    #[test]
    fn a_request_that_is_cut_short_is_refused() {
        let request = gunzip(&gzipped_request(), 1000).unwrap();

        assert!(each_body(&request[..request.len() - 1], &mut |_| {}).is_err());
    }

    #[test]
    fn a_request_may_unpack_to_the_limit_and_no_further() {
        let gzipped = gzipped_request();
        let length = gunzip(&gzipped, 1000).unwrap().len() as u64;

        assert!(gunzip(&gzipped, length).is_ok());
        let refusal = gunzip(&gzipped, length - 1);
        assert!(matches!(refusal, Err(Unreadable::TooLarge(_))));
    }
}
