//! From the probes' records to events.
//!
//! A new kind of record needs an arm in [`kind_of`] and one in [`Translator::translate`]. Neither
//! has a wildcard, so the compiler asks for both.

use super::cgroup;
use super::pods::PodNames;
use crate::options::{Options, Scope};
use sentinit_ebpf::{Cause, Exec, NAMESPACE_KINDS, Origin, Process, Reader, Record, What};
use sentinit_protocol::event::{self, Container, Kind, NamespaceChange, Namespaces, Pod, Session};
use sentinit_protocol::redact::Redactor;
use sentinit_protocol::{Event, Time};
use std::borrow::Cow;

/// A process's namespaces, in the order of [`NAMESPACE_KINDS`].
type NamespaceInodes = [u32; NAMESPACE_KINDS.len()];

pub struct Translator {
    request_id_names: Vec<String>,
    /// `None` with `--redact off`.
    redactor: Option<Redactor>,
    own_cgroup: String,
    /// In container scope: the pod that everything happens in.
    own_pod: Option<Pod>,
    pod_names: PodNames,
}

impl Translator {
    pub fn new(options: &Options, reader: &Reader) -> Self {
        let own_pod = match options.scope {
            Scope::Container => options.hub.pod(),
            Scope::Node => None,
        };

        Self {
            request_id_names: reader.request_id_names(),
            redactor: options.redact.then(|| Redactor::new(&options.redact_words)),
            own_cgroup: String::from_utf8_lossy(&reader.own_cgroup()).into(),
            own_pod,
            pod_names: PodNames::new(options.pod_log_dir.clone()),
        }
    }

    /// `boot_time` is the wall-clock time at which the machine's boot clock read 0.
    pub fn translate(&mut self, record: Record, Time(boot_time): Time) -> Event {
        let time = Time(boot_time.saturating_add_unsigned(record.time));
        let (uid, euid) = record.uids;
        let (gid, egid) = record.gids;

        // What every kind of record says.
        let mut event = Event {
            pid: Some(record.process.pid),
            ppid: Some(record.ppid),
            uid: Some(uid),
            gid: Some(gid),
            process: Some(process_id(record.process)),
            session: Some(self.session(record.origin)),
            ..Event::new(kind_of(&record.what), time)
        };
        self.add_place_on_node(&record, &mut event);

        // What only this kind says.
        match record.what {
            What::SessionStart => {
                if event.pod.is_none() {
                    event.pod = self.own_pod.clone();
                }
            }
            What::SessionEnd => {}
            What::Exec(exec) => {
                event.euid = Some(euid);
                event.egid = Some(egid);
                event.parent = record.parent.map(process_id);
                self.add_arguments(&exec, &mut event);
                add_program(exec, &mut event);
            }
            What::Exit(wait_status) => {
                event.duration_ns = Some(record.time.saturating_sub(record.process.start));
                add_exit_status(wait_status, &mut event);
            }
            What::Namespace { cause, old, new } => {
                event.parent = record.parent.map(process_id);
                event.via = Some(cause_name(cause).into());
                event.changes = namespace_changes(old, new);
            }
        }
        event
    }

    /// In node scope: the container and pod that the process is in, and its pid on the node.
    fn add_place_on_node(&mut self, record: &Record, event: &mut Event) {
        let Some((node_pid, pid_namespace)) = record.node else {
            return;
        };
        let path = String::from_utf8_lossy(&record.cgroup()).into_owned();
        let names = cgroup::names(&path, &self.own_cgroup);

        event.node_pid = Some(node_pid);
        event.pod = names.pod.map(|uid| self.pod_names.get(uid));
        event.container = Some(Container {
            cgroup: names.container.is_none().then_some(path),
            id: names.container,
            pid_ns: Some(pid_namespace),
        });
    }

    fn add_arguments(&self, exec: &Exec, event: &mut Event) {
        let mut arguments: Vec<Cow<[u8]>> = exec.arguments().map(Cow::from).collect();
        if let Some(redactor) = &self.redactor {
            event.redacted = redactor.apply(&mut arguments);
        }

        event.set_argv(&arguments);
        event.argv_truncated = exec.true_length.is_some();
        event.argv_bytes = exec.true_length;
    }

    fn session(&self, origin: Origin) -> Session {
        let mut session = Session::default();
        match origin {
            Origin::Unknown => session.origin = event::Origin::Unknown,
            Origin::Workload => session.origin = event::Origin::Workload,
            Origin::Entered(opener, request_id) => {
                session.origin = event::Origin::Entered;
                session.id = Some(process_id(opener));

                if let Some(request_id) = request_id {
                    session.request_id = Some(String::from_utf8_lossy(request_id.value).into());
                    session.request_id_name = self.request_id_names.get(request_id.name).cloned();
                    session.request_id_truncated = request_id.cut;
                }
            }
        }
        session
    }
}

fn kind_of(what: &What) -> Kind {
    match what {
        What::SessionStart => Kind::SessionStart,
        What::SessionEnd => Kind::SessionEnd,
        What::Exec(_) => Kind::Exec,
        What::Exit(_) => Kind::Exit,
        What::Namespace { .. } => Kind::Namespace,
    }
}

/// `PID-START`, which is unique where a pid is not.
fn process_id(process: Process) -> String {
    format!("{}-{}", process.pid, process.start)
}

/// Everything about an exec but its arguments.
fn add_program(exec: Exec, event: &mut Event) {
    set_path(exec.exe, &mut event.exe, &mut event.base64.exe);
    set_path(exec.cwd, &mut event.cwd, &mut event.base64.cwd);
    let filename = exec.filename.to_vec();
    set_path(filename, &mut event.filename, &mut event.base64.filename);
    event.path_truncated = exec.path_cut;

    event.script = exec.script;
    event.exe_deleted = exec.deleted;
    event.exe_memfd = exec.memfd;
    event.tty = exec.tty;

    let [cgroup, ipc, mnt, net, pid, time, user, uts] = exec.namespaces;
    event.ns = Some(Namespaces {
        cgroup,
        ipc,
        mnt,
        net,
        pid,
        time,
        user,
        uts,
    });
}

/// Sets a path's text field, and its base64 field if the text is not exact.
fn set_path(path: Vec<u8>, text_field: &mut Option<String>, base64_field: &mut Option<String>) {
    let (text, base64) = event::text_and_exact(path);
    *text_field = text;
    *base64_field = base64;
}

/// Turns a `wait(2)` status into the status that a shell would report.
fn add_exit_status(wait_status: u32, event: &mut Event) {
    let signal = (wait_status & 0x7f) as u8;
    if signal == 0 {
        event.status = Some((wait_status >> 8) as u8);
    } else {
        event.signal = Some(signal);
        event.status = Some(128 + signal);
    }
}

/// As it is written in [`Event::via`].
fn cause_name(cause: Cause) -> &'static str {
    match cause {
        Cause::Noticed => "deferred",
        Cause::Clone => "clone",
        Cause::Setns => "setns",
        Cause::Unshare => "unshare",
    }
}

fn namespace_changes(old: NamespaceInodes, new: NamespaceInodes) -> Vec<NamespaceChange> {
    let mut changes = Vec::new();
    for (index, kind) in NAMESPACE_KINDS.into_iter().enumerate() {
        if old[index] != new[index] {
            changes.push(NamespaceChange {
                kind: kind.into(),
                old: old[index],
                new: new[index],
            });
        }
    }
    changes
}
