//! Exec sessions as one self-contained page.
//!
//! The page's policy lets no script run but its own, and nothing be fetched. It is written in
//! parts, so that only one process tree is in memory at a time.

use super::timeline::Timeline;
use crate::exec_sessions::{Answer, AttributedSession, Command, REQUEST_COLUMNS, request_cells};
use crate::model::ExecRequest;
use crate::text;
use askama::Template;
use data_encoding::BASE64;
use ring::digest::{SHA256, digest};
use sentinit_protocol::Time;
use std::io::Write;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
const MAX_INDENT: usize = 32;

pub fn write(answer: &Answer, out: &mut impl Write) -> anyhow::Result<()> {
    PageStart::new(answer).write_into(out)?;

    for (index, session) in answer.sessions.iter().enumerate() {
        let commands = answer.commands(session)?;
        SessionSection::new(index, session, &commands).write_into(out)?;
    }

    let end = PageEnd {
        unseen: &answer.unseen,
    };
    Ok(end.write_into(out)?)
}

#[derive(Template)]
#[template(path = "sessions_start.html")]
struct PageStart<'a> {
    script_hash: String,
    session_count: String,
    flagged_count: usize,
    made_at: String,
    sought_text: &'a str,
    timeline: Option<Timeline<'a>>,
}

#[derive(Template)]
#[template(path = "session.html")]
struct SessionSection<'a> {
    index: usize,
    user: &'a str,
    /// Where and when it ran, and how much.
    facts: Vec<String>,
    session: &'a AttributedSession,
    commands: &'a [Command],
}

#[derive(Template)]
#[template(path = "sessions_end.html")]
struct PageEnd<'a> {
    unseen: &'a [ExecRequest],
}

impl<'a> PageStart<'a> {
    fn new(answer: &'a Answer) -> Self {
        let sessions = &answer.sessions;
        let flagged = sessions.iter().filter(|it| !it.who.flags.is_empty());

        Self {
            script_hash: BASE64.encode(digest(&SHA256, SCRIPT.as_bytes()).as_ref()),
            session_count: text::count(sessions.len(), "exec session"),
            flagged_count: flagged.count(),
            made_at: format!("{:.0}", Time::now()),
            sought_text: answer.sought_text().unwrap_or(""),
            timeline: Timeline::of(sessions),
        }
    }
}

impl<'a> SessionSection<'a> {
    fn new(index: usize, session: &'a AttributedSession, commands: &'a [Command]) -> Self {
        let mut facts = Vec::new();
        if let Some(place) = session.place() {
            facts.push(place);
        }
        facts.push(session.start());
        facts.push(session.duration());
        facts.push(text::count(session.facts.progress.commands, "command"));

        Self {
            index,
            user: session.user_label(),
            facts,
            session,
            commands,
        }
    }
}

/// What is shown when the pointer rests on a command.
fn command_title(command: &Command) -> String {
    let number = |number: Option<u32>| number.map_or("?".into(), |number| number.to_string());
    let pid = number(command.pid);
    let uid = number(command.uid);
    let cwd = command.cwd.as_deref().unwrap_or("?");
    format!("pid {pid}, uid {uid}, in {cwd}")
}

/// `09:14:07.123`
fn time_of_day(command: &Command) -> String {
    let full = format!("{:.3}", command.time);
    let (_date, time) = full.split_once('T').unwrap_or_default();
    time.trim_end_matches('Z').into()
}

fn indent(command: &Command) -> usize {
    command.depth.min(MAX_INDENT)
}
