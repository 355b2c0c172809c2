//! One suite for the real tini, dumb-init and catatonit and for sentinit under their names.
//!
//! Every check runs on both, so the real programs prove the checks.

mod command_line;
mod processes;
mod signals;

use crate::fixture::{Folder, UNDER_A_SHELL};
use harness::*;
use std::process::Command;

#[derive(Clone, Copy, PartialEq)]
enum Tool {
    Tini,
    DumbInit,
    Catatonit,
}
use Tool::*;

const ALL: &[Tool] = &[Tini, DumbInit, Catatonit];

/// Each real program, and the names under which sentinit stands in for it.
const NAMES: [(Tool, &str, &[&str]); 4] = [
    (Tini, "tini", &["tini", "docker-init"]),
    (Tini, "tini-static", &["tini-static"]),
    (DumbInit, "dumb-init", &["dumb-init"]),
    (Catatonit, "catatonit", &["catatonit", "podman-init"]),
];

/// One of the programs.
struct Subject {
    tool: Tool,
    path: String,
}

impl Subject {
    fn as_pid_1(&self, words: &[&str]) -> Command {
        self.under(&[], words)
    }

    fn under_a_shell(&self, words: &[&str]) -> Command {
        self.under(&UNDER_A_SHELL, words)
    }

    fn under(&self, wrapper: &[&str], words: &[&str]) -> Command {
        sandbox([wrapper, &[&self.path], words].concat())
    }
}

/// Runs `check` on the real `tools`, and on sentinit under each of their names.
fn each(tools: &[Tool], check: impl Fn(&Subject)) {
    needs!(
        Sandbox,
        Program("tini"),
        Program("dumb-init"),
        Program("catatonit")
    );
    let folder = Folder::new();
    for (tool, real, names) in NAMES.into_iter().filter(|(tool, ..)| tools.contains(tool)) {
        let real = find_program(real).unwrap().display().to_string();
        for path in [real]
            .into_iter()
            .chain(names.iter().map(|name| folder.alias(name)))
        {
            println!("checking {path}");
            check(&Subject { tool, path });
        }
    }
}
