//! Turning one option's text into its setting.

use super::table::Id;
use super::{Job, MAX_VERBOSITY, Options, Rewrite};
use crate::supervisor::{AgentMode, Readiness, Restart};
use crate::sys::{Micros, NEVER, Signal};
use crate::text::account::UserSpec;
use crate::text::signal_name;
use crate::text::url::Url;
use container_interface::duration;
use container_interface::text::{decimal, is_one_of, split_once};

/// What the value should have been.
type Expected = &'static str;

const MAX_SECRET_NAME: usize = 200;

impl Options {
    pub(super) fn apply(&mut self, id: Id, value: &'static [u8]) -> Result<(), Expected> {
        let policy = &mut self.policy;
        match id {
            // Jobs other than being an init.
            Id::Help => self.choose(Job::Help, value)?,
            Id::Version => self.choose(Job::Version, value)?,
            Id::License => self.choose(Job::License, value)?,
            Id::Inspect => self.choose(Job::Inspect, value)?,
            Id::Healthcheck => self.job = Job::Healthcheck(Url::parse(value)?),
            Id::HealthcheckTimeout => self.healthcheck_timeout = limit(value)?,

            // Reaping and messages.
            Id::Pause => self.pause = switch(value)?,
            Id::Subreaper => self.subreaper = switch(value)?,
            Id::WarnOnReap => self.warn_on_reap = switch(value)?,
            Id::Verbose => self.verbosity = self.verbosity.saturating_add(levels(value)?),

            // Signals.
            Id::Group => self.signal_group = switch(value)?,
            Id::SingleChild => self.single_child = switch(value)?,
            Id::Rewrite => self.add_rewrite(value)?,
            Id::ParentDeath => self.parent_death = Some(signal(value)?),
            Id::StopSignal => self.stop_signals.insert(signal(value)?.number()),

            // Stopping.
            Id::StopDelay => policy.stop_delay = time(value)?,
            Id::KillAfter => policy.kill_after = limit(value)?,
            Id::DrainTimeout => policy.drain_timeout = time(value)?,
            Id::WaitAll => policy.wait_all = switch(value)?,
            Id::Success => self.successes.insert(exit_status(value)?),

            // The command.
            Id::User => self.set_user(value)?,
            Id::Secret => self.add_secret(value)?,
            Id::Restart => policy.restart = restart(value)?,
            Id::RestartDelay => policy.restart_delay = time(value)?,
            Id::RestartLimit => policy.restart_limit = decimal(value).ok_or("a number")?,
            Id::Ready => policy.readiness = readiness(value)?,
            Id::ReadyTimeout => policy.ready_timeout = limit(value)?,
            Id::Watchdog => policy.watchdog = limit(value)?,
            Id::Getty => self.getty = (!value.is_empty()).then_some(value),

            // Auditing.
            Id::Agent => policy.agent = agent_mode(value)?,
            Id::AgentTimeout => policy.agent_timeout = limit(value)?,
            Id::AgentWatchdog => policy.agent_watchdog = limit(value)?,
        }
        Ok(())
    }

    fn choose(&mut self, job: Job, value: &[u8]) -> Result<(), Expected> {
        if switch(value)? {
            self.job = job;
        }
        Ok(())
    }

    fn add_rewrite(&mut self, value: &[u8]) -> Result<(), Expected> {
        let (from, rewrite) = rewrite(value).ok_or("FROM:TO, such as TERM:QUIT or HUP:0")?;
        if let Some(slot) = self.rewrites.get_mut(from.index()) {
            *slot = rewrite;
        }
        Ok(())
    }

    fn set_user(&mut self, value: &'static [u8]) -> Result<(), Expected> {
        if UserSpec::parse(value).is_none() {
            return Err("USER or USER:GROUP, by name or number");
        }
        self.user = Some(value);
        Ok(())
    }

    fn add_secret(&mut self, name: &'static [u8]) -> Result<(), Expected> {
        let is_legal =
            |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'-');
        if !(1..=MAX_SECRET_NAME).contains(&name.len()) || !name.iter().all(is_legal) {
            return Err("a variable's name, up to 200 letters, digits and underscores");
        }

        if self.secrets.iter().any(|known| known == name) {
            return Ok(());
        }
        self.secrets.push(name).ok_or("at most 64 secrets")
    }
}

fn switch(value: &[u8]) -> Result<bool, Expected> {
    if is_one_of(value, "on 1 true yes") {
        Ok(true)
    } else if is_one_of(value, "off 0 false no") {
        Ok(false)
    } else {
        Err("on or off")
    }
}

/// How many levels one `--verbose` adds: a number, or one for a switch that is on.
fn levels(value: &[u8]) -> Result<u8, Expected> {
    match decimal(value) {
        Some(levels) => Ok(levels.min(MAX_VERBOSITY) as u8),
        None => switch(value).map(u8::from),
    }
}

fn signal(value: &[u8]) -> Result<Signal, Expected> {
    signal_name::parse(value).ok_or("a signal such as TERM, 15 or RTMIN+3")
}

/// `FROM:TO`, where a `TO` of 0 drops the signal.
fn rewrite(value: &[u8]) -> Option<(Signal, Rewrite)> {
    let (from, to) = split_once(value, b':')?;
    let rewrite = match decimal(to.trim_ascii()) {
        Some(0) => Rewrite::Drop,
        _ => Rewrite::To(signal_name::parse(to)?),
    };
    Some((signal_name::parse(from)?, rewrite))
}

fn exit_status(value: &[u8]) -> Result<u8, Expected> {
    match decimal(value).map(u8::try_from) {
        Some(Ok(status)) => Ok(status),
        _ => Err("an exit status from 0 to 255"),
    }
}

fn time(value: &[u8]) -> Result<Micros, Expected> {
    duration::parse(value).ok_or(duration::EXPECTED)
}

/// A time limit, where 0 means none.
fn limit(value: &[u8]) -> Result<Micros, Expected> {
    match time(value)? {
        0 => Ok(NEVER),
        time => Ok(time),
    }
}

fn restart(value: &[u8]) -> Result<Restart, Expected> {
    if is_one_of(value, "always") {
        Ok(Restart::Always)
    } else if is_one_of(value, "on-failure") {
        Ok(Restart::OnFailure)
    } else if switch(value) == Ok(false) {
        Ok(Restart::No)
    } else {
        Err("no, on-failure or always")
    }
}

fn readiness(value: &[u8]) -> Result<Readiness, Expected> {
    if is_one_of(value, "exec") {
        Ok(Readiness::Exec)
    } else if is_one_of(value, "notify") {
        Ok(Readiness::Notify)
    } else {
        Err("exec or notify")
    }
}

fn agent_mode(value: &[u8]) -> Result<AgentMode, Expected> {
    match switch(value) {
        Ok(true) => Ok(AgentMode::On),
        Ok(false) => Ok(AgentMode::Off),
        Err(_) if is_one_of(value, "required") => Ok(AgentMode::Required),
        Err(_) => Err("on, required or off"),
    }
}
