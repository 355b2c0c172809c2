//! An exec session's commands, in the order and at the depth of their process tree.

#[cfg(test)]
mod tests;

use super::command::Command;
use sentinit_protocol::Event;
use sentinit_protocol::event::{Kind, NamespaceChange};
use std::collections::{BTreeMap, HashMap};

/// Takes an exec session's events in order.
#[derive(Default)]
pub struct Tree {
    /// In the order they ran. An index here is an index in `links` too.
    commands: Vec<Command>,
    links: Vec<Links>,
    /// The commands whose parents ran none in this exec session.
    roots: Vec<usize>,
    /// Each process's latest command.
    latest: HashMap<String, usize>,
    /// By process, for those that have run no command yet.
    early_changes: BTreeMap<String, EarlyChanges>,
}

#[derive(Default)]
struct Links {
    /// The first command of each process that it started.
    children: Vec<usize>,
    /// The command that replaced it in the same process.
    successor: Option<usize>,
}

/// The namespaces that a process changed between its fork and its first command.
struct EarlyChanges {
    parent: Option<usize>,
    changes: Vec<NamespaceChange>,
}

/// A command that is still to be listed.
struct Position {
    index: usize,
    depth: usize,
    is_last_child: bool,
}

impl Tree {
    pub fn add(&mut self, event: Event) {
        match event.kind {
            Kind::Exec => self.add_exec(event),
            Kind::Exit => self.add_exit(&event),
            Kind::Namespace => self.add_namespace_change(event),
            Kind::SessionStart
            | Kind::SessionEnd
            | Kind::Lost
            | Kind::Agent
            | Kind::Stall
            | Kind::Recovery
            | Kind::Other => {}
        }
    }

    /// The commands, each after its parent. There is no recursion: a chain may be any length.
    pub fn into_commands(mut self) -> Vec<Command> {
        // A child that never ran a command was still its parent's program.
        for early in self.early_changes.into_values() {
            if let Some(parent) = early.parent {
                self.commands[parent]
                    .namespace_changes
                    .extend(early.changes);
            }
        }

        let mut unlisted: Vec<Option<Command>> = self.commands.into_iter().map(Some).collect();
        let mut listed = Vec::with_capacity(unlisted.len());
        let mut stack = Vec::new();
        push_siblings(&mut stack, &self.roots, 0);

        while let Some(position) = stack.pop() {
            if let Some(mut command) = unlisted[position.index].take() {
                command.depth = position.depth;
                command.is_last_child = position.is_last_child;
                listed.push(command);
            }

            // Its children are listed before its successor, so they go on the stack after it.
            let links = &self.links[position.index];
            if let Some(index) = links.successor {
                stack.push(Position { index, ..position });
            }
            push_siblings(&mut stack, &links.children, position.depth + 1);
        }
        listed
    }

    fn add_exec(&mut self, event: Event) {
        let process = process_key(&event);
        let index = self.commands.len();

        let replaced = self.latest.get(&process).copied();
        match (replaced, self.parent_command(&event)) {
            (Some(replaced), _) => self.links[replaced].successor = Some(index),
            (None, Some(parent)) => self.links[parent].children.push(index),
            (None, None) => self.roots.push(index),
        }

        let mut command = Command::from_exec(event);
        command.replaces = replaced.is_some();
        if let Some(early) = self.early_changes.remove(&process) {
            command.namespace_changes = early.changes;
        }

        self.commands.push(command);
        self.links.push(Links::default());
        self.latest.insert(process, index);
    }

    fn add_exit(&mut self, event: &Event) {
        let process = process_key(event);
        let Some(&index) = self.latest.get(&process) else {
            return;
        };

        let command = &mut self.commands[index];
        command.status = event.status;
        command.duration_ns = event.duration_ns;

        // A pid may be used again. A unique key stays, since the process's orphans still name it.
        if event.process.is_none() {
            self.latest.remove(&process);
        }
    }

    fn add_namespace_change(&mut self, event: Event) {
        let process = process_key(&event);
        if let Some(&index) = self.latest.get(&process) {
            self.commands[index].namespace_changes.extend(event.changes);
            return;
        }

        let parent = self.parent_command(&event);
        let early = self.early_changes.entry(process).or_insert(EarlyChanges {
            parent,
            changes: Vec::new(),
        });
        early.changes.extend(event.changes);
    }

    fn parent_command(&self, event: &Event) -> Option<usize> {
        let parent = key(event.parent.as_deref(), event.ppid);
        self.latest.get(&parent).copied()
    }
}

/// Pushes them so that the first is popped first.
fn push_siblings(stack: &mut Vec<Position>, siblings: &[usize], depth: usize) {
    for (from_end, &index) in siblings.iter().rev().enumerate() {
        stack.push(Position {
            index,
            depth,
            is_last_child: from_end == 0,
        });
    }
}

fn process_key(event: &Event) -> String {
    key(event.process.as_deref(), event.pid)
}

/// A process's unique name is optional in an event. Without it, the pid has to do.
fn key(unique_name: Option<&str>, pid: Option<u32>) -> String {
    match unique_name {
        Some(name) => name.into(),
        None => pid.unwrap_or(0).to_string(),
    }
}
