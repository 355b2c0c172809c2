//! What is wrong at the moment. Each change is logged once.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

static PROBLEMS: Mutex<BTreeMap<Topic, String>> = Mutex::new(BTreeMap::new());

/// A part of the agent that can have a problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Probes,
    Output,
    Enrolment,
    Certificate,
    Hub,
    Collector,
    Clock,
}

impl Topic {
    /// Whether a problem here makes the agent unhealthy, or is only a warning.
    pub fn affects_health(self) -> bool {
        match self {
            Self::Probes | Self::Output | Self::Enrolment | Self::Certificate => true,
            // An agent that spools through an outage, or by a wrong clock, is doing its job.
            Self::Hub | Self::Collector | Self::Clock => false,
        }
    }
}

/// Sets the topic's problem, and logs it if it is news.
pub fn report(topic: Topic, problem: String) {
    let mut problems = lock();

    // Times and counts in the text change with every attempt, and are no news.
    let is_news = problems
        .get(&topic)
        .is_none_or(|known| without_digits(known) != without_digits(&problem));

    // A problem with the probes is printed when it is reported to the supervisor.
    if is_news && topic != Topic::Probes {
        log::warn!("{problem}");
    }
    problems.insert(topic, problem);
}

/// Ends the topic's problem, if it has one.
pub fn clear(topic: Topic) {
    let mut problems = lock();
    if let Some(problem) = problems.remove(&topic) {
        log::warn!("over now: {problem}");
    }
}

pub fn problems() -> BTreeMap<Topic, String> {
    lock().clone()
}

pub fn is_healthy() -> bool {
    !lock().keys().any(|topic| topic.affects_health())
}

fn without_digits(text: &str) -> String {
    text.replace(|character: char| character.is_ascii_digit(), "")
}

fn lock() -> MutexGuard<'static, BTreeMap<Topic, String>> {
    PROBLEMS.lock().unwrap_or_else(PoisonError::into_inner)
}
