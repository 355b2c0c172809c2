//! One suite for the real tini, dumb-init and catatonit and for sentinit under their names.
//!
//! Every check runs on both, so the real programs prove the checks.

mod command_line;
mod processes;
mod signals;

use crate::fixture::*;
use Tool::*;
use harness::*;
use std::process::Command;

#[derive(Clone, Copy, PartialEq)]
enum Tool {
    Tini,
    DumbInit,
    Catatonit,
}

const ALL: &[Tool] = &[Tini, DumbInit, Catatonit];

/// Each real program, and the names under which sentinit stands in for it.
const NAMES: [(Tool, &str, &[&str]); 4] = [
    (Tini, "tini", &["tini", "docker-init"]),
    (Tini, "tini-static", &["tini-static"]),
    (DumbInit, "dumb-init", &["dumb-init"]),
    (Catatonit, "catatonit", &["catatonit", "podman-init"]),
];

/// A real program, or sentinit under its name.
struct Init {
    tool: Tool,
    path: String,
}

impl Init {
    /// Runs it as PID 1, to its end.
    #[track_caller]
    fn run(&self, words: &[&str]) -> Finished {
        run(&mut self.as_pid_1(words))
    }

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
fn check_each(tools: &[Tool], check: impl Fn(&Init)) {
    needs!(
        Sandbox,
        Program("tini"),
        Program("dumb-init"),
        Program("catatonit")
    );
    let folder = Folder::new();

    for (tool, real_name, aliases) in NAMES {
        if !tools.contains(&tool) {
            continue;
        }

        let mut paths = vec![find_program(real_name).unwrap().display().to_string()];
        paths.extend(aliases.iter().map(|name| folder.alias(name)));
        for path in paths {
            println!("checking {path}");
            check(&Init { tool, path });
        }
    }
}
