//! Exec sessions as JSON lines.

use crate::cli::terminal;
use crate::exec_sessions::{Answer, AttributedSession, Attribution, Command};
use crate::text;
use sentinit_protocol::Time;
use serde::Serialize;
use std::io::Write;

pub fn write(answer: &Answer, out: &mut impl Write) -> anyhow::Result<()> {
    for session in &answer.sessions {
        let commands = answer.commands(session)?;
        terminal::json_line(out, &SessionObject::new(session, commands))?;
    }

    // Requests have other fields than exec sessions, so the two are never mixed.
    if answer.question.only_unseen {
        for request in &answer.unseen {
            terminal::json_line(out, request)?;
        }
    } else if !answer.unseen.is_empty() {
        let requests = text::count(answer.unseen.len(), "exec request");
        log::info!("no agent saw {requests}; --unseen lists them");
    }
    Ok(())
}

/// The fields that `docs/sessions.md` describes.
#[derive(Serialize)]
struct SessionObject<'a> {
    request_id: Option<&'a str>,
    request_id_name: Option<&'a str>,
    session: &'a str,
    stream: &'a str,
    tenant: Option<&'a str>,
    workload_id: Option<&'a str>,
    pod: Option<&'a str>,
    namespace: Option<&'a str>,
    pod_uid: Option<&'a str>,
    container: Option<&'a str>,
    start: Time,
    end: Option<Time>,
    #[serde(flatten)]
    who: &'a Attribution,
    commands: Vec<Command>,
}

impl<'a> SessionObject<'a> {
    fn new(session: &'a AttributedSession, commands: Vec<Command>) -> Self {
        let facts = &session.facts;
        let pod = session.pod();

        Self {
            request_id: facts.request_id.as_deref(),
            request_id_name: facts.request_id_name.as_deref(),
            session: &facts.name,
            stream: &facts.stream,
            tenant: facts.tenant.as_deref(),
            workload_id: facts.workload_id.as_deref(),
            pod: pod.map(|pod| pod.name),
            namespace: pod.and_then(|pod| pod.namespace),
            pod_uid: facts.pod.uid.as_deref(),
            container: facts.container.as_deref(),
            start: facts.progress.started,
            end: facts.progress.has_end.then_some(facts.progress.latest),
            who: &session.who,
            commands,
        }
    }
}
