//! `sentinit-hub events`

use super::shared_options::{DataOption, FilterOptions};
use super::terminal;
use crate::model::{EventFilter, Paging, StoredEvent};
use crate::text;
use anyhow::Result;
use sentinit_protocol::Event;
use sentinit_protocol::event::Kind;
use sentinit_protocol::text::printable;
use serde_json::{Map, Value};
use std::io::Write;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    #[command(flatten)]
    filter: FilterOptions,
    /// Only the agent whose workload id starts with this
    #[arg(long, value_name = "ID")]
    workload: Option<String>,
    /// Only this kind of event
    #[arg(long, ignore_case = true, value_parser = Kind::ALL.map(Kind::name))]
    kind: Option<String>,
    /// Only the last N
    #[arg(long, value_name = "N")]
    limit: Option<u32>,
    /// Each event as its agent wrote it, with its tenant and workload id
    #[arg(long)]
    json: bool,
}

pub fn run(options: Options) -> Result<()> {
    let store = options.data.folder().open_store()?;
    let filter = EventFilter {
        common: options.filter.into(),
        workload_prefix: options.workload.map(|id| id.to_lowercase()),
        kind: options.kind.as_deref().and_then(kind_named),
    };

    let mut paging = Paging::ALL;
    if let Some(count) = options.limit {
        paging.after = store.cursor_before_last_events(&filter, count)?;
    }

    let mut out = terminal::stdout();
    store.events(&filter, &paging, &mut |event| {
        if options.json {
            write_json(event, &mut out)
        } else {
            write_text(event, &mut out)
        }
    })?;
    Ok(out.flush()?)
}

fn kind_named(name: &str) -> Option<Kind> {
    let is_named = |kind: &Kind| kind.name().eq_ignore_ascii_case(name);
    Kind::ALL.into_iter().find(is_named)
}

fn write_json(stored: StoredEvent, out: &mut impl Write) -> Result<()> {
    // A field of a later release may hold what only its own reader can parse, such as 1e999. Then
    // the fields that this release knows have to do.
    let mut fields = serde_json::from_str(stored.line).or_else(|_| known_fields(stored.line))?;

    // These two come from the certificate, whatever the event says.
    fields.insert("tenant".into(), stored.tenant.into());
    fields.insert("workload_id".into(), stored.workload_id.into());

    Ok(terminal::json_line(out, &fields)?)
}

fn known_fields(line: &str) -> serde_json::Result<Map<String, Value>> {
    let event: Event = serde_json::from_str(line)?;
    serde_json::from_value(serde_json::to_value(event)?)
}

fn write_text(stored: StoredEvent, out: &mut impl Write) -> Result<()> {
    let event: Event = serde_json::from_str(stored.line)?;
    writeln!(
        out,
        "{:.3}  {}/{}  {:13}  {}",
        event.time,
        stored.tenant,
        text::short_id(stored.workload_id),
        event.kind.name(),
        printable(&summary(&event))
    )?;
    Ok(())
}

/// The fields that a person would look for first, whatever the event's kind.
fn summary(event: &Event) -> String {
    let request_id = event.session.as_ref().and_then(|it| it.request_id.as_ref());
    let fields = [
        event.pid.map(|pid| format!("pid {pid}")),
        request_id.map(|id| format!("request {id}")),
        event.argv.as_deref().map(text::command_line),
        event.status.map(|status| format!("status {status}")),
        event.count.map(|count| text::count(count, "event")),
        event.state.clone(),
        event.action.clone(),
        event.outcome.clone(),
        event.reason.clone(),
    ];

    let mut parts: Vec<String> = fields.into_iter().flatten().collect();
    for change in &event.changes {
        parts.push(format!("{} {} -> {}", change.kind, change.old, change.new));
    }
    parts.join("  ")
}
