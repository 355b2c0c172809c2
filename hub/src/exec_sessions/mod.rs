//! `sentinit-hub sessions`: who opened each exec session, and what they ran.

mod attribution;
mod html;
mod text;
mod tree;

pub use tree::command_line;

use crate::kubernetes::import;
use crate::store::{Filter, Request, SessionRow, Store};
use crate::{event_file, terminal};
use attribution::Attribution;
use clap::ArgGroup;
use sentinit_protocol::AUDIT_ID_NAME;
use serde_json::json;
use std::io::Write;
use std::path::PathBuf;
use tree::{Command, Tree};

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true)), group(ArgGroup::new("format")))]
pub struct Options {
    /// The hub's data folder
    #[arg(long, value_name = "DIR", group = "source")]
    data: Option<PathBuf>,
    /// Files of an agent's JSON lines; - is standard input
    #[arg(long, value_name = "FILE", group = "source", num_args = 1..)]
    events: Vec<PathBuf>,
    /// Kubernetes audit logs to take names from, for this answer alone
    #[arg(long, value_name = "FILE", num_args = 1..)]
    audit_log: Vec<PathBuf>,
    /// Only this user's
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    #[command(flatten)]
    filter: Filter,
    /// Only the list, without the process trees
    #[arg(long, group = "format")]
    list: bool,
    /// One JSON object for each exec session
    #[arg(long, group = "format")]
    json: bool,
    /// One self-contained page, with a timeline
    #[arg(long, group = "format")]
    html: bool,
    /// Only the requests that no agent saw
    #[arg(long)]
    unseen: bool,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let mut store = options
        .data
        .as_deref()
        .map_or_else(Store::temporary, Store::open)?;
    options
        .events
        .iter()
        .try_for_each(|path| event_file::load(path, &mut store))?;
    if !options.audit_log.is_empty() {
        store.shadow_requests()?;
    }
    options
        .audit_log
        .iter()
        .try_for_each(|path| import::load(path, &mut store).map(drop))?;
    let answer = Answer::find(&store, options)?;
    let mut out = terminal::stdout();
    match options {
        Options { json: true, .. } => write_json(&answer, options.unseen, &mut out)?,
        Options { html: true, .. } => html::write(&answer, &mut out)?,
        _ => text::write(&answer, !options.list, options.unseen, &mut out)?,
    }
    Ok(out.flush()?)
}

/// What matches the filters. Process trees are read one at a time, as they are written.
struct Answer<'a> {
    store: &'a Store,
    sessions: Vec<Found>,
    unseen: Vec<Request>,
    /// The text of `--command`.
    sought: Option<&'a str>,
}

struct Found {
    row: SessionRow,
    who: Attribution,
}

impl<'a> Answer<'a> {
    fn find(store: &'a Store, options: &'a Options) -> anyhow::Result<Self> {
        let (filter, user) = (&options.filter, options.user.as_deref());
        let mut sessions = Vec::new();
        for row in if options.unseen {
            Vec::new()
        } else {
            store.sessions(filter, user)?
        } {
            let may_be_audit_id = row
                .request_id_name
                .as_deref()
                .is_none_or(|name| name == AUDIT_ID_NAME);
            let records = row
                .request_id
                .as_deref()
                .map(|id| store.requests(id, may_be_audit_id))
                .transpose()?;
            let found = Found {
                who: attribution::attribute(&row, records.unwrap_or_default()),
                row,
            };
            if user.is_none_or(|user| found.who.user.as_deref() == Some(user))
                && found.is_in(filter.pod())
            {
                sessions.push(found);
            }
        }
        // A request belongs to no tenant until an agent sees it.
        let unseen = if filter.tenant.is_some() {
            Vec::new()
        } else {
            store.unseen_requests(filter, user)?
        };
        Ok(Self {
            store,
            sessions,
            unseen,
            sought: filter.command.as_deref(),
        })
    }

    fn commands(&self, found: &Found) -> anyhow::Result<Vec<Command>> {
        let mut tree = Tree::default();
        self.store
            .session_events(&found.row, |event| tree.add(event))?;
        Ok(tree.finish())
    }
}

impl Found {
    /// The namespace and name of its pod: the agent's word, else that of a record that fits.
    fn pod(&self) -> Option<(Option<&str>, &str)> {
        let seen = self
            .row
            .pod
            .name
            .as_deref()
            .map(|name| (self.row.pod.namespace.as_deref(), name));
        let record = self
            .who
            .record
            .as_ref()
            .filter(|record| self.who.user.is_some() && !record.pod.is_empty());
        seen.or(record.map(|record| (Some(record.namespace.as_str()), record.pod.as_str())))
    }

    fn is_in(&self, wanted: Option<(Option<&str>, &str)>) -> bool {
        let Some((namespace, name)) = wanted else {
            return true;
        };
        let by_name = self
            .pod()
            .is_some_and(|pod| pod.1 == name && (namespace.is_none() || pod.0 == namespace));
        by_name || self.row.pod.uid.as_deref() == Some(name)
    }

    /// Its pod, or the nearest thing that is known.
    fn place(&self) -> Option<String> {
        let pod = self
            .pod()
            .map(|(namespace, name)| namespace.map_or(name.into(), |n| format!("{n}/{name}")));
        let container = || {
            self.row
                .container
                .as_ref()
                .map(|id| id.chars().take(12).collect())
        };
        pod.or_else(|| self.row.pod.uid.clone()).or_else(container)
    }

    /// With a `+` if it has not been seen to end.
    fn duration(&self) -> String {
        terminal::duration(self.row.latest.since(self.row.started))
            + if self.row.ended { "" } else { "+" }
    }

    /// Who, and on whose word.
    fn headline(&self) -> String {
        let id = self
            .row
            .request_id
            .as_ref()
            .map_or(format!("exec session {}", self.row.name), |id| {
                format!("request {id}")
            });
        let Some(user) = &self.who.user else {
            return format!("Unknown user, {id}");
        };
        let impersonated = self
            .who
            .record
            .as_ref()
            .and_then(|record| record.details.impersonated.as_ref());
        let acting = impersonated.map_or(String::new(), |other| format!(" acting as {other}"));
        let sources: Vec<&str> = self
            .who
            .sources
            .iter()
            .map(|source| source.label())
            .collect();
        format!("{user}{acting} (from {}), {id}", sources.join(" and "))
    }

    fn warnings(&self) -> Vec<String> {
        let unfit = self
            .who
            .record
            .as_ref()
            .filter(|_| self.who.user.is_none())
            .map(|record| {
                format!(
                    "that id was given to {} for {}/{} at {:.0}",
                    record.user, record.namespace, record.pod, record.time
                )
            });
        self.who
            .flags
            .iter()
            .map(|flag| flag.explanation().into())
            .chain(unfit)
            .collect()
    }
}

const UNSEEN_HEADER: [&str; 5] = ["USER", "POD", "TIME", "REQUEST ID", "COMMAND"];

fn unseen_cells(request: &Request) -> [String; 5] {
    [
        request.user.clone(),
        format!("{}/{}", request.namespace, request.pod),
        format!("{:.0}", request.time),
        request
            .request_id
            .clone()
            .or(request.audit_id.clone())
            .unwrap_or_default(),
        command_line(&request.details.command),
    ]
}

fn write_json(answer: &Answer, unseen: bool, out: &mut impl Write) -> anyhow::Result<()> {
    #[derive(serde::Serialize)]
    struct Object<'a> {
        #[serde(flatten)]
        summary: serde_json::Value,
        #[serde(flatten)]
        who: &'a Attribution,
        commands: Vec<Command>,
    }
    for found @ Found { row, who } in &answer.sessions {
        let summary = json!({
            "request_id": row.request_id, "request_id_name": row.request_id_name,
            "session": row.name, "stream": row.stream, "tenant": row.tenant, "workload_id": row.workload_id,
            "pod": found.pod().map(|pod| pod.1), "namespace": found.pod().and_then(|pod| pod.0),
            "pod_uid": row.pod.uid, "container": row.container,
            "start": row.started, "end": row.ended.then_some(row.latest),
        });
        terminal::json_line(
            out,
            &Object {
                summary,
                who,
                commands: answer.commands(found)?,
            },
        )?;
    }
    if unseen {
        answer
            .unseen
            .iter()
            .try_for_each(|request| terminal::json_line(out, request))?;
    } else if !answer.unseen.is_empty() {
        terminal::note(format_args!(
            "no agent saw {}; --unseen lists them",
            terminal::count(answer.unseen.len(), "exec request")
        ));
    }
    Ok(())
}
