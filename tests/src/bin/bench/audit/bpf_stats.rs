//! The kernel's own figures for the probes and maps that an init keeps, as bpftool shows them.

use super::STORM_TIMEOUT;
use crate::procfs::BYTES_IN_MIB;
use harness::{Running, actor, command, run, sandbox};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

/// The probes that run for each command.
const COMMAND_PROBES: [&str; 3] = ["on_exec", "on_exit", "on_fork"];

/// A storm in a PID namespace that no agent audits.
pub fn outside_storm() -> Command {
    sandbox([&actor("storm"), "5000", &actor("nothing")])
}

/// The mean nanoseconds of a run of each probe while `work` runs, summed over these inits' probes.
pub fn probe_times(inits: &[i32], work: &Command) -> BTreeMap<String, f64> {
    let mut before = Vec::new();
    for &init in inits {
        before.extend(command_probes(init));
    }

    let mut timed = command([actor("probetime")]);
    timed.arg(work.get_program()).args(work.get_args());
    Running::start(&mut timed)
        .wait_within(STORM_TIMEOUT)
        .success();

    let mut times = BTreeMap::new();
    for before in before {
        let after = describe("prog", number(&before, "id"));
        let name = after["name"].as_str().expect("a name");

        // bpftool leaves both counters out until a run has been timed.
        let growth = |field| number(&after, field) - before[field].as_u64().unwrap_or(0);
        let runs = growth("run_cnt");
        assert!(runs > 0, "{name} did not run");

        *times.entry(name.to_owned()).or_default() += growth("run_time_ns") as f64 / runs as f64;
    }
    times
}

/// The size in MiB of the maps that an init's probes use.
pub fn map_memory(init: i32) -> f64 {
    let mut ids = BTreeSet::new();
    for program in programs(init) {
        for id in program["map_ids"].as_array().expect("maps") {
            ids.insert(id.as_u64().expect("an id"));
        }
    }

    let size = |id| number(&describe("map", id), "bytes_memlock");
    ids.into_iter().map(size).sum::<u64>() as f64 / BYTES_IN_MIB
}

fn command_probes(init: i32) -> Vec<Value> {
    let mut probes = programs(init);
    probes.retain(|program| COMMAND_PROBES.iter().any(|&name| program["name"] == name));

    assert_eq!(probes.len(), COMMAND_PROBES.len(), "each probe, once");
    probes
}

/// Each program that an init keeps attached.
fn programs(init: i32) -> Vec<Value> {
    // The init holds a program both by its own descriptor and by its link's.
    let mut ids = BTreeSet::new();
    for entry in fs::read_dir(format!("/proc/{init}/fdinfo")).expect("a live init") {
        // The descriptor may have been closed since it was listed.
        let fdinfo = fs::read_to_string(entry.expect("an entry").path()).unwrap_or_default();
        for line in fdinfo.lines() {
            if let Some(id) = line.strip_prefix("prog_id:\t") {
                ids.insert(id.parse().expect("an id"));
            }
        }
    }

    assert!(!ids.is_empty(), "the init keeps no probe");
    ids.into_iter().map(|id| describe("prog", id)).collect()
}

fn describe(kind: &str, id: u64) -> Value {
    let mut bpftool = command(["bpftool", "-j", kind, "show", "id", &id.to_string()]);
    serde_json::from_str(&run(&mut bpftool).success()).expect("JSON")
}

fn number(description: &Value, field: &str) -> u64 {
    let number = description[field].as_u64();
    number.unwrap_or_else(|| panic!("no {field} in {description}"))
}
