//! The HTML page, in a real browser.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;

/// If a page lets any of this run, the page holds the word `pwned`.
const MARKUP: &str = "\"'></code></title>\
    <img/src=x/onerror=document.write('pwn'+'ed')>\
    <script>document.write('pwn'+'ed')</script>";

#[test]
fn the_page_has_a_timeline_searches_its_trees_and_runs_nothing_of_the_users() {
    needs!(Sandbox, Program("chromium"));
    let mut stream = EventStream::default();
    stream.add_session(1, Some("req-1"), "cat /etc/shadow");
    stream.add_session(1, Some("req-2"), "ls");
    stream.add_session_with(5, Some(MARKUP), MARKUP, json!({"pod": {"name": MARKUP}}));
    let log = [
        audit_event("1", "alice", Some("req-1"), NOON),
        audit_event("2", "alice", Some("req-2"), NOON),
        audit_event("3", MARKUP, Some("req-3"), NOON),
    ];
    let html = stream.sessions(json_lines(&log), &["--html"]).success();

    // The markup is there only as text, and the one script is the page's own.
    let dom = render(&html);
    assert_lacks(&dom, "pwned");
    assert_lacks(&dom, "<img");
    assert_contains(&dom, "&lt;img/src=x");
    assert_eq!(dom.matches("<script").count(), 1, "{dom}");

    // Alice's two exec sessions overlap, so they take two lanes.
    assert_eq!(dom.matches(r#"class="bar"#).count(), 3);
    assert_contains(&dom, "--lanes:2");

    // As if it had been typed into the search box.
    let searched = render(&html.replace(r#"value="""#, r#"value="/etc/SHADOW""#));
    assert_contains(&searched, "1 of 3 exec sessions, 1 matching command<");
    assert_eq!(searched.matches(r#"class="match""#).count(), 1);
    assert_eq!(searched.matches(r#"hidden="""#).count(), 2);
    assert_eq!(searched.matches(r#" faded""#).count(), 2);
}

/// The page's DOM once its script has run.
fn render(html: &str) -> String {
    let folder = scratch();
    let page = folder.path().join("page.html");
    let profile = folder.path().join("profile");
    fs::write(&page, html).unwrap();

    // With no network at all, the page has to be self-contained.
    let mut browser = sandbox(["unshare", "--net", "chromium"]);
    browser.args(["--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"]);
    browser.args(["--no-first-run", "--disable-sync", "--disable-quic"]);
    browser.arg("--disable-background-networking");
    browser.arg("--disable-component-update");
    browser.arg(format!("--user-data-dir={}", profile.display()));
    browser.arg(page).env("HOME", folder.path());

    Running::start(&mut browser)
        .wait_within(patience() * 3)
        .success()
}
