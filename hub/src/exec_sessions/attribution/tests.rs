use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sentinit_protocol::Time;

const ID: &str = "req-1";

/// A whole exec session in `shop/web-0` that began at time 0.
fn session() -> ExecSession {
    let mut session = ExecSession::default();
    session.request_id.replace(ID.into());
    session.pod.name = Some("web-0".into());
    session.pod.namespace = Some("shop".into());
    session.progress.has_start = true;
    session
}

/// A record that fits [`session`].
fn record(source: Source, user: &str) -> ExecRequest {
    let (request_id, audit_id) = match source {
        Source::Webhook => (Some(ID), None),
        Source::AuditLog => (Some(ID), Some("audit-1")),
        Source::AuditId => (None, Some(ID)),
    };
    ExecRequest {
        request_id: request_id.map(String::from),
        audit_id: audit_id.map(String::from),
        user: user.into(),
        pod: "web-0".into(),
        namespace: "shop".into(),
        ..ExecRequest::default()
    }
}

fn alices() -> ExecRequest {
    record(Source::Webhook, "alice")
}

#[track_caller]
fn check(session: &ExecSession, records: &[ExecRequest], user: Option<&str>, flags: &[Flag]) {
    let who = attribute(session, records.to_vec());
    assert_eq!(who.user.as_deref(), user);
    assert_eq!(who.flags, flags);
}

#[test]
fn records_that_agree_give_the_name_and_each_source_once() {
    let logged = record(Source::AuditLog, "alice");

    let who = attribute(&session(), vec![logged.clone(), alices(), logged]);

    assert_eq!(who.user.as_deref(), Some("alice"));
    assert_eq!(who.sources, [Source::Webhook, Source::AuditLog]);
    assert_eq!(who.flags, []);
}

#[test]
fn there_is_no_name_without_an_id_a_record_or_agreement() {
    let without_id = ExecSession {
        request_id: None,
        ..session()
    };
    let conflicting = [alices(), record(Source::AuditLog, "bob")];

    check(&without_id, &[], None, &[Flag::NoRequestId]);
    check(&session(), &[], None, &[Flag::NoRecord]);
    check(&session(), &conflicting, None, &[Flag::ConflictingRecords]);
}

#[test]
fn an_impersonation_names_who_authenticated() {
    let mut logged = record(Source::AuditLog, "alice");
    logged.details.impersonated = Some("admin".into());

    let as_the_webhook_saw_it = [record(Source::Webhook, "admin"), logged.clone()];
    check(&session(), &as_the_webhook_saw_it, Some("alice"), &[]);

    let admin_in_person = [record(Source::AuditLog, "admin"), logged];
    check(
        &session(),
        &admin_in_person,
        None,
        &[Flag::ConflictingRecords],
    );
}

#[test]
fn a_record_for_another_pod_gives_no_name_but_one_for_no_pod_yet_does() {
    let for_pod = |namespace: &str, pod: &str| {
        [ExecRequest {
            namespace: namespace.into(),
            pod: pod.into(),
            ..alices()
        }]
    };

    check(
        &session(),
        &for_pod("shop", "db-0"),
        None,
        &[Flag::OtherPod],
    );
    check(
        &session(),
        &for_pod("test", "web-0"),
        None,
        &[Flag::OtherPod],
    );
    check(&session(), &for_pod("shop", ""), Some("alice"), &[]);
}

#[test]
fn a_record_fits_for_five_minutes_either_way_and_a_debug_container_for_an_hour() {
    let fits = |seconds, debug| {
        let mut record = alices();
        record.time = Time::from_seconds(seconds);
        record.details.debug = debug;

        let who = attribute(&session(), vec![record]);
        assert_eq!(who.user.is_none(), who.flags == [Flag::OtherTime]);
        who.user.is_some()
    };

    assert!(fits(300, false) && fits(-300, false) && fits(-3600, true));
    assert!(!fits(301, false) && !fits(-301, false));
    assert!(!fits(301, true) && !fits(-3601, true));
}

#[test]
fn only_the_first_use_of_an_id_is_named() {
    let mut session = session();

    session.id_is_shared = true;
    check(&session, &[alices()], Some("alice"), &[Flag::IdUsedTwice]);

    session.id_was_used_before = true;
    check(&session, &[alices()], None, &[Flag::IdUsedTwice]);
}

#[test]
fn weaker_evidence_gives_the_name_with_a_flag() {
    let by_audit_id = [record(Source::AuditId, "alice")];
    check(
        &session(),
        &by_audit_id,
        Some("alice"),
        &[Flag::WeakEvidence],
    );

    let mut open = alices();
    open.details.unauthenticated = true;
    let confirmed = [open.clone(), record(Source::AuditLog, "alice")];
    check(
        &session(),
        &[open],
        Some("alice"),
        &[Flag::UnauthenticatedRecord],
    );
    check(&session(), &confirmed, Some("alice"), &[]);

    let mut debug = alices();
    debug.details.debug = true;
    let mut vague = session();
    vague.pod.name = None;
    vague.progress.has_start = false;
    check(
        &vague,
        &[debug],
        Some("alice"),
        &[Flag::PodUnknown, Flag::LostEvents],
    );
}

fn any_record(sources: &'static [Source]) -> impl Strategy<Value = ExecRequest> {
    let source = prop::sample::select(sources);
    let impersonated = prop::option::weighted(0.2, "alice|bob");
    let pod = "web-0|web-0|db-0";
    let parts = (source, "alice|bob", impersonated, pod, -400..400i64);

    parts.prop_map(|(source, user, impersonated, pod, seconds)| {
        let mut record = record(source, &user);
        record.pod = pod;
        record.time = Time::from_seconds(seconds);
        if source != Source::Webhook {
            record.details.impersonated = impersonated;
        }
        record
    })
}

fn strong_records() -> impl Strategy<Value = Vec<ExecRequest>> {
    prop::collection::vec(any_record(&[Source::Webhook, Source::AuditLog]), 1..4)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_name_is_given_only_if_a_record_fits_and_none_contradicts_it(records in strong_records()) {
        let who = attribute(&session(), records.clone());

        let Some(user) = &who.user else {
            prop_assert!(who.flags.iter().any(|flag| flag.withholds_name()), "no reason is given");
            return Ok(());
        };
        let theirs = || records.iter().filter(|record| record.user == *user);
        let fits = |it: &ExecRequest| it.pod == "web-0" && it.time.seconds().abs() <= 300;
        prop_assert!(theirs().any(fits));
        for other in records.iter().filter(|record| record.user != *user) {
            prop_assert!(other.is_from_webhook());
            prop_assert!(theirs().any(|record| record.acting_user() == other.user));
        }
    }

    #[test]
    fn a_request_that_copies_an_id_as_its_audit_id_changes_nothing(
        records in strong_records(),
        forged in any_record(&[Source::AuditId]),
        position in any::<prop::sample::Index>(),
    ) {
        let mut with_forgery = records.clone();
        with_forgery.insert(position.index(records.len() + 1), forged);

        let answer = |records| serde_json::to_value(attribute(&session(), records)).unwrap();
        prop_assert_eq!(answer(with_forgery), answer(records));
    }
}
