//! `sentinit-hub import-audit`

use super::shared_options::DataOption;
use crate::import::audit_file::{self, Imported};
use crate::text;
use anyhow::{Result, ensure};
use sentinit_protocol::text::printable;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// The API server's audit logs; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub fn run(options: &Options) -> Result<()> {
    let mut store = options.data.folder().open_store()?;

    // One bad file does not keep the others out.
    let mut failures = 0;
    for path in &options.files {
        match audit_file::load(path, &mut *store) {
            Ok(imported) => report(path, &imported)?,
            Err(error) => {
                log::error!("{error:#}");
                failures += 1;
            }
        }
    }

    ensure!(
        failures == 0,
        "{} could not be imported",
        text::count(failures, "file")
    );
    Ok(())
}

fn report(path: &Path, imported: &Imported) -> io::Result<()> {
    let events = text::count(imported.events, "audit event");
    let records = text::count(imported.new_records, "new record");
    let line = format!("{}: {events}, {records} of exec requests", path.display());
    writeln!(io::stdout(), "{}", printable(&line))
}
