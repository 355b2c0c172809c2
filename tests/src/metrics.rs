//! Reading a page of Prometheus metrics.

use crate::{command, run};

/// One sample of a page of metrics.
#[track_caller]
pub fn sample(page: &str, name: &str) -> u64 {
    let prefix = format!("{name} ");
    let Some(value) = page.lines().find_map(|line| line.strip_prefix(&prefix)) else {
        panic!("no {name} in {page}");
    };
    value.parse().expect("a whole number")
}

/// Checks that promtool finds no fault with a page of metrics.
#[track_caller]
pub fn assert_promtool_accepts(page: &str) {
    assert!(!page.is_empty(), "promtool would accept an empty page");

    let script = r#"printf %s "$0" | promtool check metrics"#;
    run(&mut command(["sh", "-c", script, page])).success();
}
