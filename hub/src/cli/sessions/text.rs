//! Exec sessions for a terminal.

use crate::cli::terminal::{self, or_dash};
use crate::exec_sessions::{Answer, AttributedSession, Command, REQUEST_COLUMNS, request_cells};
use crate::text::command_line;
use sentinit_protocol::text::printable;
use std::io::{self, Write};

const COLUMNS: [&str; 7] = [
    "USER",
    "POD",
    "START",
    "DURATION",
    "COMMANDS",
    "REQUEST ID",
    "FLAGS",
];

/// Deeper commands are not indented further, so that the output grows no faster than the tree.
const MAX_INDENT: usize = 32;

/// A row for each exec session.
pub fn write_list(answer: &Answer, out: &mut impl Write) -> io::Result<()> {
    if answer.question.only_unseen {
        if answer.unseen.is_empty() {
            writeln!(out, "An agent saw every exec request.")?;
        }
        return Ok(());
    }
    if answer.sessions.is_empty() {
        return writeln!(out, "No exec sessions.");
    }

    let rows: Vec<_> = answer.sessions.iter().map(cells).collect();
    terminal::table(out, COLUMNS, &rows)
}

/// Each exec session's evidence and process tree.
pub fn write_trees(answer: &Answer, out: &mut impl Write) -> anyhow::Result<()> {
    for session in &answer.sessions {
        writeln!(out, "\n{}", printable(&session.headline()))?;
        for warning in session.warnings() {
            writeln!(out, "  ! {}", printable(&warning))?;
        }
        write_tree(&answer.commands(session)?, answer.sought_text(), out)?;
    }
    Ok(())
}

/// The requests that no agent saw, if there are any.
pub fn write_unseen(answer: &Answer, out: &mut impl Write) -> io::Result<()> {
    if answer.unseen.is_empty() {
        return Ok(());
    }

    writeln!(out, "\nExec requests that no agent saw:")?;
    let rows: Vec<_> = answer.unseen.iter().map(request_cells).collect();
    terminal::table(out, REQUEST_COLUMNS, &rows)
}

fn cells(session: &AttributedSession) -> [String; 7] {
    let flags: Vec<&str> = session.who.flags.iter().map(|flag| flag.label()).collect();
    [
        or_dash(session.who.user.clone()),
        or_dash(session.place()),
        session.start(),
        session.duration(),
        session.facts.progress.commands.to_string(),
        or_dash(session.facts.request_id.clone()),
        flags.join(", "),
    ]
}

fn write_tree(commands: &[Command], sought: Option<&str>, out: &mut impl Write) -> io::Result<()> {
    // For each ancestor, whether a line runs down from it to a later sibling.
    let mut has_later_sibling: Vec<bool> = Vec::new();

    for command in commands {
        has_later_sibling.resize(command.depth, false);

        let is_sought = sought.is_some_and(|text| command.contains(text));
        write!(out, "{} ", if is_sought { '*' } else { ' ' })?;

        // The first level is not indented.
        for &draws_line in has_later_sibling.iter().skip(1).take(MAX_INDENT) {
            write!(out, "{}", if draws_line { "│  " } else { "   " })?;
        }
        write!(out, "{}{}", branch(command), command_line(&command.argv))?;

        let mut notes = command.notes();
        if let Some(status) = command.status {
            notes.push(format!("exit {status}"));
        }
        if !notes.is_empty() {
            write!(out, "  [{}]", printable(&notes.join("; ")))?;
        }
        writeln!(out)?;

        has_later_sibling.push(!command.is_last_child);
    }
    Ok(())
}

/// What joins a command to its parent, or to the command that it replaced.
fn branch(command: &Command) -> &'static str {
    match (command.depth, command.replaces, command.is_last_child) {
        (0, false, _) => "",
        (0, true, _) => "↳ ",
        (_, false, false) => "├─ ",
        (_, false, true) => "└─ ",
        (_, true, false) => "│  ↳ ",
        (_, true, true) => "   ↳ ",
    }
}
