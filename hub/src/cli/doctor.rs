//! `sentinit-hub doctor`

use super::shared_options::DataOption;
use super::terminal;
use crate::doctor::{self, Check, Facts, Level};
use crate::text;
use anyhow::ensure;
use sentinit_protocol::text::printable;
use std::io::{self, Write};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// One JSON object, with `ok` and `checks`
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let checks = doctor::examine(&Facts::gather(&options.data.folder())?);
    let is_problem = |check: &&Check| check.level == Level::Problem;
    let problems = checks.iter().filter(is_problem).count();

    let mut out = terminal::stdout();
    let printed = if options.json {
        let report = serde_json::json!({"ok": problems == 0, "checks": checks});
        terminal::json_line(&mut out, &report)
    } else {
        print(&mut out, &checks)
    };
    let printed = printed.and_then(|()| out.flush());

    // The verdict comes first: a reader that has closed its pipe must not turn it into a success.
    ensure!(problems == 0, "found {}", text::count(problems, "problem"));
    Ok(printed?)
}

fn print(out: &mut impl Write, checks: &[Check]) -> io::Result<()> {
    for check in checks {
        let level = match check.level {
            Level::Ok => "ok",
            Level::Warning => "warning",
            Level::Problem => "PROBLEM",
        };
        writeln!(
            out,
            "{level:9}{:12}{}",
            check.name,
            printable(&check.detail)
        )?;

        if let Some(fix) = &check.fix {
            writeln!(out, "{:21}{fix}", "")?;
        }
    }
    Ok(())
}
