//! The init beside tini, dumb-init and catatonit.

use crate::procfs::{exact_kib, wake_ups};
use crate::statistics::numbers;
use crate::table::{header, row};
use harness::{Running, actor, dist, find_program, sandbox};
use std::fs;
use std::thread::sleep;
use std::time::Duration;

const PEERS: [&str; 4] = ["tini-static", "tini", "dumb-init", "catatonit"];

/// Times are given over that of tini-static, which comes after sentinit.
const BASELINE: usize = 1;

const IDLE: Duration = Duration::from_secs(5);

/// What an init uses while its workload sleeps.
struct IdleUse {
    resident_kib: u64,
    private_kib: u64,
    wake_ups_a_second: f64,
}

pub fn run() {
    let mut inits = vec![dist("sentinit")];
    for peer in PEERS {
        let path = find_program(peer).expect("the peers are installed");
        inits.push(path.display().to_string());
    }

    let as_pid_1 = median_run_times(&inits, "pid1");
    let as_child = median_run_times(&inits, "child");
    let idle = measure_idle(&inits);

    header(&[
        "init",
        "on disk, KiB",
        "resident, KiB",
        "of that private",
        "wake-ups a second",
        "run as PID 1",
        "run as a child",
    ]);
    for (index, init) in inits.iter().enumerate() {
        let name = init.rsplit('/').next().unwrap_or(init);
        let bytes = fs::metadata(init).expect("the init").len();
        let relative = |times: &[f64]| {
            let ratio = times[index] / times[BASELINE];
            format!("{ratio:.2} ({:.0} µs)", times[index] / 1000.0)
        };

        row(&[
            name.into(),
            format!("{:.0}", bytes as f64 / 1024.0),
            idle[index].resident_kib.to_string(),
            idle[index].private_kib.to_string(),
            format!("{:.1}", idle[index].wake_ups_a_second),
            relative(&as_pid_1),
            relative(&as_child),
        ]);
    }
}

/// The median nanoseconds for each init to run a trivial static command.
fn median_run_times(inits: &[String], mode: &str) -> Vec<f64> {
    let nothing = actor("nothing");
    let commands: Vec<[&str; 3]> = inits.iter().map(|init| [init, "--", &nothing]).collect();

    let mut race = sandbox([&actor("race"), "3000", mode]);
    race.args(commands.join(&"::"));
    // Without it, tini prints a warning when it is not PID 1.
    race.env("TINI_SUBREAPER", "1");

    let finished = Running::start(&mut race).wait_within(Duration::from_secs(300));
    numbers(&finished.success())
}

/// All the inits idle at the same time.
fn measure_idle(inits: &[String]) -> Vec<IdleUse> {
    let mut running = Vec::new();
    for init in inits {
        let mut command = sandbox([init, "--", "sh", "-c", "echo up; exec sleep 60"]);
        running.push(Running::start(&mut command));
    }
    for init in &running {
        init.wait_for_output("up");
    }

    // Let the start's work end first.
    sleep(Duration::from_millis(200));
    let pids: Vec<i32> = running.iter().map(Running::init_pid).collect();
    let before: Vec<u64> = pids.iter().copied().map(wake_ups).collect();
    sleep(IDLE);

    let mut uses = Vec::new();
    for (pid, before) in pids.into_iter().zip(before) {
        uses.push(IdleUse {
            resident_kib: exact_kib(pid, "Rss"),
            private_kib: exact_kib(pid, "Anonymous"),
            wake_ups_a_second: (wake_ups(pid) - before) as f64 / IDLE.as_secs_f64(),
        });
    }
    uses
}
