//! `sentinit-hub migrate`

use super::shared_options::DataOption;
use std::io::{self, Write};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let migration = options.data.folder().lock()?.migrate()?;
    Ok(writeln!(io::stdout(), "{migration}")?)
}
