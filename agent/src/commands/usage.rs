//! What the agent says when its command line asks for help, or cannot be used.

use super::{SUCCESS, USAGE};
use crate::supervision::Supervisor;

/// Shows help or a usage error, and returns the exit status.
pub fn show(error: &clap::Error, supervisor: &Supervisor) -> u8 {
    if supervisor.is_init() {
        supervisor.report_failure(&in_one_line(error));
    } else {
        let _ = error.print();
    }

    // clap also reports `--help` and `--version` as errors, which go to standard output.
    if error.use_stderr() { USAGE } else { SUCCESS }
}

/// The error's first paragraph, without the usage that follows it.
fn in_one_line(error: &clap::Error) -> String {
    let text = error.to_string();
    let lines: Vec<&str> = text
        .lines()
        .take_while(|line| !line.is_empty())
        .map(str::trim)
        .collect();
    lines.join(" ").trim_start_matches("error: ").into()
}
