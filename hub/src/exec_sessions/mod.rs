//! Who opened each exec session, and what they ran.
//!
//! `answer` asks the store for facts. The rest judges them, and does no I/O.

mod answer;
mod attributed;
mod attribution;
mod command;
mod flag;
mod losses;
mod tree;

pub use answer::{Answer, Question};
pub use attributed::{AttributedSession, REQUEST_COLUMNS, request_cells};
pub use attribution::Attribution;
pub use command::Command;
