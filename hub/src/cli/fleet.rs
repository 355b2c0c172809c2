//! The commands that manage agents: `token`, `agents` and `revoke`.

use crate::authority::{self, Certificate};
use crate::store::{AgentRow, Store};
use crate::{Data, terminal, values};
use anyhow::{Context, bail};
use sentinit_protocol::token::{Pin, Token, sha256_hex};
use sentinit_protocol::{Time, enrolment};
use std::io::Write;
use std::time::Duration;

#[derive(clap::Args)]
pub struct TokenOptions {
    #[command(flatten)]
    data: Data,
    /// The tenant, which is made if it is new
    #[arg(long, value_name = "NAME", value_parser = enrolment::tenant)]
    tenant: String,
    /// How long agents can enrol with it
    #[arg(long, value_name = "TIME", default_value = "15m", value_parser = values::lifetime)]
    ttl: Duration,
    /// Make all of the tenant's earlier tokens useless first. Enrolled agents carry on
    #[arg(long)]
    rotate: bool,
}

pub fn token(options: &TokenOptions) -> anyhow::Result<()> {
    let (mut store, tenant) = (Store::open(&options.data.folder)?, &options.tenant);
    let pin = Pin::of(&Certificate::load(&options.data.folder)?.der);
    let key = store.write(|store| {
        store.set_tenant_key(tenant, &authority::random::<32>()?, options.rotate)?;
        store
            .tenant_key(tenant)?
            .context("the tenant was not stored")
    })?;
    let token = Token::mint(&key, tenant, pin, Time::now().plus(options.ttl));
    Ok(writeln!(std::io::stdout(), "{}", *token.spell())?)
}

#[derive(clap::Args)]
pub struct AgentsOptions {
    #[command(flatten)]
    data: Data,
    /// Only this tenant's
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// Call an agent silent when it has not been heard from for this long
    #[arg(long, value_name = "TIME", default_value = "2m", value_parser = values::duration)]
    silent_after: Duration,
    /// One JSON object for each agent
    #[arg(long)]
    json: bool,
}

pub fn agents(options: &AgentsOptions) -> anyhow::Result<()> {
    let agents = Store::open(&options.data.folder)?
        .agents(options.tenant.as_deref(), options.silent_after)?;
    let mut out = terminal::stdout();
    if options.json {
        agents
            .iter()
            .try_for_each(|agent| terminal::json_line(&mut out, agent))?;
    } else {
        let header = [
            "TENANT",
            "WORKLOAD",
            "WHERE",
            "STATE",
            "LAST SEEN",
            "EVENTS",
            "HOLES",
        ];
        terminal::table(
            &mut out,
            header,
            &agents.iter().map(cells).collect::<Vec<_>>(),
        )?;
    }
    Ok(out.flush()?)
}

#[derive(clap::Args)]
pub struct RevokeOptions {
    #[command(flatten)]
    data: Data,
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

pub fn revoke(options: &RevokeOptions) -> anyhow::Result<()> {
    let (store, given) = (Store::open(&options.data.folder)?, options.workload.trim());
    let (hashed, start) = (sha256_hex(&[given.as_bytes()]), given.to_lowercase());
    let mut agents = store.agents(options.tenant.as_deref(), Duration::MAX)?;
    agents.retain(|agent| {
        agent.workload_id == hashed || start.len() >= 8 && agent.workload_id.starts_with(&start)
    });
    let agent = match &agents[..] {
        [agent] => agent,
        [] => bail!("no agent has the workload id {given}; `sentinit-hub agents` lists them"),
        several => bail!(
            "{given} fits {} agents; give more of the id, or --tenant",
            several.len()
        ),
    };
    store.set_revoked(agent.id, !options.undo)?;
    let verb = if options.undo { "restored" } else { "revoked" };
    Ok(writeln!(
        std::io::stdout(),
        "{verb} {}/{}",
        agent.tenant,
        agent.workload_id
    )?)
}

fn cells(agent: &AgentRow) -> [String; 7] {
    let pod = agent.pod.as_ref().map(|pod| {
        agent
            .namespace
            .as_ref()
            .map_or(pod.clone(), |namespace| format!("{namespace}/{pod}"))
    });
    let missing = agent.holes.iter().fold(0i64, |sum, hole| {
        sum.saturating_add(hole.last - hole.first + 1)
    });
    [
        agent.tenant.clone(),
        agent.workload_id.chars().take(12).collect(),
        pod.or(agent.node.clone()).unwrap_or_else(|| "-".into()),
        format!(
            "{}{}",
            agent.state.name(),
            if agent.degraded { ", not auditing" } else { "" }
        ),
        format!(
            "{} ago",
            terminal::duration(Time::now().since(agent.last_seen))
        ),
        agent.events.to_string(),
        if missing == 0 {
            "-".into()
        } else {
            format!("{} missing", terminal::count(missing, "event"))
        },
    ]
}
