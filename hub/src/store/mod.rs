//! Where the hub keeps what it knows.
//!
//! [`Store`] and [`Transaction`] are all that the rest of the hub sees of a database. A store
//! returns facts. What they mean, such as whether an agent is silent or who ran a command, is
//! decided above it, so that every database gives the same answers. `conformance` holds each
//! implementation to this interface.

#[cfg(test)]
mod conformance;
pub mod sqlite;

use crate::model::{
    AgentCursor, AgentId, AgentRecord, AgentStanding, Enrolment, EventFilter, EventId, EventLine,
    ExecRequest, ExecSession, ExecSessionId, Filter, Page, Paging, StoredEvent, TimeCursor,
};
use anyhow::Result;
use sentinit_protocol::{Event, Time};
use zeroize::Zeroizing;

/// One connection to a database.
pub trait Store: Send {
    /// Starts a transaction. Dropping it without a commit undoes it.
    fn begin(&mut self) -> Result<Box<dyn Transaction + '_>>;

    /// From now on, requests that this connection adds are seen by it alone, and end with it.
    fn keep_new_requests_private(&mut self) -> Result<()>;

    /// The key that a tenant's tokens are made with.
    fn tenant_key(&self, tenant: &str) -> Result<Option<Zeroizing<Vec<u8>>>>;

    /// Looks up one agent. It never waits for a writer.
    fn agent_standing(&self, tenant: &str, workload_id: &str) -> Result<Option<AgentStanding>>;

    /// The agents of one tenant, or of all.
    fn agents(
        &self,
        tenant: Option<&str>,
        paging: &Paging<AgentCursor>,
    ) -> Result<Page<AgentRecord, AgentCursor>>;

    /// Visits agents' events in the order they arrived. Returns where the next page starts, if this
    /// one is full.
    fn events(
        &self,
        filter: &EventFilter,
        paging: &Paging<EventId>,
        visit: &mut dyn FnMut(StoredEvent) -> Result<()>,
    ) -> Result<Option<EventId>>;

    /// The cursor after which only `count` events match. `None` if no more than that match in all.
    fn cursor_before_last_events(
        &self,
        filter: &EventFilter,
        count: u32,
    ) -> Result<Option<EventId>>;

    /// The exec sessions that may match, oldest first.
    ///
    /// `user` and the filter's pod only narrow the list down: it has every exec session that some
    /// record connects with them. Attribution has the last word on both.
    fn exec_sessions(
        &self,
        filter: &Filter,
        user: Option<&str>,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<ExecSession, TimeCursor>>;

    /// Visits an exec session's events in the order of their `seq`.
    fn exec_session_events(&self, id: ExecSessionId, visit: &mut dyn FnMut(Event)) -> Result<()>;

    /// The records of granted requests that have this id. The oldest is first, and among records of
    /// the same time, the one with the most details.
    fn requests(&self, id: &str, lookup: IdLookup) -> Result<Vec<ExecRequest>>;

    /// The granted requests whose ids no exec session has, one record each, oldest first. Requests
    /// have no tenant, so the filter's is ignored.
    ///
    /// Ids are compared as [`IdLookup`] says. Where the webhook and the audit log both have a
    /// record of a request, the audit log's is returned.
    fn unseen_requests(
        &self,
        filter: &Filter,
        user: Option<&str>,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<ExecRequest, TimeCursor>>;

    /// How much disk the database takes.
    fn size_in_bytes(&self) -> Result<u64>;

    /// How much of that holds data. What retention has freed is not counted.
    fn used_bytes(&self) -> Result<u64>;
}

/// Changes that are stored together or not at all. `now` is the hub's clock.
pub trait Transaction {
    /// Stores the changes. They are on disk when this returns.
    fn commit(self: Box<Self>) -> Result<()>;

    /// As [`Store::used_bytes`], with this transaction's changes.
    fn used_bytes(&self) -> Result<u64>;

    /// Gives a tenant this key unless it has one, and returns the key that it has.
    fn ensure_tenant_key(&mut self, tenant: &str, key: &[u8]) -> Result<Zeroizing<Vec<u8>>>;

    /// Gives a tenant this key, whether or not it has one.
    fn replace_tenant_key(&mut self, tenant: &str, key: &[u8]) -> Result<()>;

    /// Records a certificate. A workload that enrols again is the same agent.
    fn add_enrolment(&mut self, enrolment: &Enrolment, now: Time) -> Result<()>;

    /// Records that an agent was heard from.
    fn mark_seen(&mut self, agent: AgentId, now: Time) -> Result<()>;

    /// Revokes an agent as of this time, or with `None` lets it back in.
    fn set_revoked(&mut self, agent: AgentId, since: Option<Time>) -> Result<()>;

    /// Adds the events that the agent has not delivered before, and returns how many that was.
    fn add_events(&mut self, agent: AgentId, events: &[EventLine], now: Time) -> Result<usize>;

    /// Adds a record, and returns whether it was new.
    ///
    /// The webhook's first record of an id stands. Another stage of an audit event completes the
    /// record of the earlier stage.
    fn add_request(&mut self, request: &ExecRequest, now: Time) -> Result<bool>;

    /// Deletes some of what was received before `cutoff`, so little that other writers never wait
    /// long. Returns whether there may be more.
    ///
    /// It goes by the hub's clock, since an event's own time may be 1970.
    fn expire(&mut self, cutoff: Time) -> Result<bool>;

    /// Adds several records, and returns how many were new.
    fn add_requests(&mut self, requests: &[ExecRequest], now: Time) -> Result<usize> {
        let mut added = 0;
        for request in requests {
            added += usize::from(self.add_request(request, now)?);
        }
        Ok(added)
    }
}

/// Which of a record's ids to compare an exec session's id with. The audit id counts only if that
/// id came in the audit id's variable, or in an unknown one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IdLookup {
    RequestId,
    RequestIdOrAuditId,
}

impl dyn Store + '_ {
    /// Runs `work` in one transaction, which is on disk when this returns.
    pub fn write<T>(&mut self, work: impl FnOnce(&mut dyn Transaction) -> Result<T>) -> Result<T> {
        let mut transaction = self.begin()?;
        let result = work(&mut *transaction)?;
        transaction.commit()?;
        Ok(result)
    }
}
