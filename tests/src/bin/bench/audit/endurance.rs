//! Whether the agent keeps up with a long storm on every core, and what it uses meanwhile.

use crate::procfs::{cores, cpu_time, mib};
use crate::statistics::{maximum, numbers};
use crate::table::{figure, figures_header, header};
use harness::{Container, ContainerSpec, Running};
use sentinit_protocol::Event;
use sentinit_protocol::event::Kind;
use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

/// Rounds go on until the storms have run this many commands.
const MIN_COMMANDS: u64 = 500_000;
const ROUND_SECONDS: u64 = 60;

pub fn run() {
    let mut container = ContainerSpec::idle()
        .env("SENTINIT_EVENTS_MAX_SIZE", "0")
        .start_audited();
    container.wait_for_exec("sleep 600");

    let mut load = Load::default();
    while load.commands < MIN_COMMANDS {
        load.run_round(&container);
    }
    let busy = cpu_time(container.agent_pid());
    container.stop();

    let recorded = Recorded::read(&container.path("/out/events"));
    let totals = compare_by_kind(&load, &recorded);
    println!();

    figures_header();
    figure(
        &format!("{} s of storm on {} cores", load.seconds, cores()),
        format!("{} commands", load.commands),
    );
    figure(
        "events missing",
        format!("{} of {}", totals.missing, totals.expected),
    );
    figure("events that the agent counted as lost", recorded.lost);
    figure("events repeated or not expected", totals.surplus);

    let first = load.memory[0];
    let last = load.memory[load.memory.len() - 1];
    let most = maximum(&load.memory);
    figure(
        "agent's anonymous memory",
        format!("{first:.1} MiB at first, {last:.1} at last, {most:.1} at most"),
    );

    let microseconds = busy.as_secs_f64() * 1e6 / recorded.lines as f64;
    figure("agent's CPU time", format!("{microseconds:.1} µs an event"));
}

/// What has been done in the container.
#[derive(Default)]
struct Load {
    seconds: u64,
    storms: u64,
    /// How many commands the storms say that they ran.
    commands: u64,
    /// Samples of the agent's anonymous memory, in MiB.
    memory: Vec<f64>,
}

impl Load {
    /// Runs a storm on each core, each in an exec session of its own.
    fn run_round(&mut self, container: &Container) {
        let agent = container.agent_pid();
        let duration = format!("{ROUND_SECONDS}s");

        let mut storms = Vec::new();
        for _ in 0..cores() {
            let mut exec = container.runc(&["exec"]);
            exec.args(["storm", &duration, "/actors/nothing"]);
            storms.push(Running::start(&mut exec));
        }

        while storms[0].is_running() {
            std::thread::sleep(Duration::from_secs(2));
            self.memory.push(mib(agent, "RssAnon"));
        }

        for mut storm in storms {
            self.storms += 1;
            self.commands += numbers(&storm.wait().success())[0] as u64;
        }
        self.seconds += ROUND_SECONDS;
    }

    /// How many events of a kind all this makes, from the container's start to its end.
    fn expected(&self, kind: Kind) -> u64 {
        match kind {
            Kind::SessionStart | Kind::SessionEnd => self.storms,
            // The commands, the storms that ran them, and the workload.
            Kind::Exec | Kind::Exit => self.commands + self.storms + 1,
            // It started, and it stopped.
            Kind::Agent => 2,
            Kind::Namespace | Kind::Lost | Kind::Stall | Kind::Recovery | Kind::Other => 0,
        }
    }
}

/// What the event file holds.
#[derive(Default)]
struct Recorded {
    lines: u64,
    /// For each of [`Kind::ALL`]: the processes, or the agent's states, that have such an event.
    /// In this load none has two of a kind, so a repeated event cannot make up for a missing one.
    subjects: [HashSet<String>; Kind::ALL.len()],
    repeated: u64,
    /// The sum of the counts of the `lost` events.
    lost: u64,
}

impl Recorded {
    fn read(path: &Path) -> Self {
        let mut recorded = Self::default();

        for line in BufReader::new(File::open(path).expect("the events")).lines() {
            let event: Event = serde_json::from_str(&line.expect("text")).expect("an event");
            recorded.lines += 1;
            assert_eq!(event.seq, recorded.lines, "a hole in the numbering");

            if event.kind == Kind::Lost {
                recorded.lost += event.count.expect("a count");
                continue;
            }

            let subject = event.process.or(event.state).unwrap_or_default();
            if !recorded.subjects[event.kind as usize].insert(subject) {
                recorded.repeated += 1;
            }
        }
        recorded
    }
}

#[derive(Default)]
struct Totals {
    expected: u64,
    missing: u64,
    surplus: u64,
}

/// Prints a row for each kind that was expected or found.
fn compare_by_kind(load: &Load, recorded: &Recorded) -> Totals {
    let mut totals = Totals {
        surplus: recorded.repeated,
        ..Totals::default()
    };

    header(&["kind", "expected", "missing"]);
    for kind in Kind::ALL {
        let expected = load.expected(kind);
        let found = recorded.subjects[kind as usize].len() as u64;
        let missing = expected.saturating_sub(found);
        if expected > 0 || found > 0 {
            println!("| {} | {expected} | {missing} |", kind.name());
        }

        totals.expected += expected;
        totals.missing += missing;
        totals.surplus += found.saturating_sub(expected);
    }
    totals
}
