//! `sentinit-hub events`: the stored events, one a line.

use crate::sessions::command_line;
use crate::store::{Delivered, EventFilter, Store};
use crate::{Data, terminal};
use sentinit_protocol::Event;
use sentinit_protocol::text::printable;
use serde_json::{Map, Value};
use std::io::Write;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    filter: EventFilter,
    /// Each event as its agent wrote it, with its tenant and workload id
    #[arg(long)]
    json: bool,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let mut out = terminal::stdout();
    Store::open(&options.data.folder)?.events(
        &options.filter,
        |Delivered {
             tenant,
             workload_id,
             line,
         }| {
            if options.json {
                // These two come from the certificate, whatever the event says.
                // A field of a later release may hold what only its own reader can parse, such as 1e999.
                let known = || {
                    serde_json::to_value(serde_json::from_str::<Event>(line)?)
                        .and_then(serde_json::from_value)
                };
                let mut event: Map<String, Value> =
                    serde_json::from_str(line).or_else(|_| known())?;
                event.extend([
                    ("tenant".into(), tenant.into()),
                    ("workload_id".into(), workload_id.into()),
                ]);
                return Ok(terminal::json_line(&mut out, &event)?);
            }
            let event: Event = serde_json::from_str(line)?;
            Ok(writeln!(
                out,
                "{:.3}  {tenant}/{workload_id:.12}  {:13}  {}",
                event.time,
                event.kind.name(),
                printable(&gist(&event))
            )?)
        },
    )?;
    Ok(out.flush()?)
}

fn gist(event: &Event) -> String {
    let changes = event
        .changes
        .iter()
        .map(|change| format!("{} {} -> {}", change.kind, change.old, change.new));
    let parts = [
        event.pid.map(|pid| format!("pid {pid}")),
        event
            .session
            .as_ref()
            .and_then(|session| session.request_id.as_ref())
            .map(|id| format!("request {id}")),
        event.argv.as_deref().map(command_line),
        event.status.map(|status| format!("status {status}")),
        event.count.map(|count| terminal::count(count, "event")),
        event.state.clone(),
        event.action.clone(),
        event.outcome.clone(),
        event.reason.clone(),
    ];
    parts
        .into_iter()
        .flatten()
        .chain(changes)
        .collect::<Vec<_>>()
        .join("  ")
}
