//! Which commands may change the database's schema.

use harness::*;
use std::fs;

/// A stopped hub whose database has the oldest schema there is: version 0, an empty file.
fn hub_with_an_older_schema() -> Hub {
    let mut hub = Hub::start(&[]);
    hub.kill();

    for suffix in ["-wal", "-shm"] {
        // They exist only if the hub has opened the database since its last checkpoint.
        let _ = fs::remove_file(hub.data().join(format!("hub.db{suffix}")));
    }
    fs::write(hub.data().join("hub.db"), "").unwrap();
    hub
}

#[test]
fn a_command_that_only_uses_the_database_refuses_an_older_schema_and_changes_nothing() {
    let hub = hub_with_an_older_schema();

    for words in [
        &["agents"][..],
        &["events"],
        &["sessions"],
        &["token", "--tenant", TENANT],
        &["revoke", "web"],
        &["import-audit", "/dev/null"],
    ] {
        hub.run(words).assert_error(1, "run `sentinit-hub migrate`");
        let database = fs::read(hub.data().join("hub.db")).unwrap();
        assert!(database.is_empty(), "{words:?} wrote to it");
    }
}

#[test]
fn migrate_brings_an_older_schema_up_to_date_once() {
    let hub = hub_with_an_older_schema();

    assert_contains(&hub.run(&["migrate"]).success(), "from version 0 to");
    assert_contains(&hub.run(&["migrate"]).success(), "already");

    assert_eq!(hub.list(&["agents"]), []);
}

#[test]
fn serve_migrates_and_says_so() {
    let mut hub = hub_with_an_older_schema();

    hub.restart();

    assert_contains(&hub.server.stderr(), "from version 0 to");
    assert_eq!(hub.list(&["agents"]), []);
}

#[test]
fn migrate_refuses_a_folder_that_is_being_served() {
    let hub = Hub::start(&[]);

    let migrate = hub.run(&["migrate"]);

    migrate.assert_error(1, "another hub is serving");
}
