//! The init beside tini, dumb-init and catatonit.

use crate::procfs::{activity, header, numbers};
use harness::{Running, actor, dist, find_program, sandbox};
use std::fs;
use std::time::Duration;

const IDLE: Duration = Duration::from_secs(5);

pub fn run() {
    let peers = ["tini-static", "tini", "dumb-init", "catatonit"];
    let peers = peers.map(|name| {
        find_program(name)
            .expect("the peers are installed")
            .display()
            .to_string()
    });
    let inits: Vec<String> = [dist("sentinit")].into_iter().chain(peers).collect();
    let (as_first, as_child) = (race(&inits, "pid1"), race(&inits, "child"));

    let idle: Vec<Running> = inits
        .iter()
        .map(|init| {
            Running::start(&mut sandbox([
                init,
                "--",
                "sh",
                "-c",
                "echo up; exec sleep 60",
            ]))
        })
        .collect();
    idle.iter().for_each(|init| init.wait_for_output("up"));
    std::thread::sleep(Duration::from_millis(200));
    let before: Vec<u64> = idle
        .iter()
        .map(|init| activity(init.init_pid()).1)
        .collect();
    std::thread::sleep(IDLE);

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
        let pid = idle[index].init_pid();
        let ratio = |times: &[f64]| {
            format!(
                "{:.2} ({:.0} µs)",
                times[index] / times[1],
                times[index] / 1000.0
            )
        };
        println!(
            "| {} | {:.0} | {} | {} | {:.1} | {} | {} |",
            init.rsplit('/').next().unwrap_or(init),
            fs::metadata(init).expect("the init").len() as f64 / 1024.0,
            mapped(pid, "Rss:"),
            mapped(pid, "Anonymous:"),
            (activity(pid).1 - before[index]) as f64 / IDLE.as_secs_f64(),
            ratio(&as_first),
            ratio(&as_child),
        );
    }
}

/// The median time for each init to run a trivial static command.
fn race(inits: &[String], mode: &str) -> Vec<f64> {
    let nothing = actor("nothing");
    let entrants: Vec<Vec<&str>> = inits
        .iter()
        .map(|init| vec![init.as_str(), "--", &nothing])
        .collect();
    let mut race = sandbox([&actor("race"), "3000", mode]);
    // Without it, tini prints a warning when it is not PID 1.
    race.args(entrants.join(&"::")).env("TINI_SUBREAPER", "1");
    numbers(
        &Running::start(&mut race)
            .wait_within(Duration::from_secs(300))
            .success(),
    )
}

/// Counted page by page. The totals in `/proc/PID/status` lag by more than an init's whole size.
fn mapped(pid: i32, field: &str) -> String {
    let totals = fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).expect("a live process");
    totals
        .lines()
        .find_map(|line| line.strip_prefix(field)?.split_whitespace().next())
        .expect("the field")
        .into()
}
