//! `sentinit-hub sessions`

mod json;
mod text;

use super::shared_options::FilterOptions;
use super::terminal;
use crate::data_folder::DataFolder;
use crate::exec_sessions::{Answer, Question};
use crate::import::{audit_file, event_file};
use crate::store::{Store, sqlite};
use crate::web::sessions_page;
use anyhow::Result;
use clap::ArgGroup;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true)), group(ArgGroup::new("format")))]
pub struct Options {
    /// The hub's data folder
    #[arg(long, value_name = "DIR", group = "source")]
    data: Option<PathBuf>,
    /// Files of an agent's JSON lines; - is standard input
    #[arg(long, value_name = "FILE", group = "source", num_args = 1..)]
    events: Vec<PathBuf>,
    /// Kubernetes audit logs to take names from, for this answer alone
    #[arg(long, value_name = "FILE", num_args = 1..)]
    audit_log: Vec<PathBuf>,
    /// Only this user's
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    #[command(flatten)]
    filter: FilterOptions,
    /// Only the list, without the process trees
    #[arg(long, group = "format")]
    list: bool,
    /// One JSON object for each exec session
    #[arg(long, group = "format")]
    json: bool,
    /// One self-contained page, with a timeline
    #[arg(long, group = "format")]
    html: bool,
    /// Only the requests that no agent saw
    #[arg(long)]
    unseen: bool,
}

pub fn run(options: Options) -> Result<()> {
    let store = open_sources(&options)?;
    let question = Question {
        filter: options.filter.into(),
        user: options.user,
        only_unseen: options.unseen,
    };
    let answer = Answer::find(&*store, &question)?;

    let mut out = terminal::stdout();
    if options.json {
        json::write(&answer, &mut out)?;
    } else if options.html {
        sessions_page::write(&answer, &mut out)?;
    } else {
        text::write_list(&answer, &mut out)?;
        if !options.list {
            text::write_trees(&answer, &mut out)?;
        }
        text::write_unseen(&answer, &mut out)?;
    }
    Ok(out.flush()?)
}

/// A store with all that the options name. The hub's own database is left as it is.
fn open_sources(options: &Options) -> Result<Box<dyn Store>> {
    let mut store = match &options.data {
        Some(path) => DataFolder::new(path).open_store()?,
        None => sqlite::temporary()?,
    };

    for path in &options.events {
        event_file::load(path, &mut *store)?;
    }

    if !options.audit_log.is_empty() {
        store.keep_new_requests_private()?;
    }
    for path in &options.audit_log {
        audit_file::load(path, &mut *store)?;
    }
    Ok(store)
}
