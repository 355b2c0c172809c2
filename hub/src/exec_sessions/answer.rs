//! Answering a question about exec sessions from a store.

use super::attributed::AttributedSession;
use super::attribution::attribute;
use super::command::Command;
use super::tree::Tree;
use crate::model::{ExecRequest, ExecSession, Filter, Page, Paging, TimeCursor};
use crate::store::{IdLookup, Store};
use anyhow::Result;
use sentinit_protocol::AUDIT_ID_NAME;

#[derive(Clone, Debug, Default)]
pub struct Question {
    pub filter: Filter,
    /// Only what is attributed to this user.
    pub user: Option<String>,
    /// Leave the exec sessions out, and list only the requests that no agent saw.
    pub only_unseen: bool,
}

/// All that matches a question. Process trees are read one at a time, as they are shown.
pub struct Answer<'a> {
    store: &'a dyn Store,
    pub question: &'a Question,
    pub sessions: Vec<AttributedSession>,
    /// Requests that no agent saw.
    pub unseen: Vec<ExecRequest>,
}

impl<'a> Answer<'a> {
    pub fn find(store: &'a dyn Store, question: &'a Question) -> Result<Self> {
        Ok(Self {
            store,
            question,
            sessions: question.exec_sessions(store, &Paging::ALL)?.items,
            unseen: question.unseen_requests(store, &Paging::ALL)?.items,
        })
    }

    /// An exec session's commands, each after its parent.
    pub fn commands(&self, session: &AttributedSession) -> Result<Vec<Command>> {
        let mut tree = Tree::default();
        self.store
            .exec_session_events(session.facts.id, &mut |event| tree.add(event))?;
        Ok(tree.into_commands())
    }

    /// The text that the question looks for in commands.
    pub fn sought_text(&self) -> Option<&str> {
        self.question.filter.command.as_deref()
    }
}

impl Question {
    /// A page of the matching exec sessions. Attribution may rule some of the store's candidates
    /// out, so a page can be short and still have a next one.
    pub fn exec_sessions(
        &self,
        store: &dyn Store,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<AttributedSession, TimeCursor>> {
        if self.only_unseen {
            return Ok(Page::empty());
        }

        let candidates = store.exec_sessions(&self.filter, self.user.as_deref(), paging)?;
        let mut items = Vec::new();
        for facts in candidates.items {
            let who = attribute(&facts, records_of(&facts, store)?);
            let session = AttributedSession { facts, who };
            if self.matches(&session) {
                items.push(session);
            }
        }

        Ok(Page {
            items,
            next: candidates.next,
        })
    }

    /// A page of the matching requests that no agent saw.
    pub fn unseen_requests(
        &self,
        store: &dyn Store,
        paging: &Paging<TimeCursor>,
    ) -> Result<Page<ExecRequest, TimeCursor>> {
        // A request belongs to no tenant until an agent sees it.
        if self.filter.tenant.is_some() {
            return Ok(Page::empty());
        }
        store.unseen_requests(&self.filter, self.user.as_deref(), paging)
    }

    fn matches(&self, session: &AttributedSession) -> bool {
        let is_of_user = self.user.is_none() || session.who.user == self.user;
        let is_in_pod = self
            .filter
            .pod
            .as_ref()
            .is_none_or(|pod| session.is_in(pod));
        is_of_user && is_in_pod
    }
}

fn records_of(session: &ExecSession, store: &dyn Store) -> Result<Vec<ExecRequest>> {
    let Some(id) = &session.request_id else {
        return Ok(Vec::new());
    };

    let lookup = match session.request_id_name.as_deref() {
        None | Some(AUDIT_ID_NAME) => IdLookup::RequestIdOrAuditId,
        Some(_) => IdLookup::RequestId,
    };
    store.requests(id, lookup)
}
