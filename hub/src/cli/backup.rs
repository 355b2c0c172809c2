//! `sentinit-hub backup`

use super::shared_options::DataOption;
use crate::data_folder::DataFolder;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// A new or empty folder. It will hold the CA's key
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    options.data.folder().back_up(&DataFolder::new(options.to))
}
