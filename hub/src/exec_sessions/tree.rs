//! An exec session's commands, in the order and at the depth of their process tree.

use sentinit_protocol::event::{Kind, NamespaceChange};
use sentinit_protocol::{Event, Time};
use serde::Serialize;
use std::collections::HashMap;

#[derive(Debug, Serialize)]
pub struct Command {
    pub argv: Vec<String>,
    pub exe: Option<String>,
    pub filename: Option<String>,
    pub cwd: Option<String>,
    pub time: Time,
    pub pid: Option<u32>,
    pub ppid: Option<u32>,
    pub uid: Option<u32>,
    pub euid: Option<u32>,
    /// 0 for the exec session's first process.
    pub depth: usize,
    /// The same process ran the command before this at this depth, and this one replaced it.
    pub replaces: bool,
    /// `None` if it was replaced, or no end was recorded.
    pub status: Option<u8>,
    pub duration_ns: Option<u64>,
    pub namespace_changes: Vec<NamespaceChange>,
    /// Such as `memfd` or `arguments cut`.
    pub remarks: Vec<&'static str>,
    /// No other process follows it under the same parent.
    #[serde(skip)]
    pub last: bool,
}

/// Takes an exec session's events in order.
#[derive(Default)]
pub struct Tree {
    nodes: Vec<Node>,
    roots: Vec<usize>,
    /// Each process's latest command.
    latest: HashMap<String, usize>,
    /// Changes made by processes that have run no command yet, and each one's parent.
    early_changes: HashMap<String, (Option<usize>, Vec<NamespaceChange>)>,
}

struct Node {
    command: Option<Command>,
    children: Vec<usize>,
    successor: Option<usize>,
}

impl Tree {
    pub fn add(&mut self, event: Event) {
        // Without the optional identities, pids have to do.
        let by_pid = |pid: Option<u32>| pid.unwrap_or(0).to_string();
        let process = event.process.clone().unwrap_or_else(|| by_pid(event.pid));
        let parent = self
            .latest
            .get(&event.parent.clone().unwrap_or_else(|| by_pid(event.ppid)))
            .copied();
        let current = self.latest.get(&process).copied();
        match (
            event.kind,
            current.and_then(|index| self.nodes[index].command.as_mut()),
        ) {
            (Kind::Exec, _) => {
                let index = self.nodes.len();
                match (current, parent) {
                    (Some(replaced), _) => self.nodes[replaced].successor = Some(index),
                    (None, Some(parent)) => self.nodes[parent].children.push(index),
                    (None, None) => self.roots.push(index),
                }
                let changes = self.early_changes.remove(&process).unwrap_or_default().1;
                let command = Some(Command::new(event, current.is_some(), changes));
                self.nodes.push(Node {
                    command,
                    children: Vec::new(),
                    successor: None,
                });
                self.latest.insert(process, index);
            }
            (Kind::Exit, Some(command)) => {
                (command.status, command.duration_ns) = (event.status, event.duration_ns);
                if event.process.is_none() {
                    self.latest.remove(&process);
                }
            }
            (Kind::Namespace, Some(command)) => command.namespace_changes.extend(event.changes),
            (Kind::Namespace, None) => self
                .early_changes
                .entry(process)
                .or_insert((parent, Vec::new()))
                .1
                .extend(event.changes),
            _ => {}
        }
    }

    /// The commands, each after its parent. There is no recursion: a chain may be any length.
    pub fn finish(mut self) -> Vec<Command> {
        // A child that never ran a command was still its parent's program.
        let mut orphaned: Vec<_> = self.early_changes.into_iter().collect();
        orphaned.sort_by(|a, b| a.0.cmp(&b.0));
        for (_, (parent, changes)) in orphaned {
            if let Some(command) = parent.and_then(|index| self.nodes[index].command.as_mut()) {
                command.namespace_changes.extend(changes);
            }
        }
        let siblings = |all: &[usize], depth| {
            all.iter()
                .rev()
                .enumerate()
                .map(move |(n, &at)| (at, depth, n == 0))
                .collect::<Vec<_>>()
        };
        let (mut pending, mut commands) = (
            siblings(&self.roots, 0),
            Vec::with_capacity(self.nodes.len()),
        );
        while let Some((index, depth, last)) = pending.pop() {
            let node = &mut self.nodes[index];
            commands.extend(node.command.take().map(|command| Command {
                depth,
                last,
                ..command
            }));
            pending.extend(node.successor.map(|successor| (successor, depth, last)));
            pending.extend(siblings(&node.children, depth + 1));
        }
        commands
    }
}

impl Command {
    fn new(event: Event, replaces: bool, namespace_changes: Vec<NamespaceChange>) -> Self {
        let remarks = [
            ("memfd", event.exe_memfd),
            ("deleted file", event.exe_deleted),
            ("arguments cut", event.argv_truncated),
            ("not UTF-8", !event.base64.argv.is_empty()),
            ("setuid", event.euid.is_some() && event.euid != event.uid),
        ];
        Self {
            argv: event.argv.unwrap_or_default(),
            exe: event.exe,
            filename: event.filename,
            cwd: event.cwd,
            time: event.time,
            pid: event.pid,
            ppid: event.ppid,
            uid: event.uid,
            euid: event.euid,
            depth: 0,
            replaces,
            status: None,
            duration_ns: None,
            namespace_changes,
            remarks: remarks
                .into_iter()
                .filter_map(|(remark, holds)| holds.then_some(remark))
                .collect(),
            last: true,
        }
    }

    /// What there is to say beside the command line.
    pub fn notes(&self) -> Vec<String> {
        let mut kinds: Vec<&str> = self
            .namespace_changes
            .iter()
            .map(|change| change.kind.as_str())
            .collect();
        kinds.sort_unstable();
        kinds.dedup();
        let namespaces =
            (!kinds.is_empty()).then(|| format!("changed namespaces: {}", kinds.join(" ")));
        // A process chooses its own first argument, so the file is named where that could mislead.
        let name = |path: &str| {
            path.rsplit('/')
                .next()
                .unwrap_or(path)
                .trim_start_matches('-')
                .to_owned()
        };
        let program = self.exe.as_ref().filter(|exe| {
            let is_named = |first: &String| {
                [Some(*exe), self.filename.as_ref()]
                    .into_iter()
                    .flatten()
                    .any(|path| name(path) == name(first))
            };
            // BusyBox is whatever its first argument says.
            !["/bin/busybox", "/usr/bin/busybox"].contains(&exe.as_str())
                && !self.argv.first().is_some_and(is_named)
        });
        let notes = program
            .map(|exe| format!("runs {exe}"))
            .into_iter()
            .chain(namespaces);
        notes
            .chain(self.remarks.iter().map(|&remark| remark.into()))
            .collect()
    }

    /// Whether `--command` would find it.
    pub fn contains(&self, text: &str) -> bool {
        self.argv.join(" ").contains(text)
            || self.exe.as_ref().is_some_and(|exe| exe.contains(text))
    }
}

/// Arguments as a shell would take them, with deceptive characters spelled out.
pub fn command_line(argv: &[String]) -> String {
    let plain = |c: char| c.is_alphanumeric() || "-_./:=@%+,".contains(c);
    let quote = |word: &String| match () {
        () if !word.is_empty() && word.chars().all(plain) => word.clone(),
        () if word.contains(sentinit_protocol::text::is_deceptive) => {
            format!(
                "$'{}'",
                sentinit_protocol::text::printable(&word.replace('\\', r"\\").replace('\'', r"\'"))
            )
        }
        () => format!("'{}'", word.replace('\'', r"'\''")),
    };
    argv.iter().map(quote).collect::<Vec<_>>().join(" ")
}
