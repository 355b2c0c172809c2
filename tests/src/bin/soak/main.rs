//! `make soak`: init, agent and hub under storms and faults for a while, then an audit of it all.
//!
//! Its argument is the number of minutes. Kills would hide a leak, so the second half has none.

mod disk;
mod faults;
mod ledger;
mod vitals;

use disk::Disk;
use faults::{Fault, Random};
use harness::{Container, ContainerSpec, Hub, Relay, Running, Signal, wait_within};
use nix::sched::{CloneFlags, unshare};
use std::collections::BTreeMap;
use std::thread::sleep;
use std::time::{Duration, Instant};
use vitals::Vitals;

const COMMANDS_IN_STORM: u64 = 600;
const SIGNALS_IN_STORM: usize = 1000;
const ORPHAN_STORM: &str = "for n in $(seq 50); do (nothing &); (sleep 9 & kill -9 $!); done";
const WORKLOAD: &str = "trap '' USR1 USR2; exec sleep 1000000";

/// This pace keeps the disks, which are memory, to about 100 MB a minute.
const MIN_ROUND: Duration = Duration::from_millis(1500);

fn main() {
    let argument = std::env::args().nth(1).unwrap_or_default();
    let minutes: f64 = argument.parse().expect("give the number of minutes");
    let whole = Duration::from_secs_f64(minutes * 60.0);
    unshare(CloneFlags::CLONE_NEWNS).expect("the soak test needs root");

    let mut soak = Soak::start();
    let early = soak.run_until(whole.mul_f64(0.05), &Fault::ALL);
    soak.run_until(whole.mul_f64(0.5), &Fault::ALL);
    let since_kills = soak.run_until(whole.mul_f64(0.7), &Fault::WITHOUT_KILLS);
    let last = soak.run_until(whole, &Fault::WITHOUT_KILLS);
    soak.print_faults();

    last.assert_no_growth(&early, &since_kills);
    let status = soak.container.stop().status;
    assert_eq!(status, 143, "the workload lived until it was stopped");

    let file = soak.container.path("/out/events");
    ledger::check(&soak.hub, &file, soak.rounds, COMMANDS_IN_STORM);
    println!(
        "No zombie, no leaked descriptor, flat memory, and every event stored once or counted."
    );
}

struct Soak {
    container: Container,
    hub: Hub,
    /// Between the agent and the hub.
    relay: Relay,
    event_disk: Disk,
    hub_disk: Disk,
    started: Instant,
    rounds: u64,
    random: Random,
    /// How often each has been caused.
    faults: BTreeMap<Fault, u32>,
}

impl Soak {
    fn start() -> Self {
        // The hub makes its folder, and must not be running while that moves.
        let mut hub = Hub::start(&[]);
        hub.kill();
        let hub_disk = Disk::over(&hub.data());
        hub.restart();

        let relay = Relay::to(hub.port);
        let spec = ContainerSpec::audited(&["sh", "-c", WORKLOAD])
            .enrolled(&relay.url(), &hub.token("1h"), "soak")
            .env("SENTINIT_EVENTS_MAX_SIZE", "0")
            .env("SENTINIT_SPOOL_SIZE", "4M")
            .env("SENTINIT_FLUSH_TIMEOUT", "25");
        let event_disk = Disk::over(&spec.root().join("out"));

        Self {
            container: spec.start_audited(),
            hub,
            relay,
            event_disk,
            hub_disk,
            started: Instant::now(),
            rounds: 0,
            random: Random::new(),
            faults: BTreeMap::new(),
        }
    }

    /// Runs rounds until so long after the start, and measures once all is quiet.
    fn run_until(&mut self, end: Duration, faults: &[Fault]) -> Vitals {
        while self.started.elapsed() < end {
            self.run_round(faults);
        }

        self.repair();
        self.wait_for_hub();
        let vitals = Vitals::of(&self.container, &self.hub);

        let elapsed = self.started.elapsed();
        println!("after {elapsed:.0?} and {} rounds: {vitals}", self.rounds);
        vitals
    }

    /// All three storms at once, with a fault at some moment in them. Most faults last the round.
    fn run_round(&mut self, faults: &[Fault]) {
        self.rounds += 1;
        let start = Instant::now();

        let request_id = format!("--env=K8S_REQUEST_ID={}", self.rounds);
        let mut exec = self.container.runc(&["exec", &request_id]);
        exec.args(["storm", &COMMANDS_IN_STORM.to_string(), "/actors/nothing"]);
        let mut exec_storm = Running::start(&mut exec);

        let mut exec = self.container.runc(&["exec"]);
        let mut orphan_storm = Running::start(exec.args(["sh", "-c", ORPHAN_STORM]));

        sleep(Duration::from_millis(self.random.below(200)));
        if let Some(fault) = self.random.fault(faults) {
            self.cause(fault);
        }

        for _ in 0..SIGNALS_IN_STORM / 2 {
            self.container.signal(Signal::SIGUSR1);
            self.container.signal(Signal::SIGUSR2);
        }
        exec_storm.wait().success();
        orphan_storm.wait().success();
        sleep(MIN_ROUND.saturating_sub(start.elapsed()));

        // Half of the time, what is broken stays so into the next round.
        if self.random.below(2) == 0 {
            self.repair();
        }
    }

    fn cause(&mut self, fault: Fault) {
        match fault {
            Fault::Cut => self.relay.cut(),
            Fault::Outage => self.relay.go_down(true),
            Fault::FullEventDisk => self.event_disk.fill(),
            Fault::FullHubDisk => self.hub_disk.fill(),
            Fault::HubKill => self.hub.restart(),
            Fault::AgentKill => self.container.kill_agent(),
        }
        *self.faults.entry(fault).or_default() += 1;
    }

    fn repair(&self) {
        self.event_disk.make_room();
        self.hub_disk.make_room();
        if self.relay.is_down() {
            self.relay.go_down(false);
        }
    }

    /// Waits until the hub has caught up.
    fn wait_for_hub(&self) {
        // A full spool drops new events, so the marker is run again until one arrives.
        let marker = format!("settled-{}-", self.rounds);
        wait_within("the hub to catch up", Duration::from_secs(180), || {
            self.container.exec(&["nothing", &marker]).success();

            let question = ["events", "--since", "10s", "--command", &marker];
            self.hub.list(&question).pop()
        });
    }

    fn print_faults(&self) {
        for fault in Fault::ALL {
            match self.faults.get(&fault) {
                Some(count) => println!("{count} {}", fault.plural()),
                None => println!("0 {}: the run was too short to test them", fault.plural()),
            }
        }
    }
}
