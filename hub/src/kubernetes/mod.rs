//! What the Kubernetes API server says of exec requests: in admission reviews, and in audit logs.

pub mod admission;
pub mod audit_log;
pub mod import;
mod json_stream;
pub mod manifest;

use sentinit_protocol::redact::Redactor;
use std::borrow::Cow;
use std::sync::LazyLock;

pub const ADMISSION_PATH: &str = "/v1/admission";
pub const AUDIT_PATH: &str = "/v1/audit";

/// How the API server reaches a hub that was deployed from `images/kubernetes`.
pub const DEFAULT_SERVICE_HOST: &str = "sentinit-hub.sentinit.svc";

/// The command as the hub keeps it: without secrets, and no longer than an agent would record it.
fn command_for_the_record(command: &[String]) -> Vec<String> {
    static REDACTOR: LazyLock<Redactor> = LazyLock::new(|| Redactor::new(&[]));
    let mut room = 32usize << 10;
    let kept = command.iter().map_while(|word| {
        let part = &word.as_bytes()[..word.len().min(room.checked_sub(1)?)];
        room -= part.len() + 1;
        Some(Cow::from(part))
    });
    let mut words: Vec<Cow<[u8]>> = kept.collect();
    REDACTOR.apply(&mut words);
    let cut = (room == 0).then(|| "[cut]".into());
    words
        .iter()
        .map(|word| String::from_utf8_lossy(word).into())
        .chain(cut)
        .collect()
}
