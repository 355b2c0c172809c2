//! The released items of `sentinit-protocol`.

use jiff::Timestamp;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use sentinit_protocol::{
    AUDIT_ID_NAME, Event, REQUEST_ID_NAMES, Time, enrolment, event, line, metrics, otlp, redact,
    text, token,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;
use std::{error, io};
use zeroize::Zeroizing;

fn root() {
    const _: [&str; 3] = REQUEST_ID_NAMES;
    const _: &str = AUDIT_ID_NAME;
}

fn root_event(event: Event) {
    implements!(Event: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq + Serialize);
    implements!(Event: Send + Sync);

    fn set_argv(event: &mut Event, arguments: &[impl AsRef<[u8]>]) {
        Event::set_argv(event, arguments);
    }

    let _: u32 = event.v;
    let _: String = event.stream;
    let _: u64 = event.seq;
    let _: Time = event.time;
    let _: event::Kind = event.kind;
    let _: Option<u32> = event.pid;
    let _: Option<u32> = event.ppid;
    let _: Option<u32> = event.uid;
    let _: Option<u32> = event.gid;
    let _: Option<u32> = event.euid;
    let _: Option<u32> = event.egid;
    let _: Option<String> = event.process;
    let _: Option<String> = event.parent;
    let _: Option<String> = event.exe;
    let _: Option<String> = event.filename;
    let _: Option<Vec<String>> = event.argv;
    let _: Option<String> = event.cwd;
    let _: Option<String> = event.tty;
    let _: bool = event.script;
    let _: bool = event.exe_deleted;
    let _: bool = event.exe_memfd;
    let _: bool = event.path_truncated;
    let _: bool = event.argv_truncated;
    let _: Option<u32> = event.argv_bytes;
    let _: bool = event.redacted;
    let _: event::Exact = event.base64;
    let _: Option<event::Namespaces> = event.ns;
    let _: Option<u8> = event.status;
    let _: Option<u8> = event.signal;
    let _: Option<u64> = event.duration_ns;
    let _: Option<String> = event.via;
    let _: Vec<event::NamespaceChange> = event.changes;
    let _: Option<u32> = event.claimed_pid;
    let _: Option<String> = event.action;
    let _: Option<String> = event.outcome;
    let _: Option<u64> = event.count;
    let _: Option<String> = event.reason;
    let _: Option<String> = event.state;
    let _: Option<String> = event.version;
    let _: Option<String> = event.scope;
    let _: Option<String> = event.namespace_hook;
    let _: Option<String> = event.kernel;
    let _: Option<String> = event.manager;
    let _: Option<String> = event.container_uuid;
    let _: BTreeMap<String, String> = event.host_os;
    let _: Option<String> = event.node;
    let _: Option<event::Session> = event.session;
    let _: Option<u32> = event.node_pid;
    let _: Option<event::Container> = event.container;
    let _: Option<event::Pod> = event.pod;

    let _: fn(event::Kind, Time) -> Event = Event::new;
    let _: fn(u64, &str) -> Event = Event::lost;
}

fn root_time() {
    implements!(Time: Clone + Copy + Debug + Default + DeserializeOwned + Display + Eq);
    implements!(Time: FromStr<Err = String> + Hash + Ord + PartialEq + PartialOrd + Serialize);
    implements!(Time: Send + Sync);

    let _: fn(i64) -> Time = Time;

    let _: fn() -> Time = Time::now;
    let _: fn(i64) -> Time = Time::from_seconds;
    let _: fn(Time) -> i64 = Time::seconds;
    let _: fn(Time, Duration) -> Time = Time::plus;
    let _: fn(Time, Duration) -> Time = Time::minus;
    let _: fn(Time, Time) -> Duration = Time::since;
    let _: fn(Timestamp) -> Option<Time> = Time::from_timestamp;
}

fn enrolment() {
    const _: &str = enrolment::ENROL_PATH;
    const _: &str = enrolment::RENEW_PATH;
    const _: &str = enrolment::WORKLOAD_HEADER;
    const _: &str = enrolment::HUB_NAME;

    let _: fn() -> Arc<CryptoProvider> = enrolment::cryptography;
    let _: fn(&str) -> Option<CertificateDer<'static>> = enrolment::certificate;
    let _: fn(&str) -> Result<String, String> = enrolment::tenant;
    let _: fn(&str) -> bool = enrolment::is_digest;
}

fn enrolment_request(request: enrolment::Request) {
    implements!(enrolment::Request: Clone + Debug + Default + DeserializeOwned + Serialize);
    implements!(enrolment::Request: Send + Sync);

    let _: Option<String> = request.tenant_id;
    let _: String = request.csr;
    let _: Option<String> = request.node;
    let _: Option<String> = request.pod_name;
    let _: Option<String> = request.pod_namespace;
}

fn enrolment_grant(grant: enrolment::Grant) {
    implements!(enrolment::Grant: Clone + Debug + DeserializeOwned + Send + Serialize + Sync);

    let _: String = grant.certificate;
    let _: String = grant.ca;
}

fn enrolment_refusal(refusal: enrolment::Refusal) {
    implements!(enrolment::Refusal: Clone + Debug + DeserializeOwned + Send + Serialize + Sync);

    let _: String = refusal.error;
}

fn enrolment_subject(subject: enrolment::Subject) {
    implements!(enrolment::Subject: Clone + Debug + Eq + PartialEq + Send + Sync);

    let _: String = subject.tenant;
    let _: String = subject.workload_id;
    let _: Time = subject.issued;
    let _: Time = subject.expires;

    let _: fn(&[u8]) -> Option<enrolment::Subject> = enrolment::Subject::of;
}

fn event() {
    const _: u32 = event::VERSION;

    let _: fn(event::Event) -> Event = |reexported| reexported;
    let _: fn(Vec<u8>) -> (Option<String>, Option<String>) = event::text_and_exact;
}

fn event_kind() {
    implements!(event::Kind: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Kind: Serialize + Send + Sync);

    const _: &[event::Kind] = &event::Kind::ALL;

    let _: event::Kind = event::Kind::SessionStart;
    let _: event::Kind = event::Kind::SessionEnd;
    let _: event::Kind = event::Kind::Exec;
    let _: event::Kind = event::Kind::Exit;
    let _: event::Kind = event::Kind::Namespace;
    let _: event::Kind = event::Kind::Lost;
    let _: event::Kind = event::Kind::Agent;
    let _: event::Kind = event::Kind::Stall;
    let _: event::Kind = event::Kind::Recovery;
    let _: event::Kind = event::Kind::Other;

    let _: fn(event::Kind) -> &'static str = event::Kind::name;
}

fn event_origin() {
    implements!(event::Origin: Clone + Copy + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Origin: Serialize + Send + Sync);

    let _: event::Origin = event::Origin::Workload;
    let _: event::Origin = event::Origin::Entered;
    let _: event::Origin = event::Origin::Unknown;
}

fn event_session(session: event::Session) {
    implements!(event::Session: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Session: Serialize + Send + Sync);

    let _: event::Origin = session.origin;
    let _: Option<String> = session.id;
    let _: Option<String> = session.request_id;
    let _: Option<String> = session.request_id_name;
    let _: bool = session.request_id_truncated;
}

fn event_exact(exact: event::Exact) {
    implements!(event::Exact: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Exact: Serialize + Send + Sync);

    let _: Option<String> = exact.exe;
    let _: Option<String> = exact.filename;
    let _: Vec<String> = exact.argv;
    let _: Option<String> = exact.cwd;
}

fn event_container(container: event::Container) {
    implements!(event::Container: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Container: Serialize + Send + Sync);

    let _: Option<String> = container.id;
    let _: Option<u32> = container.pid_ns;
    let _: Option<String> = container.cgroup;
}

fn event_pod(pod: event::Pod) {
    implements!(event::Pod: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq);
    implements!(event::Pod: Serialize + Send + Sync);

    let _: Option<String> = pod.uid;
    let _: Option<String> = pod.name;
    let _: Option<String> = pod.namespace;
}

fn event_namespaces(namespaces: event::Namespaces) {
    implements!(event::Namespaces: Clone + Copy + Debug + Default + DeserializeOwned + Eq);
    implements!(event::Namespaces: PartialEq + Serialize + Send + Sync);

    let _: u32 = namespaces.cgroup;
    let _: u32 = namespaces.ipc;
    let _: u32 = namespaces.mnt;
    let _: u32 = namespaces.net;
    let _: u32 = namespaces.pid;
    let _: u32 = namespaces.time;
    let _: u32 = namespaces.user;
    let _: u32 = namespaces.uts;
}

fn event_namespace_change(namespace_change: event::NamespaceChange) {
    implements!(event::NamespaceChange: Clone + Debug + DeserializeOwned + Eq + PartialEq);
    implements!(event::NamespaceChange: Serialize + Send + Sync);

    let _: String = namespace_change.kind;
    let _: u32 = namespace_change.old;
    let _: u32 = namespace_change.new;
}

fn line() {
    const _: usize = line::MAX_LINE;

    fn write_json(out: impl io::Write, value: &impl Serialize) -> io::Result<()> {
        line::write_json(out, value)
    }

    let _: fn(&Event, &mut Vec<u8>) = line::body;
    let _: fn(u64, u64, &[u8], &mut Vec<u8>) = line::stamp;
}

fn metrics() {
    const _: &str = metrics::CONTENT_TYPE;
}

fn metrics_page() {
    implements!(metrics::Page: Debug + Default + Send + Sync);

    fn add(page: &mut metrics::Page, name: &str, help: &str, value: impl Display) {
        metrics::Page::add(page, name, help, value);
    }

    fn add_by<'a>(
        page: &mut metrics::Page,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        metrics::Page::add_by(page, name, help, label, samples);
    }

    let _: fn(String) -> metrics::Page = metrics::Page;
}

fn otlp() {
    const _: &str = otlp::PATH;
    const _: &str = otlp::CONTENT_TYPE;

    fn each_body(request: &[u8], visit: &mut impl FnMut(&[u8])) -> Result<(), otlp::Unreadable> {
        otlp::each_body(request, visit)
    }

    let _: fn(&Event) -> Vec<(String, String)> = otlp::resource;
    let _: fn(&[u8], u64) -> Result<Vec<u8>, otlp::Unreadable> = otlp::gunzip;
    let _: fn(Option<(u64, String)>) -> Vec<u8> = otlp::response;
    let _: fn(&[u8]) -> Option<(u64, String)> = otlp::rejected;
    let _: fn(String) -> Vec<u8> = otlp::status;
    let _: fn(&[u8]) -> Option<String> = otlp::status_message;
}

fn otlp_batch() {
    implements!(otlp::Batch: Debug + Default + Send + Sync);

    let _: fn(&mut otlp::Batch, &Event, &str) = otlp::Batch::add;
    let _: fn(&otlp::Batch) -> u64 = otlp::Batch::records;
    let _: fn(otlp::Batch, &[(String, String)], bool) -> io::Result<Vec<u8>> = otlp::Batch::finish;
}

fn otlp_unreadable() {
    implements!(otlp::Unreadable: Debug + Display + Send + Sync + error::Error);

    let _: fn(u64) -> otlp::Unreadable = otlp::Unreadable::TooLarge;
    let _: fn(&'static str, String) -> otlp::Unreadable = otlp::Unreadable::Malformed;
}

fn redact() {
    const _: &[u8] = redact::MARK;
}

fn redact_redactor() {
    implements!(redact::Redactor: Send + Sync);

    let _: fn(&[String]) -> redact::Redactor = redact::Redactor::new;
    let _: fn(&redact::Redactor, &mut [Cow<'_, [u8]>]) -> bool = redact::Redactor::apply;
}

fn text() {
    let _: fn(char) -> bool = text::is_deceptive;
    let _: fn(&str) -> Cow<'_, str> = text::printable;
    let _: fn(&str) -> Result<SocketAddr, String> = text::listen_address;
}

fn token() {
    let _: fn(&[&[u8]]) -> String = token::sha256_hex;
    let _: fn(&[u8], &[u8]) -> bool = token::same_secret;
}

fn token_token() {
    implements!(token::Token: Send + Sync);

    let _: fn(&[u8], &str, token::Pin, Time) -> token::Token = token::Token::mint;
    let _: fn(&[u8]) -> Result<token::Token, token::Malformed> = token::Token::parse;
    let _: fn(&token::Token) -> Zeroizing<String> = token::Token::spell;
    let _: fn(&token::Token) -> token::Pin = token::Token::pin;
    let _: fn(&token::Token) -> Time = token::Token::expires;
    let _: fn(&token::Token, &[u8], &str) -> bool = token::Token::is_genuine;
    let _: fn(&token::Token, &str) -> String = token::Token::cache_tag;
}

fn token_pin() {
    implements!(token::Pin: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(&[u8]) -> token::Pin = token::Pin::of;
}

fn token_malformed() {
    implements!(token::Malformed: Clone + Copy + Debug + Display + Eq + PartialEq + error::Error);
    implements!(token::Malformed: Send + Sync);

    let _: fn(usize) -> token::Malformed = token::Malformed::Length;
    let _: token::Malformed = token::Malformed::Typo;
    let _: token::Malformed = token::Malformed::Format;
}

#[test]
fn the_names_and_paths_keep_their_values() {
    assert_eq!(AUDIT_ID_NAME, "KUBERNETES_EXEC_AUDIT_ID");
    assert_eq!(enrolment::ENROL_PATH, "/agent/enroll");
    assert_eq!(enrolment::RENEW_PATH, "/agent/renew");
    assert_eq!(enrolment::WORKLOAD_HEADER, "idempotency-key");
    assert_eq!(enrolment::HUB_NAME, "sentinit-hub");
    assert_eq!(
        metrics::CONTENT_TYPE,
        "text/plain; version=0.0.4; charset=utf-8"
    );
    assert_eq!(otlp::PATH, "/v1/logs");
    assert_eq!(otlp::CONTENT_TYPE, "application/x-protobuf");
}
