//! What auditing adds to each exec, beside execsnoop.

use super::STORM_TIMEOUT;
use super::bpf_stats::{outside_storm, probe_times};
use crate::statistics::{median, numbers, quantile};
use crate::table::{header, row};
use harness::{ContainerSpec, Running, actor, dist, find_program, sandbox, scratch};
use std::fs;
use std::time::Duration;

const ROUNDS: usize = 60;
const EXECS: usize = 1000;

/// The storms run as this user, so that execsnoop can be kept to them.
const UID: &str = "54321";

/// A way to run the storm.
struct Tracer {
    name: &'static str,
    /// Runs one round, and returns the nanoseconds for an exec.
    run_round: fn() -> f64,
}

/// The first is the baseline.
const TRACERS: [Tracer; 3] = [
    Tracer {
        name: "none",
        run_round: untraced,
    },
    Tracer {
        name: "sentinit, to a file",
        run_round: under_sentinit,
    },
    Tracer {
        name: "execsnoop",
        run_round: under_execsnoop,
    },
];

pub fn run() {
    compare_tracers();
    println!();
    time_probes();
}

fn compare_tracers() {
    // Each round starts with another tracer, so that none gains from its place.
    let mut times = TRACERS.map(|_| Vec::new());
    for round in 0..ROUNDS {
        for turn in 0..TRACERS.len() {
            let index = (round + turn) % TRACERS.len();
            times[index].push((TRACERS[index].run_round)());

            // Probes detach in the background, after a grace period.
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    header(&[
        "tracer",
        "µs an exec",
        "slowdown, median of rounds",
        "quartiles",
    ]);
    let baseline = &times[0];
    for (tracer, own) in TRACERS.iter().zip(&times) {
        let slowdown = |round: usize| (own[round] / baseline[round] - 1.0) * 100.0;
        let percents: Vec<f64> = (0..ROUNDS).map(slowdown).collect();
        let low = quantile(&percents, 0.25);
        let high = quantile(&percents, 0.75);

        row(&[
            tracer.name.into(),
            format!("{:.0}", median(own) / 1000.0),
            format!("{:.1} %", median(&percents)),
            format!("{low:.1} to {high:.1} %"),
        ]);
    }
}

fn untraced() -> f64 {
    time_storm(&[])
}

fn under_sentinit() -> f64 {
    let folder = scratch();
    let path = folder.path().join("events").display().to_string();
    let time = time_storm(&["--agent=required", "--events", &path]);

    // A tracer that records less would look faster.
    let events = fs::read_to_string(&path).expect("the events");
    let exe = format!(r#""exe":"{}""#, actor("nothing"));
    assert_eq!(events.matches(&exe).count(), EXECS, "sentinit missed some");
    time
}

fn under_execsnoop() -> f64 {
    let execsnoop = find_program("execsnoop").expect("libbpf-tools is installed");
    let script = "mount -t tracefs none /sys/kernel/tracing
        mount -t debugfs none /sys/kernel/debug
        exec stdbuf -oL \"$@\"";
    let mut command = sandbox(["sh", "-c", script, "-"]);
    let tracer = Running::start(command.arg(execsnoop).args(["-u", UID]));
    tracer.wait_for_output("ARGS");

    let time = time_storm(&[]);

    // It is still running, and need not have printed the last of them yet.
    let seen = tracer.stdout().lines().count();
    assert!(
        seen > EXECS / 2,
        "execsnoop saw too little: {}",
        tracer.describe()
    );
    time
}

/// Runs a storm under the init with these options. Returns the nanoseconds for an exec.
fn time_storm(options: &[&str]) -> f64 {
    let mut init = sandbox([dist("sentinit")]);
    init.args(options).args(["setpriv", "--reuid", UID]);
    init.args([actor("storm"), EXECS.to_string(), actor("nothing")]);

    let finished = Running::start(&mut init).wait_within(STORM_TIMEOUT);
    let [_count, nanoseconds] = numbers(&finished.success())[..] else {
        panic!("a count and a time were expected");
    };
    nanoseconds
}

fn time_probes() {
    let container = ContainerSpec::idle().start_audited();
    let init = [container.init_pid()];

    let mut inside_storm = container.runc(&["exec"]);
    inside_storm.args(["storm", "5000", "/actors/nothing"]);
    let inside = probe_times(&init, &inside_storm);
    let outside = probe_times(&init, &outside_storm());

    header(&["probe", "ns a run, in scope", "outside"]);
    for (name, time) in &inside {
        println!("| {name} | {time:.0} | {:.0} |", outside[name]);
    }

    let inside: f64 = inside.values().sum();
    let outside: f64 = outside.values().sum();
    println!("| a whole command | {inside:.0} | {outside:.0} |");
}
