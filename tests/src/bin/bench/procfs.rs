//! What the kernel says of the machine, and of what a process uses.

use harness::{command, run, status_field};
use nix::time::{clock_getcpuclockid, clock_gettime};
use nix::unistd::Pid;
use std::fs;
use std::time::Duration;

pub const BYTES_IN_MIB: f64 = 1024.0 * 1024.0;

/// The CPU and the kernel, in one line.
pub fn machine() -> String {
    let cpus = fs::read_to_string("/proc/cpuinfo").expect("/proc");
    let model = cpus
        .lines()
        .find_map(|line| line.strip_prefix("model name"))
        .unwrap_or("")
        .trim_start_matches(['\t', ':', ' ']);
    let kernel = run(&mut command(["uname", "-srm"])).success();

    format!("{} cores of {model}, {}", cores(), kernel.trim())
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// A memory field of `/proc/PID/status`, in MiB.
pub fn mib(pid: i32, field: &str) -> f64 {
    mib_if_alive(pid, field).expect("a live process")
}

pub fn mib_if_alive(pid: i32, field: &str) -> Option<f64> {
    let text = status_field(pid, field)?;
    let kib: f64 = text.trim_end_matches(" kB").parse().expect("a size");
    Some(kib / 1024.0)
}

/// A field of `/proc/PID/smaps_rollup`, in KiB.
///
/// That is counted page by page. The totals in `status` lag by more than an init's whole size.
pub fn exact_kib(pid: i32, field: &str) -> u64 {
    let rollup = fs::read_to_string(format!("/proc/{pid}/smaps_rollup")).expect("a live process");
    let value = rollup
        .lines()
        .find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))
        .expect("the field");

    let digits = value.trim().trim_end_matches(" kB");
    digits.parse().expect("a size")
}

/// The time that a process's threads have run, those that have ended included.
pub fn cpu_time(pid: i32) -> Duration {
    let clock = clock_getcpuclockid(Pid::from_raw(pid)).expect("a live process");
    clock_gettime(clock).expect("a live process").into()
}

/// How often the kernel has switched to the threads that a process has now.
pub fn wake_ups(pid: i32) -> u64 {
    let mut total = 0;
    for thread in fs::read_dir(format!("/proc/{pid}/task")).expect("a live process") {
        let path = thread.expect("a thread").path().join("schedstat");
        let schedstat = fs::read_to_string(path).expect("schedstat");

        // Its fields are the time running, the time waiting, and the number of time slices.
        let slices = schedstat.split_whitespace().nth(2).expect("three fields");
        total += slices.parse::<u64>().expect("a number");
    }
    total
}
