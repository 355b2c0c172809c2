//! `sentinit-hub revoke`

use super::shared_options::DataOption;
use crate::model::{AgentRecord, Paging};
use anyhow::{Result, bail};
use sentinit_protocol::Time;
use sentinit_protocol::token::sha256_hex;
use std::io::{self, Write};

/// A shorter start of a workload id could fit an agent by chance.
const SHORTEST_PREFIX: usize = 8;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// Its workload id, the start of it as `agents` shows it, or the text it was made from
    #[arg(value_name = "WORKLOAD")]
    workload: String,
    /// Its tenant, if several have that workload
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// Let it back in
    #[arg(long)]
    undo: bool,
}

pub fn run(options: &Options) -> Result<()> {
    let mut store = options.data.folder().open_store()?;
    let agents = store.agents(options.tenant.as_deref(), &Paging::ALL)?.items;
    let agent = find(&agents, options.workload.trim())?;

    let (since, verb) = if options.undo {
        (None, "restored")
    } else {
        (Some(Time::now()), "revoked")
    };
    store.write(|transaction| transaction.set_revoked(agent.id, since))?;

    writeln!(
        io::stdout(),
        "{verb} {}/{}",
        agent.tenant,
        agent.workload_id
    )?;
    Ok(())
}

/// The one agent that `given` names.
fn find<'a>(agents: &'a [AgentRecord], given: &str) -> Result<&'a AgentRecord> {
    let digest = sha256_hex(&[given.as_bytes()]);
    let prefix = given.to_lowercase();
    let is_named = |agent: &&AgentRecord| {
        let id = &agent.workload_id;
        *id == digest || (prefix.len() >= SHORTEST_PREFIX && id.starts_with(&prefix))
    };

    let named: Vec<&AgentRecord> = agents.iter().filter(is_named).collect();
    match named[..] {
        [agent] => Ok(agent),
        [] => bail!("no agent has the workload id {given}; `sentinit-hub agents` lists them"),
        _ => bail!(
            "{given} fits {} agents; give more of the id, or --tenant",
            named.len()
        ),
    }
}
