//! `make soak`: init, agent and hub under storms and faults for a while, and then an audit of it all.
//!
//! Its argument is the number of minutes. Kills would hide a leak, so the second half has none.

mod disk;
mod ledger;
mod vitals;

use disk::Disk;
use harness::{Container, ContainerSpec, Hub, Relay, Running, Signal, wait_within};
use nix::sched::{CloneFlags, unshare};
use std::time::{Duration, Instant};
use vitals::Vitals;

/// Commands in each round's exec storm.
const STORM: u32 = 600;
const ORPHANS: &str = "for n in $(seq 50); do (nothing &); (sleep 9 & kill -9 $!); done";
const WORKLOAD: &str = "trap '' USR1 USR2; exec sleep 1000000";

struct Soak {
    container: Container,
    hub: Hub,
    relay: Relay,
    disks: [Disk; 2],
    rounds: u32,
    dice: u64,
    faults: [u32; 6],
}

fn main() {
    let minutes = std::env::args()
        .nth(1)
        .and_then(|text| text.parse::<f64>().ok());
    let whole = Duration::from_secs_f64(minutes.expect("give the number of minutes") * 60.0);
    unshare(CloneFlags::CLONE_NEWNS).expect("the soak test needs root");
    let (mut soak, start) = (Soak::start(), Instant::now());
    let mut until = |share: f64, kills: bool| {
        while start.elapsed() < whole.mul_f64(share) {
            soak.round(kills);
        }
        let vitals = soak.settle();
        println!(
            "after {:.0?} and {} rounds: {vitals}",
            start.elapsed(),
            soak.rounds
        );
        vitals
    };
    let (early, _) = (until(0.05, true), until(0.5, true));
    let (warm, last) = (until(0.7, false), until(1.0, false));
    let names = [
        "cuts",
        "outages",
        "full event disks",
        "full hub disks",
        "hub kills",
        "agent kills",
    ];
    names
        .iter()
        .zip(soak.faults)
        .for_each(|(name, count)| println!("{count} {name}"));
    last.assert_as_lean_as(&early, &warm);
    assert_eq!(
        soak.container.stop().status,
        143,
        "the workload lived until it was stopped"
    );
    ledger::check(&soak.hub, &soak.container.events().0, soak.rounds * STORM);
    println!(
        "No zombie, no leaked descriptor, flat memory, and every event stored once or counted."
    );
}

impl Soak {
    fn start() -> Self {
        let mut hub = Hub::start(&[]);
        hub.kill();
        let hubs_disk = Disk::over(&hub.data());
        hub.restart();
        let relay = Relay::to(hub.port);
        let spec = ContainerSpec::audited(&["sh", "-c", WORKLOAD])
            .enrolled(&relay.url(), &hub.token("1h"), "soak")
            .env("SENTINIT_EVENTS_MAX_SIZE", "0")
            .env("SENTINIT_SPOOL_SIZE", "4M")
            .env("SENTINIT_FLUSH_TIMEOUT", "25");
        let disks = [Disk::over(&spec.root().join("out")), hubs_disk];
        Self {
            container: spec.start_audited(),
            hub,
            relay,
            disks,
            rounds: 0,
            dice: 1,
            faults: [0; 6],
        }
    }

    /// All three storms at once, with a fault at some moment in them. Most faults last the round.
    fn round(&mut self, kills: bool) {
        self.rounds += 1;
        let start = Instant::now();
        let id = format!("--env=K8S_REQUEST_ID={}", self.rounds);
        let storms = [
            Running::start(self.container.runc(&["exec", &id]).args([
                "storm",
                &STORM.to_string(),
                "/actors/nothing",
            ])),
            Running::start(self.container.runc(&["exec"]).args(["sh", "-c", ORPHANS])),
        ];
        std::thread::sleep(Duration::from_millis(self.roll(200)));
        let fault = self.roll(if kills { 12 } else { 10 }) as usize;
        match fault {
            6 => self.relay.cut(),
            7 => self.relay.go_down(true),
            8 | 9 => self.disks[fault - 8].fill(),
            10 => self.hub.restart(),
            11 => self.container.kill_agent(),
            _ => {}
        }
        if let Some(index) = fault.checked_sub(6) {
            self.faults[index] += 1;
        }
        (0..1000).for_each(|n| {
            self.container
                .signal([Signal::SIGUSR1, Signal::SIGUSR2][n % 2])
        });
        storms
            .into_iter()
            .for_each(|mut storm| _ = storm.wait().success());
        // The pace keeps the disks, which are memory, to about 100 MB a minute.
        std::thread::sleep(Duration::from_millis(1500).saturating_sub(start.elapsed()));
        if self.roll(2) == 0 {
            self.mend();
        }
    }

    fn mend(&self) {
        self.disks.iter().for_each(Disk::make_room);
        if self.relay.is_down() {
            self.relay.go_down(false);
        }
    }

    /// Mends everything, waits until the hub has caught up, and measures.
    fn settle(&self) -> Vitals {
        self.mend();
        let marker = format!("settled-{}-", self.rounds);
        wait_within("the hub to catch up", Duration::from_secs(180), || {
            self.container.exec(&["nothing", &marker]).success();
            self.hub
                .list(&["events", "--since", "10s", "--command", &marker])
                .pop()
        });
        Vitals::of(&self.container, &self.hub)
    }

    fn roll(&mut self, sides: u64) -> u64 {
        self.dice = self.dice * 48271 % 0x7fff_ffff;
        self.dice / 7 % sides
    }
}
