//! From the probes' records to events.

use crate::capture::cgroup;
use crate::capture::pods::Pods;
use crate::host;
use crate::options::{Options, Scope};
use sentinit_ebpf::{Cause, Exec, NAMESPACE_KINDS, Origin, Process, Reader, Record, What};
use sentinit_protocol::event::{self, Container, Kind, NamespaceChange, Namespaces, Pod, Session};
use sentinit_protocol::redact::Redactor;
use sentinit_protocol::{Event, Time};
use std::borrow::Cow;

pub struct Translator {
    request_id_names: Vec<String>,
    redactor: Option<Redactor>,
    own_cgroup: String,
    /// In container scope: the pod that everything happens in.
    own_pod: Option<Pod>,
    pods: Pods,
}

impl Translator {
    pub fn new(options: &Options, reader: &Reader) -> Self {
        Self {
            request_id_names: reader.request_id_names(),
            redactor: options.redact.then(|| Redactor::new(&options.redact_words)),
            own_cgroup: String::from_utf8_lossy(&reader.own_cgroup()).into(),
            own_pod: host::own_pod(options).filter(|_| options.scope == Scope::Container),
            pods: Pods::new(options.pod_log_dir.clone()),
        }
    }

    /// `boot` is the wall-clock time at which the machine's boot clock read 0.
    pub fn translate(&mut self, record: Record, boot: Time) -> Event {
        let mut event = Event {
            pid: Some(record.process.pid),
            ppid: Some(record.ppid),
            uid: Some(record.uids.0),
            gid: Some(record.gids.0),
            process: Some(identity(record.process)),
            session: Some(self.session(record.origin)),
            ..Event::new(
                Kind::Other,
                Time(boot.0.saturating_add_unsigned(record.time)),
            )
        };
        if let Some((node_pid, pid_namespace)) = record.node {
            let path = String::from_utf8_lossy(&record.cgroup()).into_owned();
            let names = cgroup::names(&path, &self.own_cgroup);
            let cgroup = names.container.is_none().then_some(path);
            event.node_pid = Some(node_pid);
            event.container = Some(Container {
                id: names.container,
                pid_ns: Some(pid_namespace),
                cgroup,
            });
            event.pod = names.pod.map(|uid| self.pods.get(uid));
        }
        event.kind = match record.what {
            What::SessionStart => {
                event.pod = event.pod.or_else(|| self.own_pod.clone());
                Kind::SessionStart
            }
            What::SessionEnd => Kind::SessionEnd,
            What::Exec(exec) => {
                (event.euid, event.egid) = (Some(record.uids.1), Some(record.gids.1));
                event.parent = record.parent.map(identity);
                self.describe_exec(exec, &mut event);
                Kind::Exec
            }
            What::Exit(status) => {
                event.signal = Some(status as u8 & 0x7f).filter(|&signal| signal != 0);
                event.status = Some(
                    event
                        .signal
                        .map_or((status >> 8) as u8, |signal| 128 + signal),
                );
                event.duration_ns = Some(record.time.saturating_sub(record.process.start));
                Kind::Exit
            }
            What::Namespace { cause, old, new } => {
                let via = match cause {
                    Cause::Noticed => "deferred",
                    Cause::Clone => "clone",
                    Cause::Setns => "setns",
                    Cause::Unshare => "unshare",
                };
                let all = NAMESPACE_KINDS
                    .iter()
                    .zip(old.into_iter().zip(new))
                    .filter(|(_, (old, new))| old != new);
                event.changes = all
                    .map(|(&kind, (old, new))| NamespaceChange {
                        kind: kind.into(),
                        old,
                        new,
                    })
                    .collect();
                (event.via, event.parent) = (Some(via.into()), record.parent.map(identity));
                Kind::Namespace
            }
        };
        event
    }

    fn describe_exec(&self, exec: Exec, event: &mut Event) {
        let mut arguments: Vec<Cow<[u8]>> = exec.arguments().map(Cow::from).collect();
        event.redacted = self
            .redactor
            .as_ref()
            .is_some_and(|redactor| redactor.apply(&mut arguments));
        event.set_argv(&arguments);
        (event.argv_truncated, event.argv_bytes) = (exec.true_length.is_some(), exec.true_length);
        (event.exe, event.base64.exe) = event::text_and_exact(exec.exe);
        (event.cwd, event.base64.cwd) = event::text_and_exact(exec.cwd);
        (event.filename, event.base64.filename) = event::text_and_exact(exec.filename.into());
        (event.script, event.exe_deleted, event.exe_memfd) =
            (exec.script, exec.deleted, exec.memfd);
        (event.path_truncated, event.tty) = (exec.path_cut, exec.tty);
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

    fn session(&self, origin: Origin) -> Session {
        match origin {
            Origin::Unknown => Session {
                origin: event::Origin::Unknown,
                ..Session::default()
            },
            Origin::Workload => Session {
                origin: event::Origin::Workload,
                ..Session::default()
            },
            Origin::Entered(opener, id) => Session {
                origin: event::Origin::Entered,
                id: Some(identity(opener)),
                request_id: id.map(|id| String::from_utf8_lossy(id.value).into()),
                request_id_name: id.and_then(|id| self.request_id_names.get(id.name).cloned()),
                request_id_truncated: id.is_some_and(|id| id.cut),
            },
        }
    }
}

fn identity(process: Process) -> String {
    format!("{}-{}", process.pid, process.start)
}
