//! Writing and reading the answers to a request.

use super::messages::{ExportLogsPartialSuccess, ExportLogsServiceResponse, Status};
use prost::Message;

/// An `ExportLogsServiceResponse` that says how many records were rejected, and why.
pub fn response(rejected: Option<(u64, String)>) -> Vec<u8> {
    let partial_success = rejected.map(|(count, reason)| ExportLogsPartialSuccess {
        rejected_log_records: count,
        error_message: reason,
    });
    ExportLogsServiceResponse { partial_success }.encode_to_vec()
}

/// Reads a [`response`]: how many records were rejected and why, if any were.
pub fn rejected(response: &[u8]) -> Option<(u64, String)> {
    let response = ExportLogsServiceResponse::decode(response).ok()?;
    let partial = response.partial_success?;

    if partial.rejected_log_records == 0 {
        return None;
    }
    Some((partial.rejected_log_records, partial.error_message))
}

/// The `google.rpc.Status` that is the body of a refusal.
pub fn status(message: String) -> Vec<u8> {
    Status { message }.encode_to_vec()
}

/// Reads the message of a [`status`].
pub fn status_message(body: &[u8]) -> Option<String> {
    let status = Status::decode(body).ok()?;
    Some(status.message)
}
