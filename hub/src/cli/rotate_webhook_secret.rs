//! `sentinit-hub rotate-webhook-secret`

use super::shared_options::DataOption;
use super::values;
use crate::authority::CaCertificate;
use crate::status::Status;
use crate::webhook_secret::WebhookSecret;
use std::io::{self, Write};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// How long the old path still works, while the API server learns of the new one
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = values::duration)]
    grace: Duration,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let folder = options.data.folder();
    // Only a hub's folder gets a secret.
    CaCertificate::load(folder.path())?;
    WebhookSecret::rotate(folder.path(), options.grace)?;

    let next_step = match Status::load(folder.path()).duties.webhook_configuration {
        Some(name) => format!("The hub puts it in the webhook configuration {name}."),
        None => "Now apply the output of `sentinit-hub webhook-manifest`.".into(),
    };
    Ok(writeln!(
        io::stdout(),
        "The webhook has a new secret path. {next_step}"
    )?)
}
