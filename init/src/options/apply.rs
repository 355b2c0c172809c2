//! Turning one option's text into its setting.

use super::table::Id;
use super::{Job, Options, Rewrite};
use crate::supervisor::{AgentMode, Readiness, Restart};
use crate::sys::{Micros, NEVER, Signal};
use crate::tools::healthcheck::Target;
use crate::{text::account, text::signal_name};
use container_interface::duration;
use container_interface::text::is_one_of;
use container_interface::text::{decimal, split_once};

/// What the value should have been.
type Expected = &'static str;

impl Options {
    pub(super) fn apply(&mut self, id: Id, value: &'static [u8]) -> Result<(), Expected> {
        let policy = &mut self.policy;
        match id {
            Id::Help => self.choose(Job::Help, value)?,
            Id::Version => self.choose(Job::Version, value)?,
            Id::License => self.choose(Job::License, value)?,
            Id::Inspect => self.choose(Job::Inspect, value)?,
            Id::Healthcheck => self.job = Job::Healthcheck(Target::parse(value)?),
            Id::HealthcheckTimeout => self.healthcheck_timeout = limit(value)?,
            Id::Verbose => {
                let levels = decimal(value).map_or_else(|| switch(value).map(u64::from), Ok)?;
                self.verbosity = self.verbosity.saturating_add(levels.min(9) as u8);
            }
            Id::Subreaper => self.subreaper = switch(value)?,
            Id::ParentDeath => self.parent_death = Some(signal(value)?),
            Id::WarnOnReap => self.warn_on_reap = switch(value)?,
            Id::Group => self.signal_group = switch(value)?,
            Id::SingleChild => self.single_child = switch(value)?,
            Id::Success => {
                let status = decimal(value).and_then(|status| status.try_into().ok());
                self.successes
                    .insert(status.ok_or("an exit status from 0 to 255")?);
            }
            Id::Rewrite => self
                .add_rewrite(value)
                .ok_or("FROM:TO, such as TERM:QUIT or HUP:0")?,
            Id::Pause => self.pause = switch(value)?,
            Id::StopSignal => self.stop_signals.insert(signal(value)?.number()),
            Id::DrainTimeout => policy.drain_timeout = time(value)?,
            Id::KillAfter => policy.kill_after = limit(value)?,
            Id::StopDelay => policy.stop_delay = time(value)?,
            Id::WaitAll => policy.wait_all = switch(value)?,
            Id::User => {
                account::Request::parse(value).ok_or("USER or USER:GROUP, by name or number")?;
                self.user = Some(value);
            }
            Id::Secret => {
                let legal = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.-".contains(byte);
                if !(1..=200).contains(&value.len()) || !value.iter().all(legal) {
                    return Err("a variable's name, up to 200 letters, digits and underscores");
                }
                if !self.secrets.iter().any(|name| name == value) {
                    self.secrets.push(value).ok_or("at most 64 secrets")?;
                }
            }
            Id::Restart => {
                policy.restart = match () {
                    () if is_one_of(value, "always") => Restart::Always,
                    () if is_one_of(value, "on-failure") => Restart::OnFailure,
                    () if switch(value) == Ok(false) => Restart::No,
                    () => return Err("no, on-failure or always"),
                };
            }
            Id::RestartDelay => policy.restart_delay = time(value)?,
            Id::RestartLimit => policy.restart_limit = decimal(value).ok_or("a number")?,
            Id::Ready => {
                policy.readiness = match () {
                    () if is_one_of(value, "exec") => Readiness::Exec,
                    () if is_one_of(value, "notify") => Readiness::Notify,
                    () => return Err("exec or notify"),
                };
            }
            Id::ReadyTimeout => policy.ready_timeout = limit(value)?,
            Id::Watchdog => policy.watchdog = limit(value)?,
            Id::Getty => self.getty = Some(value).filter(|program| !program.is_empty()),
            Id::Agent => {
                policy.agent = match switch(value) {
                    Ok(true) => AgentMode::On,
                    Ok(false) => AgentMode::Off,
                    Err(_) if is_one_of(value, "required") => AgentMode::Required,
                    Err(_) => return Err("on, required or off"),
                };
            }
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

    fn add_rewrite(&mut self, value: &[u8]) -> Option<()> {
        let (from, to) = split_once(value, b':')?;
        let slot = self
            .rewrites
            .get_mut(usize::from(signal_name::parse(from)?.number()) - 1)?;
        *slot = match decimal(to.trim_ascii()) {
            Some(0) => Rewrite::Drop,
            _ => Rewrite::To(signal_name::parse(to)?),
        };
        Some(())
    }
}

fn switch(value: &[u8]) -> Result<bool, Expected> {
    let on = is_one_of(value, "on 1 true yes");
    if on || is_one_of(value, "off 0 false no") {
        Ok(on)
    } else {
        Err("on or off")
    }
}

fn signal(value: &[u8]) -> Result<Signal, Expected> {
    signal_name::parse(value).ok_or("a signal such as TERM, 15 or RTMIN+3")
}

fn time(value: &[u8]) -> Result<Micros, Expected> {
    duration::parse(value).ok_or(duration::EXPECTED)
}

/// A time limit, where 0 means none.
fn limit(value: &[u8]) -> Result<Micros, Expected> {
    time(value).map(|time| if time == 0 { NEVER } else { time })
}
