//! One command of an exec session.

use sentinit_protocol::event::NamespaceChange;
use sentinit_protocol::{Event, Time};
use serde::Serialize;

/// BusyBox is whatever its first argument says.
const BUSYBOX: [&str; 2] = ["/bin/busybox", "/usr/bin/busybox"];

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
    pub is_last_child: bool,
}

impl Command {
    /// What an `exec` event says. The tree fills in the rest.
    pub fn from_exec(event: Event) -> Self {
        Self {
            remarks: remarks(&event),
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
            replaces: false,
            status: None,
            duration_ns: None,
            namespace_changes: Vec::new(),
            is_last_child: true,
        }
    }

    /// What there is to say beside the command line.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();

        if let Some(program) = self.disguised_program() {
            notes.push(format!("runs {program}"));
        }

        let changes = self.namespace_changes.iter();
        let mut kinds: Vec<&str> = changes.map(|change| change.kind.as_str()).collect();
        kinds.sort_unstable();
        kinds.dedup();
        if !kinds.is_empty() {
            notes.push(format!("changed namespaces: {}", kinds.join(" ")));
        }

        notes.extend(self.remarks.iter().map(ToString::to_string));
        notes
    }

    /// Whether `--command` would find it.
    pub fn contains(&self, text: &str) -> bool {
        self.argv.join(" ").contains(text)
            || self.exe.as_ref().is_some_and(|exe| exe.contains(text))
    }

    /// The file that runs, if the first argument names another. A process chooses that argument.
    fn disguised_program(&self) -> Option<&str> {
        let exe = self.exe.as_deref()?;
        if BUSYBOX.contains(&exe) {
            return None;
        }

        let claimed = self.argv.first().map(|first| program_name(first));
        let is_claimed = |path: &str| claimed == Some(program_name(path));
        if is_claimed(exe) || self.filename.as_deref().is_some_and(is_claimed) {
            return None;
        }
        Some(exe)
    }
}

fn remarks(event: &Event) -> Vec<&'static str> {
    let possible = [
        ("memfd", event.exe_memfd),
        ("deleted file", event.exe_deleted),
        ("arguments cut", event.argv_truncated),
        ("not UTF-8", !event.base64.argv.is_empty()),
        ("setuid", event.euid.is_some() && event.euid != event.uid),
    ];
    possible
        .into_iter()
        .filter_map(|(remark, applies)| applies.then_some(remark))
        .collect()
}

/// A path's last component, without the dash that marks a login shell.
fn program_name(path: &str) -> &str {
    let file_name = path.rsplit('/').next().unwrap_or(path);
    file_name.trim_start_matches('-')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn notes(first_argument: &str, filename: &str, exe: &str) -> Vec<String> {
        let event = Event {
            argv: Some(vec![first_argument.into()]),
            filename: Some(filename.into()),
            exe: Some(exe.into()),
            ..Event::default()
        };
        Command::from_exec(event).notes()
    }

    #[test]
    fn the_program_is_named_only_where_the_first_argument_could_mislead() {
        assert_eq!(notes("ls", "/bin/nc", "/bin/nc"), ["runs /bin/nc"]);
        assert!(notes("-bash", "/bin/bash", "/usr/bin/bash").is_empty());
        assert!(notes("sh", "/bin/sh", "/usr/bin/dash").is_empty());
        assert!(notes("ls", "/proc/self/exe", "/bin/busybox").is_empty());
    }
}
