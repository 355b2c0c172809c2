//! Tenants and their agents.

use super::query::Query;
use crate::model::{
    AgentCursor, AgentId, AgentRecord, AgentStanding, Enrolment, Page, Paging, SeqRun, StreamRecord,
};
use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, Row, named_params};
use sentinit_protocol::Time;
use sentinit_protocol::event::AgentState;
use zeroize::Zeroizing;

pub fn tenant_key(connection: &Connection, tenant: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
    let mut select = connection.prepare_cached("SELECT secret FROM tenants WHERE name = :name")?;
    let key = select.query_one(named_params! {":name": tenant}, |row| row.get("secret"));
    Ok(key.optional()?.map(Zeroizing::new))
}

pub fn set_tenant_key(connection: &Connection, tenant: &str, key: &[u8]) -> Result<()> {
    connection.execute(
        "INSERT INTO tenants (name, secret) VALUES (:name, :secret)
         ON CONFLICT (name) DO UPDATE SET secret = excluded.secret",
        named_params! {":name": tenant, ":secret": key},
    )?;
    Ok(())
}

pub fn standing(
    connection: &Connection,
    tenant: &str,
    workload_id: &str,
) -> Result<Option<AgentStanding>> {
    let mut select = connection.prepare_cached(
        "SELECT id, revoked IS NOT NULL AS is_revoked FROM agents
         WHERE tenant = :tenant AND workload_id = :workload_id",
    )?;

    let key = named_params! {":tenant": tenant, ":workload_id": workload_id};
    let standing = select.query_one(key, |row| {
        Ok(AgentStanding {
            id: AgentId(row.get("id")?),
            revoked: row.get("is_revoked")?,
        })
    });
    Ok(standing.optional()?)
}

pub fn add_enrolment(connection: &Connection, enrolment: &Enrolment, now: Time) -> Result<()> {
    // A renewal says nothing of the agent's place, so what is known of that is kept.
    let mut upsert = connection.prepare_cached(
        "INSERT INTO agents
             (tenant, workload_id, node, pod_name, pod_namespace, enrolled, last_seen, expires)
         VALUES (:tenant, :workload_id, :node, :pod_name, :pod_namespace, :now, :now, :expires)
         ON CONFLICT (tenant, workload_id) DO UPDATE SET
             node = coalesce(excluded.node, node),
             pod_name = coalesce(excluded.pod_name, pod_name),
             pod_namespace = coalesce(excluded.pod_namespace, pod_namespace),
             last_seen = excluded.last_seen,
             expires = excluded.expires",
    )?;

    upsert.execute(named_params! {
        ":tenant": enrolment.tenant,
        ":workload_id": enrolment.workload_id,
        ":node": enrolment.node,
        ":pod_name": enrolment.pod,
        ":pod_namespace": enrolment.namespace,
        ":now": now.0,
        ":expires": enrolment.certificate_expires.0,
    })?;
    Ok(())
}

pub fn mark_seen(connection: &Connection, agent: AgentId, now: Time) -> Result<()> {
    connection
        .prepare_cached("UPDATE agents SET last_seen = :now WHERE id = :id")?
        .execute(named_params! {":now": now.0, ":id": agent.0})?;
    Ok(())
}

pub fn set_revoked(connection: &Connection, agent: AgentId, since: Option<Time>) -> Result<()> {
    connection.execute(
        "UPDATE agents SET revoked = :since WHERE id = :id",
        named_params! {":since": since.map(|time| time.0), ":id": agent.0},
    )?;
    Ok(())
}

pub fn list(
    connection: &Connection,
    tenant: Option<&str>,
    paging: &Paging<AgentCursor>,
) -> Result<Page<AgentRecord, AgentCursor>> {
    let select = "
        SELECT id, tenant, workload_id, node, pod_name, pod_namespace, enrolled, last_seen, expires,
            revoked IS NOT NULL AS is_revoked
        FROM agents";
    let after = paging.after.clone();
    let query = Query::new(select, "tenant, id")
        .and_text("tenant = ?", tenant)
        .after(after.map(|cursor| (cursor.tenant, cursor.id.0)));

    let read = |row: &Row| read_agent(connection, row).map(Some);
    query.page(connection, paging, read, |row| {
        Ok(AgentCursor {
            tenant: row.get("tenant")?,
            id: AgentId(row.get("id")?),
        })
    })
}

fn read_agent(connection: &Connection, row: &Row) -> Result<AgentRecord> {
    let id = AgentId(row.get("id")?);
    Ok(AgentRecord {
        id,
        tenant: row.get("tenant")?,
        workload_id: row.get("workload_id")?,
        node: row.get("node")?,
        pod: row.get("pod_name")?,
        namespace: row.get("pod_namespace")?,
        enrolled: Time(row.get("enrolled")?),
        last_seen: Time(row.get("last_seen")?),
        certificate_expires: Time(row.get("expires")?),
        revoked: row.get("is_revoked")?,
        streams: streams(connection, id)?,
    })
}

fn streams(connection: &Connection, agent: AgentId) -> Result<Vec<StreamRecord>> {
    // A stream is only ever stored together with its first run.
    let mut select = connection.prepare_cached(
        "SELECT name, state, first, last FROM streams JOIN runs ON runs.stream = streams.id
         WHERE agent = :agent ORDER BY streams.id, first",
    )?;
    let mut rows = select.query(named_params! {":agent": agent.0})?;

    let mut streams: Vec<StreamRecord> = Vec::new();
    while let Some(row) = rows.next()? {
        let name = row.get_ref("name")?.as_str()?;
        let state = row.get_ref("state")?.as_str_or_null()?;
        let run = SeqRun {
            first: row.get("first")?,
            last: row.get("last")?,
        };

        match streams.last_mut() {
            Some(stream) if stream.name == name => stream.runs.push(run),
            _ => streams.push(StreamRecord {
                name: name.into(),
                agent_state: state.and_then(AgentState::from_name),
                runs: vec![run],
            }),
        }
    }
    Ok(streams)
}
