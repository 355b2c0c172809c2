//! What auditing costs: at start, for each exec, over time, and for the rest of the machine.

use crate::procfs::{activity, header, median, mib, numbers, quantile};
use harness::{
    Container, ContainerSpec, Node, Running, Signal, actor, agent_of, command, dist, find_program,
    run, sandbox, scratch,
};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Command;
use std::time::Duration;

/// The storms run as this user, so that execsnoop can be kept to them.
const UID: &str = "54321";
const LONG: Duration = Duration::from_secs(300);

pub fn start() {
    let init = dist("sentinit");
    let folder = scratch();
    let events = folder.path().join("events");
    let time_to_workload = |agent: &[&str]| {
        let script = "date +%s%N; exec \"$@\"";
        let mut start = sandbox(["sh", "-c", script, "-", &init]);
        let times = numbers(&run(start.args(agent).args(["date", "+%s%N"])).success());
        (times[1] - times[0]) / 1e6
    };
    let audited = [
        "--agent=required",
        "--events",
        events.to_str().expect("a plain path"),
    ];
    let (with, without): (Vec<f64>, Vec<f64>) = (0..31)
        .map(|_| (time_to_workload(&audited), time_to_workload(&[])))
        .unzip();

    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    std::thread::sleep(Duration::from_secs(3));
    let (agent, init) = (container.agent_pid(), container.init_pid());
    let before = activity(agent).1 + activity(init).1;
    std::thread::sleep(Duration::from_secs(5));
    header(&["figure", "value"]);
    println!(
        "| container start to workload start | {:.0} ms ({:.0} ms without the agent) |",
        median(&with),
        median(&without)
    );
    println!(
        "| agent's peak while loading | {:.1} MiB |",
        mib(agent, "VmHWM")
    );
    println!(
        "| agent's anonymous memory, idle | {:.1} MiB |",
        mib(agent, "RssAnon")
    );
    println!(
        "| wake-ups of init and agent in 5 idle seconds | {} |",
        activity(agent).1 + activity(init).1 - before
    );
    println!("| kernel maps | {:.1} MiB |", map_memory(init));
}

pub fn storm() {
    const ROUNDS: usize = 60;
    const EXECS: &str = "1000";
    let folder = scratch();
    let storm = [
        "setpriv",
        "--reuid",
        UID,
        &actor("storm"),
        EXECS,
        &actor("nothing"),
    ]
    .map(String::from);
    let time = |before: &[&str]| {
        let output = Running::start(sandbox(before).args(&storm))
            .wait_within(LONG)
            .success();
        numbers(&output)[1]
    };
    let (init, events) = (dist("sentinit"), folder.path().join("events"));
    let snoop = find_program("execsnoop").expect("libbpf-tools is installed");
    let with_snoop = || {
        let tracer = Running::start(&mut sandbox([
            "sh",
            "-c",
            "mount -t tracefs none /sys/kernel/tracing; mount -t debugfs none /sys/kernel/debug; exec stdbuf -oL \"$@\"",
            "-",
            snoop.to_str().expect("a plain path"),
            "-u",
            UID,
        ]));
        tracer.wait_for_output("ARGS");
        let time = time(&[&init]);
        assert!(
            tracer.stdout().lines().count() > 500,
            "execsnoop saw too little: {}",
            tracer.describe()
        );
        time
    };
    let audited = || {
        time(&[
            &init,
            "--agent=required",
            "--events",
            events.to_str().expect("a plain path"),
        ])
    };
    let ways: [&dyn Fn() -> f64; 3] = [&|| time(&[&init]), &audited, &with_snoop];
    let mut times = [const { Vec::new() }; 3];
    for turn in 0..ROUNDS * 3 {
        let way = (turn + turn / 3) % 3;
        times[way].push(ways[way]());
        // Probes detach in the background, after a grace period.
        std::thread::sleep(Duration::from_millis(100));
    }
    header(&[
        "tracer",
        "µs an exec",
        "slowdown, median of rounds",
        "quartiles",
    ]);
    for (name, own) in ["none", "sentinit, to a file", "execsnoop"]
        .iter()
        .zip(&times)
    {
        let percents: Vec<f64> = own
            .iter()
            .zip(&times[0])
            .map(|(own, bare)| (own / bare - 1.0) * 100.0)
            .collect();
        let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(&percents, share));
        println!(
            "| {name} | {:.0} | {middle:.1} % | {low:.1} to {high:.1} % |",
            median(own) / 1000.0
        );
    }

    let container = ContainerSpec::idle().start_audited();
    let mut inside = container.runc(&["exec"]);
    let inside = probe_times(
        &[container.init_pid()],
        inside.args(["storm", "5000", "/actors/nothing"]),
    );
    let outside = probe_times(&[container.init_pid()], &outside_storm());
    println!();
    header(&["probe", "ns a run, in scope", "outside"]);
    for (name, time) in &inside {
        println!("| {name} | {time:.0} | {:.0} |", outside[name]);
    }
    println!(
        "| a whole command | {:.0} | {:.0} |",
        inside.values().sum::<f64>(),
        outside.values().sum::<f64>()
    );
}

pub fn endurance() {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut container = ContainerSpec::idle()
        .env("SENTINIT_EVENTS_MAX_SIZE", "0")
        .start_audited();
    let (agent, mut memory, mut commands, mut seconds) =
        (container.agent_pid(), Vec::new(), 0.0, 0);
    while commands < 500_000.0 {
        let start = |_| {
            Running::start(
                container
                    .runc(&["exec"])
                    .args(["storm", "60s", "/actors/nothing"]),
            )
        };
        let mut storms: Vec<Running> = (0..cores).map(start).collect();
        while storms[0].is_running() {
            std::thread::sleep(Duration::from_secs(2));
            memory.push(mib(agent, "RssAnon"));
        }
        commands += storms
            .iter_mut()
            .map(|storm| numbers(&storm.wait().success())[0])
            .sum::<f64>();
        seconds += 60;
    }
    let busy = activity(agent).0;
    container.stop();
    let (mut events, mut execs) = (0.0, 0.0);
    for line in BufReader::new(fs::File::open(container.events().0).expect("the events")).lines() {
        events += 1.0;
        execs += f64::from(line.expect("text").contains(r#""exe":"/actors/nothing""#));
    }
    header(&["figure", "value"]);
    println!("| {seconds} s of storm on {cores} cores | {commands} commands, {events} events |");
    println!("| commands missing | {} |", commands - execs);
    let (first, last, most) = (memory[0], memory[memory.len() - 1], quantile(&memory, 1.0));
    println!(
        "| agent's anonymous memory | {first:.1} MiB at first, {last:.1} at last, {most:.1} at most |"
    );
    println!(
        "| agent's CPU time | {:.1} µs an event |",
        busy.as_secs_f64() * 1e6 / events
    );
}

pub fn density() {
    header(&[
        "agents",
        "ns added to each command elsewhere",
        "kernel maps, MiB",
        "agents' anonymous memory, MiB",
    ]);
    let row = |name: &str, inits: &[i32]| {
        let time: f64 = probe_times(inits, &outside_storm()).values().sum();
        let total = |each: fn(i32) -> f64| inits.iter().map(|&init| each(init)).sum::<f64>();
        println!(
            "| {name} | {time:.0} | {:.0} | {:.1} |",
            total(map_memory),
            total(|init| mib(agent_of(init), "RssAnon"))
        );
    };
    let mut containers: Vec<Container> = Vec::new();
    for count in [1, 10, 50] {
        containers.resize_with(count, || ContainerSpec::idle().start_audited());
        row(
            &format!("{count}, one in each container"),
            &containers
                .iter()
                .map(Container::init_pid)
                .collect::<Vec<_>>(),
        );
    }
    containers
        .drain(..)
        .for_each(|container| container.signal(Signal::SIGTERM));

    let mut node = Node::new();
    node.start_agent(&[]);
    let containers: Vec<Container> = (0..50)
        .map(|_| node.start(ContainerSpec::new(["sleep", "600"])))
        .collect();
    containers
        .iter()
        .for_each(|container| _ = container.exec(&["true"]).success());
    row("1 for a node of 50 containers", &[node.agents_init()]);
}

fn outside_storm() -> Command {
    sandbox([&actor("storm"), "5000", &actor("nothing")])
}

/// The kernel's own mean time for each probe while `work` runs, summed over these inits' probes.
fn probe_times(inits: &[i32], work: &Command) -> BTreeMap<String, f64> {
    let all = || {
        inits
            .iter()
            .flat_map(|&init| programs(init))
            .collect::<Vec<_>>()
    };
    let before = all();
    Running::start(
        command([actor("probetime")])
            .arg(work.get_program())
            .args(work.get_args()),
    )
    .wait_within(LONG)
    .success();
    let mut times = BTreeMap::new();
    for (before, after) in before.iter().zip(all()) {
        let grown = |field: &str| {
            after[field].as_f64().unwrap_or(0.0) - before[field].as_f64().unwrap_or(0.0)
        };
        let name = after["name"].as_str().expect("a name");
        if name.starts_with("on_") {
            *times.entry(name.to_owned()).or_default() += grown("run_time_ns") / grown("run_cnt");
        }
    }
    times
}

/// bpftool's description of each program that an init keeps attached.
fn programs(init: i32) -> Vec<Value> {
    let files = fs::read_dir(format!("/proc/{init}/fdinfo"))
        .expect("a live init")
        .flatten();
    let all: String = files
        .filter_map(|file| fs::read_to_string(file.path()).ok())
        .collect();
    all.lines()
        .filter_map(|line| line.strip_prefix("prog_id:\t"))
        .map(|id| describe("prog", id))
        .collect()
}

fn map_memory(init: i32) -> f64 {
    let mut ids: Vec<String> = programs(init)
        .iter()
        .flat_map(|program| {
            program["map_ids"]
                .as_array()
                .expect("maps")
                .iter()
                .map(Value::to_string)
        })
        .collect();
    ids.sort();
    ids.dedup();
    ids.iter()
        .map(|id| {
            describe("map", id)["bytes_memlock"]
                .as_f64()
                .expect("a size")
        })
        .sum::<f64>()
        / 1048576.0
}

fn describe(kind: &str, id: &str) -> Value {
    serde_json::from_str(&run(&mut command(["bpftool", "-j", kind, "show", "id", id])).success())
        .expect("JSON")
}
