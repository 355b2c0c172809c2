//! `sentinit-hub agents`

use super::shared_options::DataOption;
use super::{terminal, values};
use crate::model::{Agent, Paging, SILENT_AFTER};
use crate::text;
use sentinit_protocol::Time;
use std::io::Write;
use std::sync::LazyLock;
use std::time::Duration;

const COLUMNS: [&str; 7] = [
    "TENANT",
    "WORKLOAD",
    "WHERE",
    "STATE",
    "LAST SEEN",
    "EVENTS",
    "HOLES",
];

static DEFAULT_SILENT_AFTER: LazyLock<String> =
    LazyLock::new(|| format!("{}m", SILENT_AFTER.as_secs_f64() / 60.0));

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// Only this tenant's
    #[arg(long, value_name = "NAME")]
    tenant: Option<String>,
    /// Call an agent silent when it has not been heard from for this long
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    #[arg(default_value = DEFAULT_SILENT_AFTER.as_str())]
    silent_after: Duration,
    /// One JSON object for each agent
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let store = options.data.folder().open_store()?;
    let records = store.agents(options.tenant.as_deref(), &Paging::ALL)?.items;

    let now = Time::now();
    let agents = records
        .into_iter()
        .map(|record| Agent::assess(record, now, options.silent_after));

    let mut out = terminal::stdout();
    if options.json {
        for agent in agents {
            terminal::json_line(&mut out, &agent)?;
        }
    } else {
        let rows: Vec<_> = agents.map(|agent| cells(agent, now)).collect();
        terminal::table(&mut out, COLUMNS, &rows)?;
    }
    Ok(out.flush()?)
}

fn cells(agent: Agent, now: Time) -> [String; 7] {
    let place = match &agent.pod {
        Some(pod) => Some(text::pod(agent.namespace.as_deref(), pod)),
        None => agent.node.clone(),
    };

    let mut state = agent.state.name().to_owned();
    if agent.degraded {
        state += ", not auditing";
    }

    let holes = match agent.missing_events() {
        0 => None,
        missing => Some(format!("{} missing", text::count(missing, "event"))),
    };

    [
        agent.tenant,
        text::short_id(&agent.workload_id),
        terminal::or_dash(place),
        state,
        format!("{} ago", text::duration(now.since(agent.last_seen))),
        agent.events.to_string(),
        terminal::or_dash(holes),
    ]
}
