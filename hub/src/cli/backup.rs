//! `sentinit-hub backup`: a copy of a running hub, which `serve --data` can use as it is.

use crate::Data;
use crate::authority::{CERTIFICATE_FILE, KEY_FILE, make_private_folder, write_durably};
use crate::store::{self, Store};
use anyhow::{Context, ensure};
use std::fs::{self, File};
use std::path::PathBuf;
use zeroize::Zeroizing;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: Data,
    /// A new or empty folder. It will hold the CA's key
    #[arg(long, value_name = "DIR")]
    to: PathBuf,
}

pub fn run(Options { data, to }: &Options) -> anyhow::Result<()> {
    const DRAFT: &str = "hub.db.part";
    let store = Store::open(&data.folder)?;
    make_private_folder(to)?;
    ensure!(
        fs::read_dir(to)?.next().is_none(),
        "{} is not empty",
        to.display()
    );
    write_durably(to, DRAFT, b"", 0o600)?;
    store
        .copy_to(&to.join(DRAFT))
        .context("cannot copy the database")?;
    File::open(to.join(DRAFT))?.sync_all()?;
    // Before the CA, so that a backup cut short is refused rather than taken for a new, empty hub.
    fs::rename(to.join(DRAFT), to.join(store::FILE))?;
    for (name, mode) in [(KEY_FILE, 0o600), (CERTIFICATE_FILE, 0o644)] {
        let content = Zeroizing::new(
            fs::read(data.folder.join(name)).with_context(|| format!("cannot read {name}"))?,
        );
        write_durably(to, name, &content, mode)?;
    }
    Ok(())
}
