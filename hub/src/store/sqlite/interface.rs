//! The store's interface, leading to the module that has each part's SQL.

use super::{add_events, agents, events, exec_sessions, requests, retention};
use crate::model::{
    AgentCursor, AgentId, AgentRecord, AgentStanding, Enrolment, EventFilter, EventId, EventLine,
    ExecRequest, ExecSession, ExecSessionId, Filter, Page, Paging, StoredEvent, TimeCursor,
};
use crate::store::{IdLookup, Store, Transaction};
use anyhow::Result;
use rusqlite::{Connection, TransactionBehavior};
use sentinit_protocol::{Event, Time};
use std::path::PathBuf;
use zeroize::Zeroizing;

pub struct SqliteStore {
    connection: Connection,
    /// `None` for a temporary database.
    path: Option<PathBuf>,
}

struct SqliteTransaction<'a>(rusqlite::Transaction<'a>);

impl SqliteStore {
    pub fn new(connection: Connection, path: Option<PathBuf>) -> Self {
        Self { connection, path }
    }
}

impl Store for SqliteStore {
    fn begin(&mut self) -> Result<Box<dyn Transaction + '_>> {
        // Taking the write lock at once waits for it. Taking it after a read could only fail.
        let behavior = TransactionBehavior::Immediate;
        let transaction = self.connection.transaction_with_behavior(behavior)?;
        Ok(Box::new(SqliteTransaction(transaction)))
    }

    fn keep_new_requests_private(&mut self) -> Result<()> {
        requests::shadow_table(&self.connection)
    }

    fn tenant_key(&self, tenant: &str) -> Result<Option<Zeroizing<Vec<u8>>>> {
        agents::tenant_key(&self.connection, tenant)
    }

    fn agent_standing(&self, tenant: &str, workload_id: &str) -> Result<Option<AgentStanding>> {
        agents::standing(&self.connection, tenant, workload_id)
    }

    fn agents(
        &self,
        tenant: Option<&str>,
        paging: &Paging<AgentCursor>,
    ) -> Result<Page<AgentRecord, AgentCursor>> {
        agents::list(&self.connection, tenant, paging)
    }

    fn events(
        &self,
        filter: &EventFilter,
        paging: &Paging<EventId>,
        visit: &mut dyn FnMut(StoredEvent) -> Result<()>,
    ) -> Result<Option<EventId>> {
        events::list(&self.connection, filter, paging, visit)
    }

    fn cursor_before_last_events(
        &self,
        filter: &EventFilter,
        count: u32,
    ) -> Result<Option<EventId>> {
        events::cursor_before_last(&self.connection, filter, count)
    }

    fn exec_sessions(
        &self,
        filter: &Filter,
        user: Option<&str>,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<ExecSession, TimeCursor>> {
        exec_sessions::list(&self.connection, filter, user, paging)
    }

    fn exec_session_events(&self, id: ExecSessionId, visit: &mut dyn FnMut(Event)) -> Result<()> {
        exec_sessions::events(&self.connection, id, visit)
    }

    fn requests(&self, id: &str, lookup: IdLookup) -> Result<Vec<ExecRequest>> {
        requests::with_id(&self.connection, id, lookup)
    }

    fn unseen_requests(
        &self,
        filter: &Filter,
        user: Option<&str>,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<ExecRequest, TimeCursor>> {
        requests::unseen(&self.connection, filter, user, paging)
    }

    fn size_in_bytes(&self) -> Result<u64> {
        match &self.path {
            Some(path) => Ok(path.metadata()?.len()),
            None => Ok(0),
        }
    }

    fn used_bytes(&self) -> Result<u64> {
        retention::used_bytes(&self.connection)
    }
}

impl Transaction for SqliteTransaction<'_> {
    fn commit(self: Box<Self>) -> Result<()> {
        Ok(self.0.commit()?)
    }

    fn used_bytes(&self) -> Result<u64> {
        retention::used_bytes(&self.0)
    }

    fn ensure_tenant_key(&mut self, tenant: &str, key: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        if let Some(existing) = agents::tenant_key(&self.0, tenant)? {
            return Ok(existing);
        }
        agents::set_tenant_key(&self.0, tenant, key)?;
        Ok(Zeroizing::new(key.to_vec()))
    }

    fn replace_tenant_key(&mut self, tenant: &str, key: &[u8]) -> Result<()> {
        agents::set_tenant_key(&self.0, tenant, key)
    }

    fn add_enrolment(&mut self, enrolment: &Enrolment, now: Time) -> Result<()> {
        agents::add_enrolment(&self.0, enrolment, now)
    }

    fn mark_seen(&mut self, agent: AgentId, now: Time) -> Result<()> {
        agents::mark_seen(&self.0, agent, now)
    }

    fn set_revoked(&mut self, agent: AgentId, since: Option<Time>) -> Result<()> {
        agents::set_revoked(&self.0, agent, since)
    }

    fn add_events(&mut self, agent: AgentId, events: &[EventLine], now: Time) -> Result<usize> {
        add_events::add(&self.0, agent, events, now)
    }

    fn add_request(&mut self, request: &ExecRequest, now: Time) -> Result<bool> {
        requests::add(&self.0, request, now)
    }

    fn expire(&mut self, cutoff: Time) -> Result<bool> {
        retention::expire(&self.0, cutoff)
    }
}
