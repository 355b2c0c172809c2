use super::*;
use crate::cluster::node_workload_id;
use crate::model::{Agent, Liveness};
use crate::status::Refusal;
use anyhow::anyhow;
use sentinit_protocol::Time;

/// A sound install on the nodes `a` and `b`, at second 1000.
fn sound() -> Facts {
    let mut facts = Facts {
        now: Time::from_seconds(1000),
        is_served: true,
        free_bytes: 1 << 30,
        has_webhook_secret: true,
        agents: vec![agent_on("a"), agent_on("b")],
        self_check: Some(Ok(())),
        published_ca: Some(Ok(())),
        nodes: Some(Ok(vec!["a".into(), "b".into()])),
        ..Facts::default()
    };
    facts.status.duties.tenant_of_nodes = Some("default".into());
    facts.status.last_review = Some(Time::from_seconds(900));
    facts
}

fn agent_on(node: &str) -> Agent {
    Agent {
        tenant: "default".into(),
        workload_id: node_workload_id(node),
        state: Liveness::Active,
        degraded: false,
        node: Some(node.into()),
        pod: None,
        namespace: None,
        enrolled: Time(0),
        last_seen: Time::from_seconds(700),
        certificate_expires: Time(0),
        events: 0,
        holes: Vec::new(),
    }
}

fn refusal_at(second: i64) -> Option<Refusal> {
    Some(Refusal {
        time: Time::from_seconds(second),
        address: [10, 0, 0, 1].into(),
        reason: "no".into(),
    })
}

/// The details of the checks at one level, once `change` has been made to a sound install.
fn found(level: Level, change: impl FnOnce(&mut Facts)) -> Vec<String> {
    let mut facts = sound();
    change(&mut facts);

    let checks = examine(&facts).into_iter();
    let at_level = checks.filter(|check| check.level == level);
    at_level.map(|check| check.detail).collect()
}

#[test]
fn a_sound_install_has_nothing_to_report() {
    assert!(
        examine(&sound())
            .iter()
            .all(|check| check.level == Level::Ok)
    );
}

#[test]
fn a_node_is_audited_only_by_its_own_living_agent_with_probes() {
    let problems = |change: fn(&mut Agent)| found(Level::Problem, |it| change(&mut it.agents[1]));

    let missing = ["there is no agent on node b"];
    assert_eq!(problems(|agent| agent.tenant = "other".into()), missing);
    assert_eq!(problems(|agent| agent.workload_id = "0".into()), missing);

    assert_eq!(
        problems(|agent| agent.degraded = true),
        ["the agent on node b runs without its probes"]
    );
    assert_eq!(
        problems(|agent| agent.state = Liveness::Silent),
        ["the agent on node b was last heard from 5m00s ago"]
    );
    assert_eq!(
        problems(|agent| agent.state = Liveness::Stopped),
        ["the agent on node b stopped 5m00s ago"]
    );
}

#[test]
fn nodes_that_cannot_be_listed_are_not_taken_for_audited() {
    let problems = found(Level::Problem, |it| it.nodes = Some(Err(anyhow!("403"))));

    assert_eq!(problems, ["403"]);
}

#[test]
fn a_webhook_that_is_never_called_is_a_problem_unless_it_is_known_to_be_reached() {
    let never_called = |facts: &mut Facts| facts.status.last_review = None;
    assert_eq!(found(Level::Warning, never_called).len(), 1);
    assert_eq!(found(Level::Problem, never_called).len(), 0);

    let problems = found(Level::Problem, |facts| {
        never_called(facts);
        facts.self_check = None;
    });
    assert_eq!(problems, ["the webhook has never been called"]);
}

#[test]
fn a_refused_call_is_a_problem_only_until_the_api_server_has_got_in() {
    let problems = |second, self_check| {
        found(Level::Problem, |facts| {
            facts.status.last_webhook_refusal = refusal_at(second);
            facts.self_check = self_check;
        })
    };

    assert_eq!(
        problems(950, None),
        ["the webhook refused 10.0.0.1 50.0s ago: no"]
    );
    assert_eq!(problems(850, None).len(), 0);
    assert_eq!(problems(950, Some(Ok(()))).len(), 0);
}

#[test]
fn a_recent_refusal_is_shown_even_if_another_api_server_gets_in() {
    let warnings = found(Level::Warning, |facts| {
        facts.status.last_webhook_refusal = refusal_at(850);
    });

    assert_eq!(warnings, ["the webhook refused 10.0.0.1 2m30s ago: no"]);
}

#[test]
fn with_no_self_check_an_old_call_proves_nothing() {
    let warnings = |self_check| {
        found(Level::Warning, |facts| {
            facts.now = Time::from_seconds(100_000);
            facts.self_check = self_check;
        })
    };

    assert_eq!(warnings(None).len(), 1);
    assert_eq!(warnings(Some(Ok(()))).len(), 0);
}

#[test]
fn a_database_near_its_size_is_a_warning() {
    let warnings = |used| {
        found(Level::Warning, |facts| {
            facts.status.max_size = Some(1000);
            facts.used_bytes = used;
        })
    };

    assert_eq!(warnings(799).len(), 0);
    assert_eq!(warnings(800), ["the database holds 80 % of --max-size"]);
}

#[test]
fn a_refused_enrolment_is_shown_for_ten_minutes() {
    let warnings = |second| {
        found(Level::Warning, |it| {
            it.status.last_enrolment_refusal = refusal_at(second);
        })
        .len()
    };

    assert_eq!([warnings(400), warnings(401)], [0, 1]);
}
