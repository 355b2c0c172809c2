//! A folder that a released hub wrote opens whole, and gives the same answers.

use crate::facts::{Facts, assert_covers, assert_kept, assert_same_answer, json_shape};
use crate::history::{Credentials, History, audit_record};
use crate::hub::{HubFolder, Server, new_key};
use crate::manual::{column, section};
use harness::{Build, Event, command, exec_review, needs, needs_probes, run, scratch};
use sentinit_protocol::token::sha256_hex;
use std::fs;

/// Questions with every filter. Each has an answer in a [`History`].
const QUESTIONS: [&str; 20] = [
    "agents --silent-after 1d",
    "agents --silent-after 0 --tenant acme",
    "events",
    "events --command memfd",
    "events --kind exit",
    "events --limit 3",
    "events --pod shop/web-0",
    "events --request-id posted",
    "events --since 2026-01-05 --until 2026-01-06",
    "events --tenant acme",
    "events --workload WORKLOAD",
    "sessions",
    "sessions --command last",
    "sessions --pod shop/web-0",
    "sessions --request-id imported",
    "sessions --since 1d",
    "sessions --tenant acme",
    "sessions --unseen",
    "sessions --until 2200-01-01",
    "sessions --user bob",
];

#[test]
fn the_folder_of_a_killed_hub_gives_the_same_answers_before_and_after_it_is_served() {
    needs_probes!(Program("curl"));
    let current = Build::current();
    for release in Build::releases() {
        let history = History::written_by(&release);
        drop(history.server);

        // Each gets a copy, since merely reading a folder folds its write-ahead log in.
        let original = history.folder.copy();
        assert_same_answers(&release, &original, &history.folder.copy());

        let server = history.folder.serve(&current, &[]);
        assert_same_answers(&release, &original, &history.folder);
        assert_credentials_hold(&server, &history.credentials);
    }
}

#[test]
fn a_released_backup_can_be_served() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        let history = History::written_by(&release);
        let backup = history.folder.backup(&release);

        let server = backup.serve(&Build::current(), &[]);
        assert_same_answers(&release, &history.folder, &backup);
        assert_credentials_hold(&server, &history.credentials);
    }
}

#[test]
fn the_current_subcommands_work_beside_a_running_released_hub_and_do_not_break_it() {
    needs_probes!(Program("curl"));
    let current = Build::current();
    for release in Build::releases() {
        let History {
            folder,
            server,
            credentials,
            ..
        } = History::written_by(&release);

        assert_same_answers(&release, &folder, &folder);
        assert_same_answers(&release, &folder, &folder.backup(&current));
        assert_credentials_hold(&server, &credentials);

        let newcomer = server.enrol(&folder.token(&current), "second-newcomer");
        server.deliver(&newcomer, &[1]).success();
        folder.run(&current, &["revoke", "second-newcomer"]);
        assert_eq!(server.deliver(&newcomer, &[2]).status, 403);
    }
}

#[test]
fn a_record_that_is_only_in_admissions_pending_is_recovered() {
    needs!(Program("curl"));
    let question = ["sessions", "--unseen"];
    for release in Build::releases() {
        let folder = HubFolder::empty();
        let server = folder.serve(&release, &[]);

        // The database from before the request and the file from after it are what a hub leaves
        // if it is killed between its answer and its commit.
        let crashed = folder.backup(&release);
        let review = exec_review("pending", "alice", "web-0", &["sh"]);
        server
            .post_as_api_server("/v1/admission", &review)
            .success();
        drop(server);
        let pending = |folder: &HubFolder| folder.path().join("admissions.pending");
        fs::copy(pending(&folder), pending(&crashed)).unwrap();
        assert_eq!(crashed.list(&release, &question), []);

        let recover = |build: &Build| {
            let copy = crashed.copy();
            let _server = copy.serve(build, &[]);
            copy.list(build, &question)
        };
        let released = recover(&release);
        assert_same_answer("the pending record", &released, &recover(&Build::current()));
    }
}

#[test]
fn a_released_event_file_gives_the_same_exec_sessions() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        let files = scratch();
        let events = History::written_by(&release).event_file;
        let log = audit_record("erin", "unrecorded").to_string();
        fs::write(files.path().join("events"), events).unwrap();
        fs::write(files.path().join("audit"), log).unwrap();

        let sessions = |build: &Build| {
            let mut hub = command([&build.program("sentinit-hub"), "sessions", "--json"]);
            hub.args(["--events", "events", "--audit-log", "audit"]);
            Event::parse_all(&run(hub.current_dir(&files)).success())
        };
        let released = sessions(&release);
        assert!(released.iter().any(|session| session["user"] == "erin"));
        assert_same_answer("sessions --events", &released, &sessions(&Build::current()));
    }
}

#[test]
fn what_the_current_hub_stores_itself_is_listed_with_every_released_field() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        let released = shape_of_answers(&release);

        let hub_page = release.page("hub");
        let sessions_page = release.page("sessions");
        assert_covers(&released, &column(section(&hub_page, "`agents`"), "Field"));
        assert_covers(&released, &column(&sessions_page, "Field"));
        assert_covers(&released, &column(&sessions_page, "Field of a command"));

        assert_kept("`--json`", &released, &shape_of_answers(&Build::current()));
    }
}

/// Asks the release about one folder, and the current build about the other.
#[track_caller]
fn assert_same_answers(release: &Build, original: &HubFolder, opened: &HubFolder) {
    let current = Build::current();
    for question in QUESTIONS {
        let question = question.replace("WORKLOAD", &sha256_hex(&[b"db"])[..8]);
        let words: Vec<&str> = question.split(' ').collect();
        let released = original.list(release, &words);
        assert_same_answer(&question, &released, &opened.list(&current, &words));
    }

    // The manifest holds the CA.
    let manifest = |folder: &HubFolder, build| {
        let printed = folder.run(build, &["webhook-manifest", "--fail-closed"]);
        [Event(serde_json::from_str(&printed).expect("JSON"))]
    };
    let released = manifest(original, release);
    assert_same_answer("the manifest", &released, &manifest(opened, &current));

    // The views for people may change their layout, but not whom they name.
    for view in ["--list", "--html"] {
        let shown = opened.run(&current, &["sessions", view]);
        for user in ["alice", "bob", "carol", "dave"] {
            assert!(shown.contains(user), "no {user} in {shown}");
        }
    }
}

/// Checks that what was valid still is, and that what was withdrawn stays so.
#[track_caller]
fn assert_credentials_hold(server: &Server, credentials: &Credentials) {
    let enrol = |token, workload| server.try_enrol(token, workload, &new_key()).status;
    assert_eq!(enrol(&credentials.live_token, "newcomer"), 200);
    assert_eq!(enrol(&credentials.rotated_token, "latecomer"), 401);
    assert_eq!(enrol(&credentials.live_token, "stolen"), 403);
    assert_eq!(server.deliver(&credentials.revoked_agent, &[1]).status, 403);

    // The hub knows which of the agent's events it has: 2 and 5 are repeats, and 3 is new.
    let stored = server.metric("events_stored_total");
    server.deliver(&credentials.agent, &[2, 3, 5]).success();
    assert_eq!(server.metric("events_stored_total"), stored + 1);
    assert_eq!(server.metric("events_duplicate_total"), 2);
    server.renew(&credentials.agent).success();
}

/// The fields in a build's answers about a history of its own.
fn shape_of_answers(build: &Build) -> Facts {
    let history = History::written_by(build);

    let mut facts = Facts::new();
    for question in ["agents", "events", "sessions", "sessions --unseen"] {
        let words: Vec<&str> = question.split(' ').collect();
        for line in history.folder.list(build, &words) {
            // The kernel may skip a probe at any time, in one build's run and not the other's.
            if !line.is("lost") {
                facts.extend(json_shape(question, &line));
            }
        }
    }
    facts
}
