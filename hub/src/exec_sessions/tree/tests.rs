use super::*;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

/// An event that knows its process and parent only by their pids.
fn event(kind: Kind, pid: u32, ppid: u32) -> Event {
    Event {
        kind,
        pid: Some(pid),
        ppid: Some(ppid),
        ..Event::default()
    }
}

fn exec(pid: u32, ppid: u32, name: &str) -> Event {
    Event {
        argv: Some(vec![name.into()]),
        ..event(Kind::Exec, pid, ppid)
    }
}

fn exit(pid: u32, status: u8) -> Event {
    Event {
        status: Some(status),
        ..event(Kind::Exit, pid, 0)
    }
}

fn unshare(pid: u32, ppid: u32, kind: &str) -> Event {
    let change = NamespaceChange {
        kind: kind.into(),
        old: 1,
        new: 2,
    };
    Event {
        changes: vec![change],
        ..event(Kind::Namespace, pid, ppid)
    }
}

/// Gives an event the unique names of its process and parent.
fn with_unique_names(event: Event) -> Event {
    Event {
        process: event.pid.map(|pid| format!("{pid}-1")),
        parent: event.ppid.map(|pid| format!("{pid}-1")),
        ..event
    }
}

fn commands(events: impl IntoIterator<Item = Event>) -> Vec<Command> {
    let mut tree = Tree::default();
    for event in events {
        tree.add(event);
    }
    tree.into_commands()
}

/// Each command's name after a dot for each level, with `>` if it replaced one, and its status.
fn outline(events: impl IntoIterator<Item = Event>) -> Vec<String> {
    let line = |command: Command| {
        let indent = ".".repeat(command.depth);
        let arrow = if command.replaces { ">" } else { "" };
        let status = command.status.map(|status| format!("={status}"));
        format!(
            "{indent}{arrow}{}{}",
            command.argv[0],
            status.unwrap_or_default()
        )
    };
    commands(events).into_iter().map(line).collect()
}

#[test]
fn a_command_is_followed_by_its_children_and_then_by_what_replaced_it() {
    let events = [
        exec(1, 0, "sh"),
        exec(2, 1, "make"),
        exec(3, 1, "ls"),
        exec(1, 0, "top"),
        exec(4, 2, "cc"),
        exit(3, 2),
        exit(1, 0),
    ];

    assert_eq!(outline(events), ["sh", ".make", "..cc", ".ls=2", ">top=0"]);
}

#[test]
fn a_pid_that_is_used_again_is_another_process() {
    let events = [
        exec(1, 0, "sh"),
        exec(2, 1, "a"),
        exit(2, 0),
        exec(2, 1, "b"),
    ];

    assert_eq!(outline(events), ["sh", ".a=0", ".b"]);
}

#[test]
fn an_orphan_stays_under_the_parent_that_has_ended() {
    let events = [exec(1, 0, "sh"), exit(1, 0), exec(2, 1, "daemon")];

    assert_eq!(outline(events.map(with_unique_names)), ["sh=0", ".daemon"]);
}

#[test]
fn a_change_before_a_first_command_belongs_to_that_command_or_else_to_the_parent() {
    let events = [
        exec(1, 0, "sh"),
        unshare(2, 1, "net"),
        exec(2, 1, "ip"),
        unshare(2, 1, "mnt"),
        unshare(3, 1, "user"),
    ];

    let notes: Vec<_> = commands(events).iter().map(Command::notes).collect();

    let expected = [
        ["changed namespaces: user"],
        ["changed namespaces: mnt net"],
    ];
    assert_eq!(notes, expected);
}

#[test]
fn a_very_deep_chain_does_not_overflow_the_stack() {
    let commands = commands((1..=100_000).map(|pid| exec(pid, pid - 1, "sh")));

    assert_eq!(commands.last().unwrap().depth, 99_999);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn the_list_spells_out_the_true_tree(
        steps in prop::collection::vec((any::<Index>(), any::<bool>()), 0..40),
    ) {
        // At each step some process starts a child, or replaces its command. A command's name is
        // the path to it, so the names alone say what the tree must be.
        let mut running = vec![String::from("r")];
        let mut events = vec![exec(1, 0, "r")];
        for (step, (which, forks)) in steps.into_iter().enumerate() {
            let process = which.index(running.len());
            let pid = process as u32 + 1;
            if forks {
                let name = format!("{}/{step:02}", running[process]);
                events.push(exec(running.len() as u32 + 1, pid, &name));
                running.push(name);
            } else {
                running[process].push('>');
                events.push(exec(pid, 0, &running[process]));
            }
        }
        let name_of = |event: &Event| event.argv.as_ref().unwrap()[0].clone();
        let mut expected: Vec<String> = events.iter().map(name_of).collect();
        expected.sort();

        let commands = commands(events.into_iter().map(with_unique_names));

        prop_assert_eq!(commands.len(), expected.len());
        for (command, name) in commands.iter().zip(&expected) {
            prop_assert_eq!(&command.argv[0], name);
            prop_assert_eq!(command.depth, name.matches('/').count());
            prop_assert_eq!(command.replaces, name.ends_with('>'));
        }
    }

    #[test]
    fn no_events_however_confused_hide_or_repeat_a_command(
        steps in prop::collection::vec((0..3u8, 0..4u32, 0..4u32, any::<bool>()), 0..40),
    ) {
        let mut events = Vec::new();
        let mut expected = Vec::new();
        for (step, (kind, pid, ppid, is_named)) in steps.into_iter().enumerate() {
            let name = format!("{step:02}");
            let event = match kind {
                0 => exec(pid, ppid, &name),
                1 => exit(pid, 0),
                _ => unshare(pid, ppid, "net"),
            };
            if event.kind == Kind::Exec {
                expected.push(name);
            }
            events.push(if is_named { with_unique_names(event) } else { event });
        }

        let mut names: Vec<String> = commands(events).iter().map(|it| it.argv[0].clone()).collect();

        names.sort();
        prop_assert_eq!(names, expected);
    }
}
