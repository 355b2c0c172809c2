use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const TERM: Event = Event::Stop {
    received: Signal::TERM,
    forward: Signal::TERM,
};

/// A supervisor with a clock, and a model of the processes that it starts.
struct Bench {
    supervisor: Supervisor,
    now: Micros,
    workload: bool,
    agent: bool,
    agent_told_to_stop: bool,
}

impl Bench {
    fn new(policy: Policy) -> Self {
        let supervisor = Supervisor::new(policy, true);
        let mut bench = Self {
            supervisor,
            now: 0,
            workload: false,
            agent: false,
            agent_told_to_stop: false,
        };
        bench.tell(Event::Begin);
        bench
    }

    /// Returns the actions, without reports and warnings, after checking what must always hold.
    fn tell(&mut self, event: Event) -> Vec<Action> {
        self.workload &= !matches!(event, Event::WorkloadExited(_));
        self.agent &= !matches!(event, Event::AgentExited(_));
        let was_stopping = self.supervisor.is_stopping();
        let mut actions = Vec::new();
        self.supervisor
            .handle(self.now, event, &mut |action| actions.push(action));
        for action in &actions {
            match action {
                Action::StartWorkload => {
                    assert!(
                        !self.workload && !was_stopping,
                        "a second workload, or one during a stop"
                    );
                    self.workload = true;
                }
                Action::StartAgent => {
                    assert!(!self.agent, "a second agent");
                    (self.agent, self.agent_told_to_stop) = (true, false);
                }
                Action::StopAgent => {
                    assert!(!self.workload, "the agent must outlive the workload");
                    self.agent_told_to_stop = true;
                }
                Action::SignalWorkload(_) => {
                    assert!(self.workload, "a signal for a pid that is free")
                }
                _ => {}
            }
        }
        actions.retain(|action| !matches!(action, Action::Report(_) | Action::Warn(_)));
        actions
    }

    /// Moves to the next deadline, and returns how long that took.
    fn wait(&mut self) -> (Micros, Vec<Action>) {
        let waited = self.supervisor.deadline() - self.now;
        self.now += waited;
        (waited, self.tell(Event::Tick))
    }
}

#[test]
fn a_running_workload_needs_no_timer_even_after_term() {
    let mut bench = Bench::new(Policy::DEFAULT);
    bench.tell(Event::WorkloadStarted);
    assert_eq!(bench.tell(TERM), [Action::SignalWorkload(Signal::TERM)]);
    assert_eq!(bench.supervisor.deadline(), NEVER);
}

#[test]
fn a_shutdown_has_a_ceiling_of_90_seconds() {
    let mut bench = Bench::new(Policy::DEFAULT);
    bench.tell(Event::Shutdown(Request::Reboot, Signal::TERM));
    assert_eq!(
        bench.wait(),
        (90 * SECOND, vec![Action::SignalWorkload(Signal::KILL)])
    );
    bench.tell(Event::WorkloadExited(137));
    assert_eq!(
        bench.wait(),
        (
            1,
            vec![Action::SignalLeftovers(Signal::KILL, Reach::Everything)]
        )
    );
    bench.tell(Event::NothingLeft);
    assert_eq!(
        bench.supervisor.outcome(),
        Some(Outcome {
            status: 137,
            reboot: true
        })
    );
}

#[test]
fn a_workload_can_extend_its_start_and_its_stop_but_not_the_ceiling() {
    let policy = Policy {
        readiness: Readiness::Notify,
        kill_after: SECOND,
        ..Policy::DEFAULT
    };
    let mut bench = Bench::new(policy);
    bench.tell(Event::Workload(Notice::Extend(200 * SECOND)));
    assert_eq!(bench.supervisor.deadline(), 200 * SECOND);
    bench.tell(Event::Shutdown(Request::Stop, Signal::TERM));
    bench.tell(Event::Workload(Notice::Extend(20 * SECOND)));
    assert_eq!(bench.supervisor.deadline(), 20 * SECOND);
    bench.tell(Event::Workload(Notice::Extend(200 * SECOND)));
    assert_eq!(bench.supervisor.deadline(), SHUTDOWN_CEILING);
}

#[test]
fn restarts_back_off_until_the_limit() {
    let mut bench = Bench::new(Policy {
        restart: Restart::OnFailure,
        restart_limit: 3,
        ..Policy::DEFAULT
    });
    for delay in [100_000, 200_000, 400_000] {
        bench.tell(Event::WorkloadExited(1));
        bench.tell(Event::NothingLeft);
        assert_eq!(bench.wait(), (delay, vec![Action::StartWorkload]));
    }
    bench.tell(Event::WorkloadExited(7));
    bench.tell(Event::NothingLeft);
    assert_eq!(bench.supervisor.outcome().unwrap().status, 7);
}

#[test]
fn a_paused_container_gets_a_fresh_watchdog_interval() {
    let mut bench = Bench::new(Policy {
        watchdog: SECOND,
        ..Policy::DEFAULT
    });
    bench.tell(Event::WorkloadStarted);
    bench.now = 60 * SECOND;
    assert_eq!(bench.tell(Event::Tick), []);
    assert_eq!(
        bench.wait(),
        (SECOND, vec![Action::SignalWorkload(Signal::ABRT)])
    );
}

#[test]
fn an_agent_that_is_down_at_the_end_is_started_to_write_what_is_left() {
    let mut bench = Bench::new(Policy {
        agent: AgentMode::On,
        ..Policy::DEFAULT
    });
    assert_eq!(
        bench.tell(Event::Agent(Notice::Ready)),
        [Action::StartWorkload]
    );
    bench.tell(Event::WorkloadExited(3));
    bench.tell(Event::AgentExited(137));
    assert_eq!(
        bench.tell(Event::NothingLeft),
        [Action::StartAgent, Action::StopAgent]
    );
    bench.tell(Event::AgentExited(0));
    assert_eq!(bench.supervisor.outcome().unwrap().status, 3);
}

fn policies() -> impl Strategy<Value = Policy> {
    let time = || prop::sample::select(vec![1, SECOND, 200 * SECOND, NEVER]);
    let restart = prop::sample::select(vec![Restart::No, Restart::OnFailure, Restart::Always]);
    let agent = prop::sample::select(vec![AgentMode::Off, AgentMode::On, AgentMode::Required]);
    (
        time(),
        time(),
        0..3u64,
        0..3u64,
        any::<(bool, bool)>(),
        restart,
        agent,
    )
        .prop_map(
            |(kill_after, watchdog, delay, drain, (wait_all, notify), restart, agent)| Policy {
                stop_delay: delay * SECOND,
                drain_timeout: drain * SECOND,
                readiness: if notify {
                    Readiness::Notify
                } else {
                    Readiness::Exec
                },
                kill_after,
                watchdog,
                wait_all,
                restart,
                agent,
                ..Policy::DEFAULT
            },
        )
}

fn events() -> impl Strategy<Value = Event> {
    let notices = [
        Notice::Ready,
        Notice::Ping,
        Notice::Stopping,
        Notice::Trigger,
        Notice::Extend(SECOND),
    ];
    let mut all = vec![
        TERM,
        Event::Signal(Signal::HUP),
        Event::WorkloadStarted,
        Event::RestartRequested,
    ];
    all.extend([Event::Tick, Event::NothingLeft, Event::Agent(Notice::Ready)].repeat(4));
    all.extend([Event::AgentNotAuditing, Event::AgentSuspended]);
    all.extend(
        [0, 1, 137]
            .into_iter()
            .flat_map(|s| [Event::WorkloadExited(s), Event::AgentExited(s)]),
    );
    all.extend(notices.map(Event::Workload));
    prop::sample::select(all)
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 4000, ..Default::default() })]

    #[test]
    fn any_history_ends_after_a_shutdown_with_the_workloads_status(
        policy in policies(), history in prop::collection::vec(events(), 0..40),
    ) {
        let mut bench = Bench::new(policy);
        let mut last_status = None;
        for event in history {
            let possible = match event {
                Event::WorkloadStarted | Event::WorkloadExited(_) => bench.workload,
                Event::Agent(_) | Event::AgentNotAuditing | Event::AgentSuspended | Event::AgentExited(_) => bench.agent,
                Event::NothingLeft => bench.supervisor.awaits().is_some(),
                Event::Tick => bench.supervisor.deadline() < NEVER,
                _ => true,
            };
            if bench.supervisor.outcome().is_some() || !possible {
                continue;
            }
            match event {
                Event::Tick => drop(bench.wait()),
                Event::WorkloadExited(status) => (_, last_status) = (bench.tell(event), Some(status)),
                _ => drop(bench.tell(event)),
            }
        }

        // From here on nothing ends unless it is killed.
        let start = bench.now;
        bench.tell(Event::Shutdown(Request::Stop, Signal::TERM));
        while bench.supervisor.outcome().is_none() {
            if bench.wait().1.contains(&Action::SignalWorkload(Signal::KILL)) {
                bench.tell(Event::WorkloadExited(137));
                last_status = Some(137);
            }
            prop_assert!(bench.now - start <= SHUTDOWN_CEILING + 3 * SECOND + policy.agent_timeout);
        }
        prop_assert!(!bench.workload && (!bench.agent || bench.agent_told_to_stop));
        if let Some(status @ 1..) = last_status.filter(|_| policy.agent != AgentMode::Required) {
            prop_assert_eq!(bench.supervisor.outcome().unwrap().status, status);
        }
    }
}
