//! Reading figures from `/proc`, and printing them as Markdown.

use harness::{command, run, status_field};
use std::fs;
use std::time::Duration;

pub fn machine() -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").expect("/proc");
    let model = cpus
        .lines()
        .find_map(|line| line.strip_prefix("model name"))
        .unwrap_or("");
    let cores = std::thread::available_parallelism().map_or(0, usize::from);
    format!(
        "{cores} cores of {}, {}",
        model.trim_start_matches(['\t', ':', ' ']),
        run(&mut command(["uname", "-srm"])).success().trim()
    )
}

pub fn header(cells: &[&str]) {
    println!("| {} |\n|{}", cells.join(" | "), "---|".repeat(cells.len()));
}

/// A field of `/proc/PID/status` that is in KiB.
pub fn kib(pid: i32, field: &str) -> u64 {
    status_field(pid, field)
        .and_then(|text| text.trim_end_matches(" kB").parse().ok())
        .expect("a live process")
}

pub fn mib(pid: i32, field: &str) -> f64 {
    kib(pid, field) as f64 / 1024.0
}

/// The time that all of a process's threads have run, and how often they were switched to.
pub fn activity(pid: i32) -> (Duration, u64) {
    let threads = fs::read_dir(format!("/proc/{pid}/task"))
        .expect("a live process")
        .flatten();
    threads.fold((Duration::ZERO, 0), |(time, switches), thread| {
        let numbers =
            numbers(&fs::read_to_string(thread.path().join("schedstat")).expect("schedstat"));
        (
            time + Duration::from_nanos(numbers[0] as u64),
            switches + numbers[2] as u64,
        )
    })
}

pub fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace()
        .map(|word| word.parse().expect("a number"))
        .collect()
}

/// The value below which `share` of the samples lie.
pub fn quantile(samples: &[f64], share: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}
