//! Every released route and metric of the hub.

use crate::facts::{Facts, assert_has_metrics, assert_kept, metrics_shape};
use crate::history::{audit_batch, audit_record};
use crate::hub::{HubFolder, Server, new_key};
use crate::manual::column;
use harness::{Build, exec_review, needs};
use serde_json::json;

#[test]
fn each_route_answers_its_caller_as_it_did() {
    needs!(Program("curl"));
    for release in Build::releases() {
        let released = replies_to_callers(&release);
        for route in routes(&release) {
            let success = format!("{route} gives 200");
            assert!(released.contains(&success), "this test omits {route}");
        }

        let current = replies_to_callers(&Build::current());
        assert_kept("the hub's routes", &released, &current);
    }
}

#[test]
fn each_route_refuses_strangers_and_mistakes_as_it_did() {
    needs!(Program("curl"));
    for release in Build::releases() {
        let routes = routes(&release);
        let released = refusals(&release, &routes);
        assert!(released.contains("POST /v1/audit in JSON.error: string"));

        let current = refusals(&Build::current(), &routes);
        assert_kept("the hub's refusals", &released, &current);
    }
}

#[test]
fn each_metric_keeps_its_name_type_and_labels_from_the_first_scrape() {
    needs!(Program("curl"));
    let first_scrape = |build: &Build| {
        let folder = HubFolder::empty();
        let server = folder.serve(build, &[]);
        server.request("GET", "/metrics").send().success().text()
    };

    for release in Build::releases() {
        let released = first_scrape(&release);
        assert_has_metrics(&released, &column(&release.page("hub"), "Metric"));

        let current = metrics_shape(&first_scrape(&Build::current()));
        assert_kept("the hub's metrics", &metrics_shape(&released), &current);
    }
}

/// The routes in a release's manual, each as `METHOD PATH`.
fn routes(release: &Build) -> Vec<String> {
    let routes = column(&release.page("hub"), "Route");
    assert!(routes.len() >= 7, "{routes:?}");
    routes
}

/// Uses each route as its proper caller would.
fn replies_to_callers(build: &Build) -> Facts {
    let folder = HubFolder::empty();
    let server = folder.serve(build, &[]);
    let token = folder.token(build);
    let agent = server.enrol(&token, "web");
    let review = exec_review("admitted", "alice", "web-0", &["sh"]);
    let batch = audit_batch(audit_record("bob", "posted"));

    let replies = [
        (
            "POST /agent/enroll",
            server.try_enrol(&token, "db", &new_key()),
        ),
        ("POST /agent/renew", server.renew(&agent)),
        ("POST /v1/logs", server.deliver(&agent, &[1, 2, 2])),
        (
            "POST /v1/admission",
            server.post_as_api_server("/v1/admission", &review),
        ),
        (
            "POST /v1/audit",
            server.post_as_api_server("/v1/audit", &batch),
        ),
        ("GET /healthz", server.request("GET", "/healthz").send()),
        ("GET /metrics", server.request("GET", "/metrics").send()),
    ];

    let mut facts = counters(&server);
    for (route, reply) in replies {
        facts.extend(reply.facts(route));

        // What the API server acts on must be the same to the letter.
        if route == "POST /v1/admission" {
            for (name, value) in reply.json()["response"].as_object().unwrap() {
                facts.insert(format!("{route} responds with {name} = {value}"));
            }
        }
    }
    facts
}

/// Calls each route with no credential, with the wrong method, and with a body that is no use.
fn refusals(build: &Build, routes: &[String]) -> Facts {
    let folder = HubFolder::empty();
    let server = folder.serve(build, &[]);
    let agent = server.enrol(&folder.token(build), "web");

    let mut facts = Facts::new();
    for route in routes {
        let (method, path) = route.split_once(' ').unwrap();
        let wrong_method = server.request("DELETE", path).send();
        facts.extend(wrong_method.facts(&format!("DELETE {path}")));
        if method != "POST" {
            continue;
        }

        let post = || server.request(method, path);
        let junk = || b"junk".to_vec();
        let attempts = [
            ("in JSON", post().json(&json!({}))),
            ("in protobuf", post().body("application/x-protobuf", junk())),
            (
                "with a false token",
                post().bearer("false").json(&json!({})),
            ),
            (
                "from an agent",
                post().certificate(agent.path()).body("text/plain", junk()),
            ),
        ];
        for (how, request) in attempts {
            facts.extend(request.send().facts(&format!("{route} {how}")));
        }
    }

    let nowhere = server.request("GET", "/no/such/route").send();
    facts.extend(nowhere.facts("GET /no/such/route"));
    facts.extend(counters(&server));
    facts
}

/// Each counter with its value, which shows that it still counts the same things.
fn counters(server: &Server) -> Facts {
    let page = server.request("GET", "/metrics").send().success().text();
    page.lines()
        .filter(|line| !line.starts_with('#') && line.contains("_total"))
        .map(String::from)
        .collect()
}
