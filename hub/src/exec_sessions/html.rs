//! Exec sessions as one self-contained page.
//!
//! Users' text goes in only through [`Text`]. The page's policy also lets no script or style run but
//! its own, and nothing be fetched.

use super::tree::{Command, command_line};
use super::{Answer, Found};
use crate::terminal;
use data_encoding::BASE64;
use ring::digest::{SHA256, digest};
use sentinit_protocol::Time;
use sentinit_protocol::text::printable;
use std::collections::BTreeMap;
use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
const MAX_INDENT: usize = 32;
const COLOURS: usize = 6;

/// Text that is shown as it is, in an element or a quoted attribute.
struct Text<'a>(&'a str);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        printable(self.0)
            .chars()
            .try_for_each(|character| match character {
                '<' | '>' | '&' | '"' | '\'' => write!(out, "&#{};", u32::from(character)),
                _ => out.write_char(character),
            })
    }
}

pub fn write(answer: &Answer, out: &mut impl Write) -> anyhow::Result<()> {
    let script_hash = BASE64.encode(digest(&SHA256, SCRIPT.as_bytes()).as_ref());
    let flagged = answer
        .sessions
        .iter()
        .filter(|found| !found.who.flags.is_empty())
        .count();
    write!(
        out,
        r#"<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{script_hash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Exec sessions</title><style>{STYLE}</style></head><body>
<header><h1>Exec sessions</h1><p>{}, {flagged} flagged. Times are UTC. Made at {:.0}.</p>
<input id="search" type="search" placeholder="Search commands, users, pods and ids" aria-label="Search" value="{}">
<output id="found" for="search"></output></header>
"#,
        terminal::count(answer.sessions.len(), "exec session"),
        Time::now(),
        Text(answer.sought.unwrap_or("")),
    )?;
    timeline(&answer.sessions, out)?;
    for (index, found) in answer.sessions.iter().enumerate() {
        session(index, found, &answer.commands(found)?, out)?;
    }
    if !answer.unseen.is_empty() {
        write!(out, "<h2>Exec requests that no agent saw</h2><table><tr>")?;
        super::UNSEEN_HEADER
            .iter()
            .try_for_each(|cell| write!(out, "<th>{cell}"))?;
        for request in &answer.unseen {
            write!(out, "\n<tr>")?;
            super::unseen_cells(request)
                .iter()
                .try_for_each(|cell| write!(out, "<td>{}", Text(cell)))?;
        }
        writeln!(out, "</table>")?;
    }
    Ok(writeln!(out, "<script>{SCRIPT}</script></body></html>")?)
}

/// A band for each user, with as many lanes as they had exec sessions open at once.
fn timeline(sessions: &[Found], out: &mut impl Write) -> io::Result<()> {
    let (Some(first), Some(end)) = (
        sessions.first(),
        sessions.iter().map(|found| found.row.latest).max(),
    ) else {
        return Ok(());
    };
    let (start, span) = (first.row.started, end.since(first.row.started));
    let percent =
        |time: Time| 99.5 * time.since(start).as_secs_f64() / span.as_secs_f64().max(1e-9);
    let mut bands: BTreeMap<(bool, &str), Vec<(usize, &Found)>> = BTreeMap::new();
    for (index, found) in sessions.iter().enumerate() {
        bands
            .entry((found.who.user.is_none(), name(found)))
            .or_default()
            .push((index, found));
    }
    writeln!(out, r#"<section id="timeline" aria-label="Timeline">"#)?;
    for (colour, ((unknown, user), members)) in bands.into_iter().enumerate() {
        let (mut lanes, mut bars) = (Vec::<Time>::new(), String::new());
        for (index, found) in members {
            let lane = lanes
                .iter()
                .position(|&busy_until| busy_until < found.row.started)
                .unwrap_or(lanes.len());
            lanes.resize(lanes.len().max(lane + 1), start);
            lanes[lane] = found.row.latest;
            let (left, right) = (percent(found.row.started), percent(found.row.latest));
            let title = format!(
                "{:.0}, {}, {}",
                found.row.started,
                found.duration(),
                terminal::count(found.row.commands, "command")
            );
            let flagged = if found.who.flags.is_empty() {
                ""
            } else {
                " flagged"
            };
            let _ = write!(
                bars,
                r##"<a class="bar{flagged}" href="#s{index}" title="{title}" style="left:{left:.3}%;width:{:.3}%;--lane:{lane}"></a>"##,
                right - left
            );
        }
        let colour = if unknown { COLOURS } else { colour % COLOURS };
        writeln!(
            out,
            r#"<span class="who">{}</span><div class="band c{colour}" style="--lanes:{}">{bars}</div>"#,
            Text(user),
            lanes.len()
        )?;
    }
    let decimals = if span.as_secs() < 10 { 3 } else { 0 };
    writeln!(
        out,
        r#"<span></span><div class="axis"><span>{start:.decimals$}</span><span>{}</span><span>{end:.decimals$}</span></div></section>"#,
        terminal::duration(span)
    )
}

fn session(
    index: usize,
    found: &Found,
    commands: &[Command],
    out: &mut impl Write,
) -> io::Result<()> {
    write!(
        out,
        r#"<details class="session" id="s{index}" open><summary><b>{}</b>"#,
        Text(name(found))
    )?;
    let start = format!("{:.0}", found.row.started);
    for fact in found.place().into_iter().chain([
        start,
        found.duration(),
        terminal::count(found.row.commands, "command"),
    ]) {
        write!(out, " <span>{}</span>", Text(&fact))?;
    }
    found
        .who
        .flags
        .iter()
        .try_for_each(|flag| write!(out, r#" <span class="flag">{}</span>"#, flag.label()))?;
    writeln!(
        out,
        r#"</summary><p class="evidence">{}</p>"#,
        Text(&found.headline())
    )?;
    found
        .warnings()
        .iter()
        .try_for_each(|warning| writeln!(out, r#"<p class="warning">{}</p>"#, Text(warning)))?;
    writeln!(out, "<ol>")?;
    for command in commands {
        let (depth, kind) = (
            command.depth.min(MAX_INDENT),
            if command.replaces {
                "replaces"
            } else {
                "starts"
            },
        );
        let number = |number: Option<u32>| number.map_or("?".into(), |number| number.to_string());
        let title = format!(
            "pid {}, uid {}, in {}",
            number(command.pid),
            number(command.uid),
            command.cwd.as_deref().unwrap_or("?")
        );
        let clock = &format!("{:.3}", command.time)[11..23];
        write!(
            out,
            r#"<li title="{}"><time>{clock}</time><code class="{kind}" style="--depth:{depth}">{}</code>"#,
            Text(&title),
            Text(&command_line(&command.argv))
        )?;
        command
            .notes()
            .iter()
            .try_for_each(|note| write!(out, r#" <span class="note">{}</span>"#, Text(note)))?;
        if let Some(status) = command.status {
            write!(
                out,
                r#" <span class="{}">exit {status}</span>"#,
                if status == 0 {
                    "status"
                } else {
                    "status failed"
                }
            )?;
        }
        writeln!(out, "</li>")?;
    }
    writeln!(out, "</ol></details>")
}

fn name(found: &Found) -> &str {
    found.who.user.as_deref().unwrap_or("Unknown user")
}
