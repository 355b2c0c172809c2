//! A hub's folder with one of everything in it, written by one build's hub and agent.

use crate::hub::{HubFolder, Identity, Server};
use harness::{Build, ContainerSpec, Event, TENANT};
use harness::{audit_event, exec_review, scratch, wait_until};
use sentinit_protocol::Time;
use serde_json::{Value, json};
use std::fs;

/// The folder, and what its users were given.
pub struct History {
    pub folder: HubFolder,
    /// The hub that wrote it, still running.
    pub server: Server,
    pub credentials: Credentials,
    /// The event file of the real agent.
    pub event_file: String,
}

/// Tokens and certificates that the hub issued.
pub struct Credentials {
    pub live_token: String,
    /// A token from before `token --rotate`.
    pub rotated_token: String,
    /// The agent `db`, which has delivered the events 1, 2 and 5.
    pub agent: Identity,
    /// The agent `stolen`.
    pub revoked_agent: Identity,
}

impl History {
    pub fn written_by(build: &Build) -> Self {
        let folder = HubFolder::empty();
        let server = folder.serve(build, &[]);

        let credentials = issue_credentials(build, &folder, &server);
        record_requests(build, &folder, &server);
        let event_file = run_exec_sessions(build, &server, &credentials.live_token);

        // The webhook answers before it stores, and the agent delivers as it stops.
        let delivered = Event::parse_all(&event_file).len() + 3;
        wait_until("the hub to store everything", || {
            let unseen = folder.list(build, &["sessions", "--unseen"]);
            unseen.len() == 1 && folder.list(build, &["events"]).len() == delivered
        });

        Self {
            folder,
            server,
            credentials,
            event_file,
        }
    }
}

/// The audit event of an exec request that is made now.
pub fn audit_record(user: &str, request_id: &str) -> Value {
    let now = Time::now().to_string();
    audit_event(&format!("audit-{request_id}"), user, Some(request_id), &now)
}

/// What the API server's audit webhook sends.
pub fn audit_batch(record: Value) -> Value {
    json!({"apiVersion": "audit.k8s.io/v1", "kind": "EventList", "items": [record]})
}

fn issue_credentials(build: &Build, folder: &HubFolder, server: &Server) -> Credentials {
    let rotated_token = folder.token(build);
    let agent = server.enrol(&rotated_token, "db");
    server.deliver(&agent, &[1, 2, 5]).success();

    let revoked_agent = server.enrol(&rotated_token, "stolen");
    folder.run(build, &["revoke", "stolen"]);
    folder.run(build, &["token", "--tenant", TENANT, "--rotate"]);

    Credentials {
        live_token: folder.token(build),
        rotated_token,
        agent,
        revoked_agent,
    }
}

/// Records an exec request by each of the three ways in, and one that no agent will see.
fn record_requests(build: &Build, folder: &HubFolder, server: &Server) {
    for (request_id, user) in [("admitted", "alice"), ("unseen", "dave")] {
        let review = exec_review(request_id, user, "web-0", &["sh"]);
        server
            .post_as_api_server("/v1/admission", &review)
            .success();
    }

    let mut posted = audit_record("bob", "posted");
    posted["impersonatedUser"] = json!({"username": "admin"});
    let batch = audit_batch(posted);
    server.post_as_api_server("/v1/audit", &batch).success();

    let logs = scratch();
    let log = logs.path().join("audit.log");
    fs::write(&log, audit_record("carol", "imported").to_string()).unwrap();
    folder.run(build, &["import-audit", log.to_str().unwrap()]);
}

/// Runs the real agent over some exec sessions, and returns its event file.
fn run_exec_sessions(build: &Build, server: &Server, token: &str) -> String {
    let mut container = ContainerSpec::idle()
        .with_programs_of(build)
        .add_capabilities(&["SYS_ADMIN"])
        .enrolled(&server.url(), token, "web")
        .env("SENTINIT_FLUSH_TIMEOUT", "30s")
        .env("SENTINIT_NODE_NAME", "node-1")
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .env("SENTINIT_POD_UID", "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90")
        .start_audited();

    let eventful = "oddexec memfd; unshare --uts /actors/nothing; /bin/false; exec nothing last";
    container.exec_as("admitted", eventful).success();
    for request_id in ["posted", "imported", "unrecorded"] {
        container.exec_as(request_id, "nothing").success();
    }
    container.exec(&["nothing", "without-an-id"]).success();

    container.finish();
    fs::read_to_string(container.path("/out/events")).unwrap()
}
