//! The main loop, which moves records from the ring and events from other threads to the journal.

use super::signals::Signals;
use crate::capture::Probes;
use crate::heartbeat;
use crate::pipeline::Journal;
use crate::pipeline::channel::{Message, Receiver};
use crate::supervision::{PidFile, Supervisor};
use nix::poll::{PollFd, PollFlags, ppoll};
use sentinit_protocol::event::AgentState;
use sentinit_protocol::{Event, Time};
use std::os::fd::BorrowedFd;
use std::time::Duration;

/// After a drain the ring is left to fill for this long. A wake-up for each record would cost the
/// process that made it more than the probe does.
const BATCH_TIME: Duration = Duration::from_millis(10);

/// How often a `lost` record that waits for room in a spool is tried again.
const DROP_REPORT_INTERVAL: Duration = Duration::from_millis(500);

/// The longest that a stop waits for recoveries to be recorded.
const MAX_RECOVERY_WAIT: Duration = Duration::from_secs(1);

/// What the main thread holds.
pub struct Agent {
    pub signals: Signals,
    pub messages: Receiver,
    pub journal: Journal,
    /// `None` if they could not be attached.
    pub probes: Option<Probes>,
    /// The template of `agent` events.
    pub description: Event,
    pub _pid_file: Option<PidFile>,
}

/// Why the main loop ended.
pub enum StopReason {
    InitAsked,
    Signal(u8),
    /// Another thread met something that the agent must fail for.
    Failure,
}

/// What ended a sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WakeUp {
    Timeout,
    /// A signal, a message or a record may be waiting.
    Input,
    InitChannel,
}

impl Agent {
    /// Tells the stream and the supervisor that the agent is up, and any `problem` with the probes.
    pub fn announce_start(
        &mut self,
        restarts: u64,
        problem: Option<&str>,
        supervisor: &Supervisor,
    ) {
        let state = match restarts {
            0 => AgentState::Started,
            1.. => AgentState::Restarted,
        };
        self.record_state(state, None);

        if let Some(problem) = problem {
            self.record_state(AgentState::Degraded, Some(problem));
            supervisor.report_degraded(problem);
        } else {
            supervisor.report_ready();
        }
    }

    pub fn run(&mut self, supervisor: &mut Supervisor) -> StopReason {
        let mut busy = true;
        loop {
            let until_watchdog = supervisor.feed_watchdog(busy);
            let batching = self.drain_ring();
            self.journal.commit();

            let has_drops = self.journal.has_unreported_drops();
            let timeouts = [
                until_watchdog,
                batching.then_some(BATCH_TIME),
                has_drops.then_some(DROP_REPORT_INTERVAL),
            ];
            let timeout = timeouts.into_iter().flatten().min();
            let wake_up = self.sleep(timeout, batching, supervisor.notifier.init_channel());
            busy = batching || wake_up != WakeUp::Timeout;

            let stop = match wake_up {
                WakeUp::Timeout => None,
                WakeUp::Input => self.handle_input(supervisor.is_init()),
                WakeUp::InitChannel => Some(StopReason::InitAsked),
            };
            if let Some(reason) = stop {
                return reason;
            }
        }
    }

    /// Records what is still under way and the stop itself, and waits for the destinations.
    pub fn stop(mut self, flush_timeout: Duration) {
        heartbeat::wait_for_recoveries(flush_timeout.min(MAX_RECOVERY_WAIT));
        self.handle_messages();
        self.journal.commit();
        self.drain_ring();

        self.journal.release_reserve();
        self.record_state(AgentState::Stopped, None);
        self.journal.flush(flush_timeout);
    }

    /// Returns whether records are coming, and slowly enough to leave the ring for [`BATCH_TIME`].
    fn drain_ring(&mut self) -> bool {
        let Some(probes) = &mut self.probes else {
            return false;
        };
        let bytes = probes.drain(&mut self.journal);
        bytes > 0 && probes.is_light_load(bytes)
    }

    /// While `batching`, records in the ring do not end the sleep.
    fn sleep(
        &self,
        timeout: Option<Duration>,
        batching: bool,
        init_channel: Option<BorrowedFd>,
    ) -> WakeUp {
        let readable = |fd| PollFd::new(fd, PollFlags::POLLIN);
        let mut polls = Vec::with_capacity(4);
        if let Some(channel) = init_channel {
            polls.push(readable(channel));
        }
        polls.push(readable(self.signals.fd()));
        polls.push(readable(self.messages.fd()));
        if !batching && let Some(probes) = &self.probes {
            polls.push(readable(probes.ring_fd()));
        }

        let ready = ppoll(&mut polls, timeout.map(Into::into), None);
        if init_channel.is_some() && polls[0].any() == Some(true) {
            WakeUp::InitChannel
        } else if ready == Ok(0) {
            WakeUp::Timeout
        } else {
            WakeUp::Input
        }
    }

    fn handle_input(&mut self, under_init: bool) -> Option<StopReason> {
        if let Some(signal) = self.signals.handle(under_init) {
            return Some(StopReason::Signal(signal));
        }
        self.handle_messages()
    }

    /// Records the other threads' events, even those that follow a failure.
    fn handle_messages(&mut self) -> Option<StopReason> {
        let mut stop = None;
        for message in self.messages.take_all() {
            match message {
                Message::Event(event) => self.journal.record(&event),
                Message::Failure(reason) => {
                    log::error!("{reason}");
                    stop = Some(StopReason::Failure);
                }
            }
        }
        stop
    }

    fn record_state(&mut self, state: AgentState, reason: Option<&str>) {
        let event = Event {
            time: Time::now(),
            state: Some(state.name().into()),
            reason: reason.map(String::from),
            ..self.description.clone()
        };
        self.journal.record(&event);
        self.journal.commit();
    }
}
