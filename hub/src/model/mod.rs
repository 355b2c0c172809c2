//! The hub's plain types. They know nothing of the command line, SQL or HTTP.

mod agent;
mod event;
mod exec_request;
mod exec_session;
mod filter;
mod page;
mod stream;

pub use agent::{
    Agent, AgentCursor, AgentId, AgentRecord, AgentStanding, Enrolment, Liveness, SILENT_AFTER,
};
pub use event::{EventId, EventLine, StoredEvent};
pub use exec_request::{ExecRequest, RequestDetails};
pub use exec_session::{Continuity, ExecSession, ExecSessionId, LossReport, SessionProgress};
pub use filter::{EventFilter, Filter, PodFilter};
pub use page::{Page, Paging, TimeCursor};
pub use stream::{Hole, SeqRun, StreamRecord};
