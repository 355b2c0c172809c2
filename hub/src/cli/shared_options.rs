//! Options that several subcommands have.

use super::values;
use crate::data_folder::DataFolder;
use crate::model::{Filter, PodFilter};
use sentinit_protocol::Time;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct DataOption {
    /// The hub's data folder
    #[arg(long = "data", value_name = "DIR")]
    path: PathBuf,
}

#[derive(clap::Args)]
pub struct FilterOptions {
    /// Only this request id
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    /// Only commands whose arguments or program contain this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    command: Option<String>,
    /// From this time on: 2026-01-05T09:00:00Z, 2026-01-05, or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    since: Option<Time>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    until: Option<Time>,
    /// Only this tenant's agents
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// Only this pod: NAME, NAMESPACE/NAME or its uid
    #[arg(long)]
    pod: Option<String>,
}

impl DataOption {
    pub fn folder(&self) -> DataFolder {
        DataFolder::new(&self.path)
    }
}

impl From<FilterOptions> for Filter {
    fn from(options: FilterOptions) -> Self {
        Self {
            request_id: options.request_id,
            command: options.command,
            since: options.since,
            until: options.until,
            tenant: options.tenant,
            pod: options.pod.as_deref().map(PodFilter::parse),
        }
    }
}
