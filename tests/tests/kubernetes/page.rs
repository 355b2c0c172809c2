//! The HTML page, in a real browser.

use crate::*;

/// The page's DOM once its script has run.
fn render(html: &str) -> String {
    let folder = scratch();
    fs::write(folder.path().join("page.html"), html).unwrap();
    let quiet = [
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ];
    // With no network at all, the page has to be self-contained.
    let mut browser = sandbox([
        "unshare",
        "--net",
        "chromium",
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--dump-dom",
    ]);
    browser
        .args(quiet)
        .arg(format!(
            "--user-data-dir={}",
            folder.path().join("profile").display()
        ))
        .env("HOME", folder.path());
    Running::start(browser.arg(folder.path().join("page.html")))
        .wait_within(patience() * 3)
        .success()
}

#[test]
fn the_page_has_a_timeline_searches_its_trees_and_runs_nothing_of_the_users() {
    needs!(Sandbox, Program("chromium"));
    let attack = "\"'></code></title><img/src=x/onerror=document.write('pwn'+'ed')><script>document.write('pwn'+'ed')</script>";
    let mut trail = Trail::default();
    trail
        .session(1, Some("req-1"), "cat /etc/shadow", json!({}))
        .session(1, Some("req-2"), "ls", json!({}));
    trail.session(5, Some(attack), attack, json!({"pod": {"name": attack}}));
    let log = [("1", "alice"), ("2", "alice"), ("3", attack)]
        .map(|(n, user)| audit_event(n, user, Some(&format!("req-{n}")), NOON));
    let html = trail.ask(lines(&log), &["--html"]).success();

    let dom = render(&html);
    assert!(
        !dom.contains("pwned") && !dom.contains("<img") && dom.matches("<script").count() == 1,
        "{dom}"
    );
    assert!(dom.contains("&lt;img/src=x"), "it is there, as text");
    assert!(
        dom.matches("class=\"bar").count() == 3 && dom.contains("--lanes:2"),
        "alice's two overlap"
    );

    // As if it had been typed into the search box.
    let searched = render(&html.replace(r#"value="""#, r#"value="/etc/SHADOW""#));
    assert!(
        searched.contains("1 of 3 exec sessions, 1 matching command<"),
        "{searched}"
    );
    assert_eq!(
        [r#"class="match""#, r#"hidden="""#, " faded\""].map(|mark| searched.matches(mark).count()),
        [1, 2, 2]
    );
}
