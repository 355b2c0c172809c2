use super::*;
use container_interface::shutdown::Request;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const TERM: Event = Event::Stop {
    received: Signal::TERM,
    forward: Signal::TERM,
};
const SHUTDOWN: Event = Event::Shutdown(Request::Stop, Signal::TERM);
const KILL_WORKLOAD: Action = Action::SignalWorkload(Signal::KILL);

/// The exit status of a process that got KILL.
const KILLED: u8 = 137;

/// A supervisor with a clock, and a model of the processes that it starts.
struct Simulation {
    supervisor: Supervisor,
    now: Micros,
    workload_runs: bool,
    agent_runs: bool,
    agent_told_to_stop: bool,
    /// How the workload's last run ended.
    last_status: Option<u8>,
}

impl Simulation {
    fn begin(policy: Policy) -> Self {
        let mut simulation = Self {
            supervisor: Supervisor::new(policy, true),
            now: 0,
            workload_runs: false,
            agent_runs: false,
            agent_told_to_stop: false,
            last_status: None,
        };

        simulation.send(Event::Begin);
        simulation
    }

    /// Returns the actions, without reports and warnings, after checking what must always hold.
    fn send(&mut self, event: Event) -> Vec<Action> {
        match event {
            Event::WorkloadExited(status) => {
                self.workload_runs = false;
                self.last_status = Some(status);
            }
            Event::AgentExited(_) => self.agent_runs = false,
            _ => {}
        }

        let was_stopping = self.supervisor.is_stopping();
        let mut actions = Vec::new();
        self.supervisor
            .handle(self.now, event, &mut |action| actions.push(action));
        for &action in &actions {
            self.carry_out(action, was_stopping);
        }

        actions.retain(|action| !matches!(action, Action::Report(_) | Action::Warn(_)));
        actions
    }

    /// Moves to the next deadline. Returns how long that took, and the actions.
    fn wait(&mut self) -> (Micros, Vec<Action>) {
        let waited = self.supervisor.deadline() - self.now;
        self.now += waited;
        (waited, self.send(Event::Tick))
    }

    fn outcome(&self) -> Outcome {
        self.supervisor
            .outcome()
            .expect("the supervisor has not ended")
    }

    fn has_ended(&self) -> bool {
        self.supervisor.outcome().is_some()
    }

    /// Lets an event happen, if it can in the present state.
    fn play(&mut self, event: Event) {
        let is_possible = match event {
            Event::WorkloadStarted | Event::WorkloadExited(_) => self.workload_runs,
            Event::Agent(_)
            | Event::AgentNotAuditing
            | Event::AgentSuspended
            | Event::AgentExited(_) => self.agent_runs,
            Event::NothingLeft => self.supervisor.awaits().is_some(),
            Event::Tick => self.supervisor.deadline() < NEVER,
            _ => true,
        };
        if self.has_ended() || !is_possible {
            return;
        }

        if event == Event::Tick {
            self.wait();
        } else {
            self.send(event);
        }
    }

    fn carry_out(&mut self, action: Action, was_stopping: bool) {
        match action {
            Action::StartWorkload => {
                assert!(!self.workload_runs, "a second workload");
                assert!(!was_stopping, "a workload started during a stop");
                self.workload_runs = true;
            }
            Action::SignalWorkload(_) => {
                assert!(self.workload_runs, "a signal for a pid that is free");
            }
            Action::StartAgent => {
                assert!(!self.agent_runs, "a second agent");
                self.agent_runs = true;
                self.agent_told_to_stop = false;
            }
            Action::StopAgent => {
                assert!(!self.workload_runs, "the agent must outlive the workload");
                self.agent_told_to_stop = true;
            }
            _ => {}
        }
    }
}

#[test]
fn a_running_workload_needs_no_timer_even_after_term() {
    let mut init = Simulation::begin(Policy::DEFAULT);
    init.send(Event::WorkloadStarted);

    assert_eq!(init.send(TERM), [Action::SignalWorkload(Signal::TERM)]);
    assert_eq!(init.supervisor.deadline(), NEVER);
}

#[test]
fn a_shutdown_has_a_ceiling_of_90_seconds() {
    let mut init = Simulation::begin(Policy::DEFAULT);

    init.send(Event::Shutdown(Request::Reboot, Signal::TERM));
    assert_eq!(init.wait(), (90 * SECOND, vec![KILL_WORKLOAD]));

    init.send(Event::WorkloadExited(KILLED));
    let kill_leftovers = Action::SignalLeftovers(Signal::KILL, Reach::Everything);
    assert_eq!(init.wait(), (1, vec![kill_leftovers]));

    init.send(Event::NothingLeft);
    assert_eq!(init.outcome().status, KILLED);
    assert!(init.outcome().reboot);
}

#[test]
fn a_workload_can_extend_its_start_and_its_stop_but_not_the_ceiling() {
    let extend = |seconds| Event::Workload(Notice::Extend(seconds * SECOND));
    let mut init = Simulation::begin(Policy {
        readiness: Readiness::Notify,
        kill_after: SECOND,
        ..Policy::DEFAULT
    });

    init.send(extend(200));
    assert_eq!(init.supervisor.deadline(), 200 * SECOND);

    init.send(SHUTDOWN);
    init.send(extend(20));
    assert_eq!(init.supervisor.deadline(), 20 * SECOND);

    init.send(extend(200));
    assert_eq!(init.supervisor.deadline(), SHUTDOWN_CEILING);
}

#[test]
fn restarts_back_off_until_the_limit() {
    let mut init = Simulation::begin(Policy {
        restart: Restart::OnFailure,
        restart_limit: 3,
        ..Policy::DEFAULT
    });

    for delay in [100_000, 200_000, 400_000] {
        init.send(Event::WorkloadExited(1));
        init.send(Event::NothingLeft);
        assert_eq!(init.wait(), (delay, vec![Action::StartWorkload]));
    }

    init.send(Event::WorkloadExited(7));
    init.send(Event::NothingLeft);
    assert_eq!(init.outcome().status, 7);
}

#[test]
fn a_paused_container_gets_a_fresh_watchdog_interval() {
    let mut init = Simulation::begin(Policy {
        watchdog: SECOND,
        ..Policy::DEFAULT
    });
    init.send(Event::WorkloadStarted);

    init.now = 60 * SECOND;
    assert_eq!(init.send(Event::Tick), []);

    let abort = Action::SignalWorkload(Signal::ABRT);
    assert_eq!(init.wait(), (SECOND, vec![abort]));
}

#[test]
fn an_agent_that_is_down_at_the_end_is_started_to_write_what_is_left() {
    let mut init = Simulation::begin(Policy {
        agent: AgentMode::On,
        ..Policy::DEFAULT
    });
    let actions = init.send(Event::Agent(Notice::Ready));
    assert_eq!(actions, [Action::StartWorkload]);

    init.send(Event::WorkloadExited(3));
    init.send(Event::AgentExited(KILLED));
    let actions = init.send(Event::NothingLeft);
    assert_eq!(actions, [Action::StartAgent, Action::StopAgent]);

    init.send(Event::AgentExited(0));
    assert_eq!(init.outcome().status, 3);
}

fn limits() -> impl Strategy<Value = Micros> {
    select(vec![1, SECOND, 200 * SECOND, NEVER])
}

prop_compose! {
    fn policies()(
        kill_after in limits(),
        watchdog in limits(),
        stop_delay in select(vec![0, SECOND, 2 * SECOND]),
        drain_timeout in select(vec![0, SECOND, 2 * SECOND]),
        wait_all in any::<bool>(),
        readiness in select(vec![Readiness::Exec, Readiness::Notify]),
        restart in select(vec![Restart::No, Restart::OnFailure, Restart::Always]),
        agent in select(vec![AgentMode::Off, AgentMode::On, AgentMode::Required]),
    ) -> Policy {
        Policy {
            stop_delay,
            kill_after,
            drain_timeout,
            wait_all,
            restart,
            readiness,
            watchdog,
            agent,
            ..Policy::DEFAULT
        }
    }
}

fn events() -> impl Strategy<Value = Event> {
    let mut events = vec![
        TERM,
        Event::Signal(Signal::HUP),
        Event::WorkloadStarted,
        Event::Workload(Notice::Ready),
        Event::Workload(Notice::Ping),
        Event::Workload(Notice::Stopping),
        Event::Workload(Notice::Trigger),
        Event::Workload(Notice::Extend(SECOND)),
        Event::RestartRequested,
        Event::AgentNotAuditing,
        Event::AgentSuspended,
    ];
    for status in [0, 1, KILLED] {
        events.push(Event::WorkloadExited(status));
        events.push(Event::AgentExited(status));
    }

    // These move a history on, so they come more often.
    events.extend([Event::Tick, Event::NothingLeft, Event::Agent(Notice::Ready)].repeat(4));
    select(events)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 4000,
        ..Default::default()
    })]

    #[test]
    fn any_history_ends_after_a_shutdown_with_the_workloads_status(
        policy in policies(),
        history in prop::collection::vec(events(), 0..40),
    ) {
        let mut init = Simulation::begin(policy);
        for event in history {
            init.play(event);
        }

        // From here on nothing ends unless it is killed.
        let latest_end = init.now + SHUTDOWN_CEILING + 3 * SECOND + policy.agent_timeout;
        init.send(SHUTDOWN);
        while !init.has_ended() {
            let (_, actions) = init.wait();
            if actions.contains(&KILL_WORKLOAD) {
                init.send(Event::WorkloadExited(KILLED));
            }
            prop_assert!(init.now <= latest_end);
        }

        prop_assert!(!init.workload_runs);
        prop_assert!(!init.agent_runs || init.agent_told_to_stop);
        if let Some(status @ 1..) = init.last_status
            && policy.agent != AgentMode::Required
        {
            prop_assert_eq!(init.outcome().status, status);
        }
    }
}
