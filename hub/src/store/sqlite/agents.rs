//! Tenants and their agents.

use super::query::Query;
use super::{AgentId, Store};
use rusqlite::{OptionalExtension, params};
use sentinit_protocol::Time;
use sentinit_protocol::enrolment::{Request, Subject};
use serde::Serialize;
use std::time::Duration;
use zeroize::Zeroizing;

/// An idle agent checks in every 30 seconds.
pub const SILENT_AFTER: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Active,
    /// Its last event said that it was stopping.
    Stopped,
    /// It has gone quiet without saying so.
    Silent,
    Revoked,
}

#[derive(Debug, Serialize)]
pub struct AgentRow {
    #[serde(skip)]
    pub id: AgentId,
    pub tenant: String,
    pub workload_id: String,
    pub state: State,
    /// It runs, but without its probes.
    pub degraded: bool,
    pub node: Option<String>,
    pub pod: Option<String>,
    pub namespace: Option<String>,
    pub enrolled: Time,
    pub last_seen: Time,
    pub certificate_expires: Time,
    /// How many events it has delivered, expired ones included.
    pub events: i64,
    pub holes: Vec<Hole>,
}

/// Events that a stream has numbered and the hub never got.
#[derive(Debug, Serialize)]
pub struct Hole {
    pub stream: String,
    pub first: i64,
    pub last: i64,
}

impl State {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Active, "active"),
        (Self::Stopped, "stopped"),
        (Self::Silent, "silent"),
        (Self::Revoked, "revoked"),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

impl Store {
    /// The key that a tenant's tokens are made with.
    pub fn tenant_key(&self, tenant: &str) -> anyhow::Result<Option<Zeroizing<Vec<u8>>>> {
        let mut find = self
            .connection
            .prepare_cached("SELECT secret FROM tenants WHERE name = ?")?;
        Ok(find
            .query_row([tenant], |row| row.get(0))
            .optional()?
            .map(Zeroizing::new))
    }

    /// Adds a tenant, or with `replace` gives one that exists this key.
    pub fn set_tenant_key(&self, tenant: &str, key: &[u8], replace: bool) -> anyhow::Result<()> {
        let sql = "INSERT INTO tenants VALUES (?, ?) ON CONFLICT DO UPDATE SET secret = excluded.secret WHERE ?";
        Ok(self
            .connection
            .execute(sql, params![tenant, key, replace])
            .map(drop)?)
    }

    /// An agent's row, and whether it is revoked.
    pub fn agent(
        &self,
        tenant: &str,
        workload_id: &str,
    ) -> anyhow::Result<Option<(AgentId, bool)>> {
        let sql = "SELECT id, revoked IS NOT NULL FROM agents WHERE tenant = ? AND workload_id = ?";
        let found = self
            .connection
            .prepare_cached(sql)?
            .query_row([tenant, workload_id], |row| {
                Ok((AgentId(row.get(0)?), row.get(1)?))
            });
        Ok(found.optional()?)
    }

    /// Records a certificate. A workload that enrols again is the same agent.
    pub fn add_certificate(&self, subject: &Subject, about: &Request) -> anyhow::Result<()> {
        let mut upsert = self.connection.prepare_cached(
            "INSERT INTO agents VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?6, ?7, NULL) ON CONFLICT DO UPDATE SET
             node = coalesce(?3, node), pod_name = coalesce(?4, pod_name), pod_namespace = coalesce(?5, pod_namespace),
             last_seen = ?6, expires = ?7",
        )?;
        let Subject {
            tenant,
            workload_id,
            expires,
            ..
        } = subject;
        upsert.execute(params![
            tenant,
            workload_id,
            about.node,
            about.pod_name,
            about.pod_namespace,
            Time::now().0,
            expires.0
        ])?;
        Ok(())
    }

    pub fn mark_seen(&self, agent: AgentId) -> anyhow::Result<()> {
        self.connection
            .prepare_cached("UPDATE agents SET last_seen = ? WHERE id = ?")?
            .execute([Time::now().0, agent.0])?;
        Ok(())
    }

    pub fn set_revoked(&self, agent: AgentId, revoked: bool) -> anyhow::Result<()> {
        self.connection.execute(
            "UPDATE agents SET revoked = ? WHERE id = ?",
            params![revoked.then(|| Time::now().0), agent.0],
        )?;
        Ok(())
    }

    pub fn agents(
        &self,
        tenant: Option<&str>,
        silent_after: Duration,
    ) -> anyhow::Result<Vec<AgentRow>> {
        let select = "SELECT id, tenant, workload_id, node, pod_name, pod_namespace, enrolled, last_seen, expires,
            revoked IS NOT NULL, (SELECT state FROM streams WHERE agent = agents.id ORDER BY id DESC LIMIT 1)
            FROM agents WHERE true";
        Query::new(select)
            .and("tenant = ?", tenant.map(String::from))
            .all(self, "ORDER BY tenant, id", |row| {
                let (id, last_seen, said) = (
                    AgentId(row.get(0)?),
                    Time(row.get(7)?),
                    row.get::<_, Option<String>>(10)?,
                );
                let (events, holes) = self.deliveries(id)?;
                Ok(AgentRow {
                    state: match () {
                        () if row.get(9)? => State::Revoked,
                        () if said.as_deref() == Some("stopped") => State::Stopped,
                        () if Time::now().since(last_seen) > silent_after => State::Silent,
                        () => State::Active,
                    },
                    degraded: said.as_deref() == Some("degraded"),
                    tenant: row.get(1)?,
                    workload_id: row.get(2)?,
                    node: row.get(3)?,
                    pod: row.get(4)?,
                    namespace: row.get(5)?,
                    enrolled: Time(row.get(6)?),
                    certificate_expires: Time(row.get(8)?),
                    id,
                    last_seen,
                    events,
                    holes,
                })
            })
    }

    /// How many events an agent has delivered, and which are missing between them.
    fn deliveries(&self, agent: AgentId) -> anyhow::Result<(i64, Vec<Hole>)> {
        let (mut events, mut holes, mut previous) = (0i64, Vec::new(), (0, 0));
        let select =
            "SELECT stream, first, last, name FROM streams JOIN runs ON stream = id WHERE true";
        Query::new(select).and("agent = ?", Some(agent.0)).each(
            self,
            "ORDER BY stream, first",
            |row| {
                let (stream, first, last): (i64, i64, i64) =
                    (row.get(0)?, row.get(1)?, row.get(2)?);
                let expected = if previous.0 == stream {
                    previous.1 + 1
                } else {
                    1
                };
                if first > expected {
                    holes.push(Hole {
                        stream: row.get(3)?,
                        first: expected,
                        last: first - 1,
                    });
                }
                (events, previous) = (events + last - first + 1, (stream, last));
                Ok(())
            },
        )?;
        Ok((events, holes))
    }
}
