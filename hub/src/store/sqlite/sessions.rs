//! Finding exec sessions.

use super::Store;
use super::query::Query;
use sentinit_protocol::event::Pod;
use sentinit_protocol::{Event, Time};

/// Which exec sessions, requests or events are wanted. All that is set must hold.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Filter {
    /// Only this request id
    #[arg(long, value_name = "ID")]
    pub request_id: Option<String>,
    /// Only commands whose arguments or program contain this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub command: Option<String>,
    /// From this time on: 2026-01-05T09:00:00Z, 2026-01-05, or an age such as 2h
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    pub since: Option<Time>,
    /// Up to this time
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    pub until: Option<Time>,
    /// Only this tenant's agents
    #[arg(long, value_name = "NAME")]
    pub tenant: Option<String>,
    /// Only this pod: NAME, NAMESPACE/NAME or its uid
    #[arg(long)]
    pub pod: Option<String>,
}

impl Filter {
    /// The namespace, if `--pod` has one, and the name or uid.
    pub fn pod(&self) -> Option<(Option<&str>, &str)> {
        let pod = self.pod.as_deref()?;
        Some(
            pod.split_once('/')
                .map_or((None, pod), |(namespace, name)| (Some(namespace), name)),
        )
    }
}

/// What is known of an exec session without reading its events.
#[derive(Clone, Debug)]
pub struct SessionRow {
    id: i64,
    pub stream: String,
    pub name: String,
    pub tenant: Option<String>,
    pub workload_id: Option<String>,
    pub request_id: Option<String>,
    pub request_id_name: Option<String>,
    pub pod: Pod,
    pub container: Option<String>,
    pub started: Time,
    /// The time of its last event.
    pub latest: Time,
    pub ended: bool,
    pub commands: i64,
    /// Events of its stream were lost while it was open.
    pub lossy: bool,
    /// How many exec sessions have its request id, and how many of them began before it.
    pub uses: (i64, i64),
}

/// A `lost` record follows what it counts, so one shortly after the last event is in doubt too.
const SELECT: &str = "
    SELECT s.id, streams.name, s.name, tenant, workload_id, request_id, request_id_name,
        pod_uid, s.pod_name, s.pod_namespace, container, started, latest, has_end, commands,
        NOT has_start
            OR NOT EXISTS (SELECT 1 FROM runs WHERE stream = s.stream AND first <= first_seq AND last >= last_seq)
            OR NOT has_end AND EXISTS (SELECT 1 FROM runs WHERE stream = s.stream AND first > last_seq)
            OR coalesce((SELECT NOT has_end OR seq < last_seq OR time < latest + 1000000000 FROM events
                WHERE kind = 'lost' AND stream = s.stream AND seq > first_seq ORDER BY seq LIMIT 1), false),
        (SELECT count(*) FROM (SELECT 1 FROM sessions WHERE request_id = s.request_id LIMIT 2)),
        (SELECT count(*) FROM (SELECT 1 FROM sessions o
            WHERE o.request_id = s.request_id AND o.started <= s.started AND o.id != s.id LIMIT 1))
    FROM sessions s JOIN streams ON streams.id = s.stream LEFT JOIN agents ON agents.id = streams.agent
    WHERE true";

impl Store {
    /// The exec sessions that may match, oldest first. Pod and user are only narrowed down here,
    /// because the last word on both comes from attribution.
    pub fn sessions(&self, filter: &Filter, user: Option<&str>) -> anyhow::Result<Vec<SessionRow>> {
        let ids = |column| {
            format!(
                "SELECT request_id FROM requests WHERE {column} = ? UNION ALL SELECT audit_id FROM requests WHERE {column} = ?"
            )
        };
        let by_pod = format!(
            "s.pod_name = ? OR pod_uid = ? OR request_id IN ({})",
            ids("pod_name")
        );
        let query = Query::new(SELECT)
            .and("request_id = ?", filter.request_id.clone())
            .and(
                &format!("request_id IN ({})", ids("user")),
                user.map(String::from),
            )
            .and(&by_pod, filter.pod().map(|(_, name)| name.to_owned()))
            .and("latest >= ?", filter.since.map(|time| time.0))
            .and("started <= ?", filter.until.map(|time| time.0))
            .and("tenant = ?", filter.tenant.clone())
            .and(
                "EXISTS (SELECT 1 FROM events WHERE session = s.id AND instr(command, ?))",
                filter.command.clone(),
            );
        query.all(self, "ORDER BY started, s.id", |row| {
            Ok(SessionRow {
                id: row.get(0)?,
                stream: row.get(1)?,
                name: row.get(2)?,
                tenant: row.get(3)?,
                workload_id: row.get(4)?,
                request_id: row.get(5)?,
                request_id_name: row.get(6)?,
                pod: Pod {
                    uid: row.get(7)?,
                    name: row.get(8)?,
                    namespace: row.get(9)?,
                },
                container: row.get(10)?,
                started: Time(row.get(11)?),
                latest: Time(row.get(12)?),
                ended: row.get(13)?,
                commands: row.get(14)?,
                lossy: row.get(15)?,
                uses: (row.get(16)?, row.get(17)?),
            })
        })
    }

    /// Visits an exec session's events in order.
    pub fn session_events(
        &self,
        session: &SessionRow,
        mut visit: impl FnMut(Event),
    ) -> anyhow::Result<()> {
        let query =
            Query::new("SELECT line FROM events WHERE true").and("session = ?", Some(session.id));
        query.each(self, "ORDER BY seq", |row| {
            Ok(serde_json::from_str(row.get_ref(0)?.as_str()?).map(&mut visit)?)
        })
    }
}
