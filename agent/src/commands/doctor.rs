//! `sentinit-agent doctor`: checks what auditing needs, and says how to get what is missing.

use super::{FAILURE, SUCCESS};
use crate::capture::prerequisites::{self, Check, Fix};
use crate::sys::privileges;
use std::io::{self, Write};

/// Succeeds if the probes can be attached here.
pub fn run(json: bool) -> u8 {
    privileges::raise();

    let mut checks = prerequisites::check_all();
    if all_passed(&checks) {
        checks.push(prerequisites::check_by_attaching());
    }
    let ok = all_passed(&checks);

    let text = if json {
        format!("{}\n", serde_json::json!({"ok": ok, "checks": checks}))
    } else {
        table(&checks)
    };
    let printed = io::stdout().write_all(text.as_bytes()).is_ok();
    if printed && ok { SUCCESS } else { FAILURE }
}

fn all_passed(checks: &[Check]) -> bool {
    checks.iter().all(|check| check.ok)
}

fn table(checks: &[Check]) -> String {
    let mut table = String::new();
    for check in checks {
        let result = if check.ok { "ok" } else { "MISSING" };
        table += &format!("{result:8}{:16}{}\n", check.name, check.detail);

        if let Some(fix) = &check.fix {
            table += &fix_rows(fix);
        }
    }
    table
}

fn fix_rows(fix: &Fix) -> String {
    let row = |manager: &str, advice: &str| format!("{:10}{manager:14}{advice}\n", "");
    if fix.is_same_everywhere() {
        return row("Anywhere", fix.docker);
    }

    let rows = [
        row("Docker", fix.docker),
        row("Podman", fix.podman),
        row("nspawn", fix.nspawn),
        row("Kubernetes", fix.kubernetes),
    ];
    rows.concat()
}
