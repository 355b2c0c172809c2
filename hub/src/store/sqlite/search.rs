//! Finding single events.

use super::query::Query;
use super::{Filter, Store};
use sentinit_protocol::event::Kind;

/// An event as it was delivered, and who delivered it.
pub struct Delivered<'a> {
    pub tenant: &'a str,
    pub workload_id: &'a str,
    pub line: &'a str,
}

#[derive(Clone, Debug, clap::Args)]
pub struct EventFilter {
    #[command(flatten)]
    pub common: Filter,
    /// Only the agent whose workload id starts with this
    #[arg(long, value_name = "ID")]
    pub workload: Option<String>,
    /// Only this kind of event
    #[arg(long, ignore_case = true)]
    #[arg(value_parser = Kind::ALL.map(Kind::name))]
    pub kind: Option<String>,
    /// Only the last N
    #[arg(long, value_name = "N")]
    pub limit: Option<u32>,
}

impl Store {
    /// Visits the matching events in the order they arrived.
    pub fn events(
        &self,
        filter: &EventFilter,
        mut visit: impl FnMut(Delivered) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let (common, (namespace, pod)) = (&filter.common, filter.common.pod().unzip());
        let select = "SELECT tenant, workload_id, line, events.id FROM events
            CROSS JOIN streams ON streams.id = events.stream CROSS JOIN agents ON agents.id = streams.agent WHERE true";
        let query = || {
            Query::new(select)
                .and(
                    "session IN (SELECT id FROM sessions WHERE request_id = ?)",
                    common.request_id.clone(),
                )
                .and("instr(command, ?)", common.command.clone())
                .and("time >= ?", common.since.map(|time| time.0))
                .and("time <= ?", common.until.map(|time| time.0))
                .and("tenant = ?", common.tenant.clone())
                // A node's agent names the pod in each event, and a container's once, as it enrols.
                .and(
                    "? IN (coalesce(line ->> '$.pod.name', pod_name), line ->> '$.pod.uid')",
                    pod.map(String::from),
                )
                .and(
                    "? = coalesce(line ->> '$.pod.namespace', pod_namespace)",
                    namespace.flatten().map(String::from),
                )
                .and(
                    "instr(workload_id, ?) = 1",
                    filter.workload.as_deref().map(str::to_lowercase),
                )
                .and("kind = ?", filter.kind.as_deref().map(str::to_lowercase))
        };
        let before_those = |limit| {
            query().all(
                self,
                &format!("ORDER BY events.id DESC LIMIT 1 OFFSET {limit}"),
                |row| Ok(row.get::<_, i64>(3)?),
            )
        };
        let after = filter
            .limit
            .map(before_those)
            .transpose()?
            .and_then(|mut found| found.pop());
        // Without the plus, SQLite would rather walk the whole table in order than use an index.
        let order = if common.since.is_some() && after.is_none() {
            "ORDER BY +events.id"
        } else {
            "ORDER BY events.id"
        };
        query()
            .and("events.id > ?", after)
            .each(self, order, |row| {
                let text = |column| anyhow::Ok(row.get_ref(column)?.as_str()?);
                visit(Delivered {
                    tenant: text(0)?,
                    workload_id: text(1)?,
                    line: text(2)?,
                })
            })
    }
}
