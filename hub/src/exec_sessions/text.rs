//! Exec sessions for a terminal.

use super::tree::{Command, command_line};
use super::{Answer, Found};
use crate::terminal;
use sentinit_protocol::text::printable;
use std::io::{self, Write};

/// Deeper commands are not indented further, so that the output grows no faster than the tree.
const MAX_INDENT: usize = 32;

pub fn write(
    answer: &Answer,
    trees: bool,
    only_unseen: bool,
    out: &mut impl Write,
) -> anyhow::Result<()> {
    let dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let row = |found: &Found| {
        let flags: Vec<&str> = found.who.flags.iter().map(|flag| flag.label()).collect();
        [
            dash(found.who.user.clone()),
            dash(found.place()),
            format!("{:.0}", found.row.started),
            found.duration(),
            found.row.commands.to_string(),
            dash(found.row.request_id.clone()),
            flags.join(", "),
        ]
    };
    let header = [
        "USER",
        "POD",
        "START",
        "DURATION",
        "COMMANDS",
        "REQUEST ID",
        "FLAGS",
    ];
    match answer.sessions.is_empty() {
        true if only_unseen && !answer.unseen.is_empty() => {}
        true if only_unseen => writeln!(out, "An agent saw every exec request.")?,
        true => writeln!(out, "No exec sessions.")?,
        false => terminal::table(
            out,
            header,
            &answer.sessions.iter().map(row).collect::<Vec<_>>(),
        )?,
    }
    for found in answer.sessions.iter().filter(|_| trees) {
        writeln!(out, "\n{}", printable(&found.headline()))?;
        for warning in found.warnings() {
            writeln!(out, "  ! {}", printable(&warning))?;
        }
        tree(&answer.commands(found)?, answer.sought, out)?;
    }
    if !answer.unseen.is_empty() {
        writeln!(out, "\nExec requests that no agent saw:")?;
        let rows: Vec<_> = answer.unseen.iter().map(super::unseen_cells).collect();
        terminal::table(out, super::UNSEEN_HEADER, &rows)?;
    }
    Ok(())
}

fn tree(commands: &[Command], sought: Option<&str>, out: &mut impl Write) -> io::Result<()> {
    // For each ancestor, whether a line runs down from it to a later sibling.
    let mut open: Vec<bool> = Vec::new();
    for command in commands {
        open.resize(command.depth, false);
        let trunk: String = open
            .iter()
            .skip(1)
            .take(MAX_INDENT)
            .map(|&open| if open { "│  " } else { "   " })
            .collect();
        let twig = match (command.depth, command.replaces, command.last) {
            (0, false, _) => "",
            (0, true, _) => "↳ ",
            (_, false, false) => "├─ ",
            (_, false, true) => "└─ ",
            (_, true, false) => "│  ↳ ",
            (_, true, true) => "   ↳ ",
        };
        open.push(!command.last);
        let mut notes = command.notes();
        notes.extend(command.status.map(|status| format!("exit {status}")));
        let notes = if notes.is_empty() {
            String::new()
        } else {
            format!("  [{}]", printable(&notes.join("; ")))
        };
        let mark = if sought.is_some_and(|text| command.contains(text)) {
            '*'
        } else {
            ' '
        };
        writeln!(
            out,
            "{mark} {trunk}{twig}{}{notes}",
            command_line(&command.argv)
        )?;
    }
    Ok(())
}
