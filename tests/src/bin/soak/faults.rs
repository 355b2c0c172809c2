//! What goes wrong in a round, chosen by a sequence that is the same in every run.

/// Of the rounds, this many have no fault for each one that has a given fault.
const FAULTLESS_WEIGHT: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// The connections between agent and hub break.
    Cut,
    /// The hub cannot be reached.
    Outage,
    FullEventDisk,
    FullHubDisk,
    HubKill,
    AgentKill,
}

impl Fault {
    pub const ALL: [Self; 6] = [
        Self::Cut,
        Self::Outage,
        Self::FullEventDisk,
        Self::FullHubDisk,
        Self::HubKill,
        Self::AgentKill,
    ];

    pub const WITHOUT_KILLS: [Self; 4] = [
        Self::Cut,
        Self::Outage,
        Self::FullEventDisk,
        Self::FullHubDisk,
    ];

    pub fn plural(self) -> &'static str {
        match self {
            Self::Cut => "cuts",
            Self::Outage => "outages",
            Self::FullEventDisk => "full event disks",
            Self::FullHubDisk => "full hub disks",
            Self::HubKill => "hub kills",
            Self::AgentKill => "agent kills",
        }
    }
}

/// A Lehmer generator with a fixed seed.
pub struct Random {
    state: u64,
}

impl Random {
    pub fn new() -> Self {
        Self { state: 1 }
    }

    pub fn below(&mut self, limit: u64) -> u64 {
        self.state = self.state * 48271 % 0x7fff_ffff;
        self.state / 7 % limit
    }

    /// One of these faults, or none.
    pub fn fault(&mut self, possible: &[Fault]) -> Option<Fault> {
        let outcomes = FAULTLESS_WEIGHT + possible.len();
        let outcome = self.below(outcomes as u64) as usize;

        let index = outcome.checked_sub(FAULTLESS_WEIGHT)?;
        Some(possible[index])
    }
}
