//! Where options come from, and which source wins.

use super::arguments::without_separator;
use super::error::{Error, Spelling};
use super::table::{self, Id, Shape, Spec};
use super::{ByteSet, Job, MAX_VERBOSITY, Options};
use crate::persona::Persona;
use crate::sys::{Startup, Text};
use container_interface::text::{decimal, split, split_once};

/// Looks up the credential `sentinit.NAME`. The error says why it exists but cannot be used.
pub type Credentials<'a> = dyn FnMut(&[u8]) -> Result<Option<&'static [u8]>, &'static str> + 'a;

const VARIABLE_PREFIX: &str = "SENTINIT_";

/// The value of a switch that is given without one.
const ON: &[u8] = b"on";

impl Options {
    /// Reads all sources. An option that one source sets is not looked for in the next.
    #[inline(never)]
    pub fn read(
        &mut self,
        arguments: &'static [Text],
        startup: &Startup,
        credentials: &mut Credentials,
    ) -> Result<(), Error> {
        let mut reader = Reader {
            options: self,
            given: ByteSet::default(),
            unread: arguments,
        };
        reader.read_flags()?;
        reader.options.command = reader.unread;

        // A mistake in the environment must not get in the way of these.
        if !matches!(reader.options.job, Job::Help | Job::Version | Job::License) {
            reader.read_variables(startup)?;
            reader.read_other_inits_variables(startup);
            reader.read_credentials(credentials)?;
        }

        if self.single_child {
            self.signal_group = false;
        }
        self.check_conflicts()
    }

    fn check_conflicts(&self) -> Result<(), Error> {
        let has_command = !self.command.is_empty();
        let has_agent_options = !self.agent_arguments.is_empty() || self.token.is_some();

        let conflict = match self.job {
            Job::Supervise if self.pause && has_command => "--pause takes no command",
            Job::Supervise if has_agent_options && !self.has_agent() => {
                "the agent's options need --agent"
            }
            Job::Healthcheck(_) if has_command => "--healthcheck takes no command",
            _ => return Ok(()),
        };
        Err(Error::conflict(conflict))
    }
}

struct Reader<'a> {
    options: &'a mut Options,
    /// The ids of the options that a source has set.
    given: ByteSet,
    /// The arguments that have not been read yet. After the flags, the command.
    unread: &'static [Text],
}

impl Reader<'_> {
    fn read_flags(&mut self) -> Result<(), Error> {
        while let [argument, rest @ ..] = self.unread
            && let [b'-', flag @ ..] = argument.bytes()
            && !flag.is_empty()
        {
            self.unread = rest;
            match flag {
                b"-" => return Ok(()),
                [b'-', long @ ..] => self.read_long_flag(*argument, long)?,
                letters => self.read_short_flags(letters)?,
            }
        }

        if matches!(self.options.persona, Persona::Tini | Persona::Catatonit)
            && let Some(command) = without_separator(self.unread)
        {
            self.unread = command;
        }
        Ok(())
    }

    /// Reads `--NAME`, `--NAME=VALUE` or `--NAME VALUE`. `flag` is `argument` without its dashes.
    fn read_long_flag(&mut self, argument: Text, flag: &'static [u8]) -> Result<(), Error> {
        let (name, joined_value) = match split_once(flag, b'=') {
            Some((name, value)) => (name, Some(value)),
            None => (flag, None),
        };
        let spelling = Spelling::new("--", name);

        let spec = table::by_name(name);
        let shape = match spec {
            Some(spec) => spec.shape,
            None => table::agent_shape(name).ok_or(Error::unknown(spelling))?,
        };

        let mut value = joined_value.unwrap_or(ON);
        let mut value_argument = None;
        if shape != Shape::Switch && joined_value.is_none() {
            let next = self.take_value(spelling)?;
            value = next.bytes();
            value_argument = Some(next);
        }

        let kept = match spec {
            Some(spec) => return self.set(spec, spelling, value),
            None if name == b"enroll-token" => self.keep_token(value),
            None => self.keep_for_agent(argument, value_argument),
        };
        kept.ok_or(Error::too_many_for_agent(spelling))
    }

    /// Reads a cluster such as `-vg` or `-pTERM`.
    fn read_short_flags(&mut self, mut letters: &'static [u8]) -> Result<(), Error> {
        while let Some(name @ &[letter]) = letters.split_off(..1) {
            let spelling = Spelling::new("-", name);
            let spec = table::by_letter(letter).ok_or(Error::unknown(spelling))?;

            let value = if spec.shape == Shape::Switch {
                ON
            } else if letters.is_empty() {
                self.take_value(spelling)?.bytes()
            } else {
                core::mem::take(&mut letters)
            };
            self.set(spec, spelling, value)?;
        }
        Ok(())
    }

    fn take_value(&mut self, flag: Spelling) -> Result<Text, Error> {
        match self.unread.split_off_first() {
            Some(&value) => Ok(value),
            None => Err(Error::missing_value(flag)),
        }
    }

    /// The token is not passed on as an argument, where anyone could read it. `None` if full.
    fn keep_token(&mut self, value: &'static [u8]) -> Option<()> {
        let token = value.trim_ascii();
        self.options.token = (!token.is_empty()).then_some(token);
        self.options.token_places.push(value)
    }

    /// `None` if the list is full.
    fn keep_for_agent(&mut self, flag: Text, value: Option<Text>) -> Option<()> {
        self.options.agent_arguments.push(flag)?;
        if let Some(value) = value {
            self.options.agent_arguments.push(value)?;
        }
        Some(())
    }

    fn read_variables(&mut self, startup: &Startup) -> Result<(), Error> {
        for entry in startup.environment {
            if let Some(setting) = entry.bytes().strip_prefix(VARIABLE_PREFIX.as_bytes())
                && let Some((name, value)) = split_once(setting, b'=')
                && let Some(spec) = table::by_variable(name)
                && self.may_still_set(spec.id)
                && !value.trim_ascii().is_empty()
            {
                self.set(spec, Spelling::new(VARIABLE_PREFIX, name), value)?;
            }
        }
        Ok(())
    }

    /// tini's and dumb-init's variables, with the meanings they have there.
    fn read_other_inits_variables(&mut self, startup: &Startup) {
        let persona = self.options.persona;
        let variable_of = |owner, name| {
            if persona == owner || persona.is_native() {
                startup.variable(name)
            } else {
                None
            }
        };

        if variable_of(Persona::Tini, "TINI_SUBREAPER").is_some() {
            self.turn_on_unless_given(Id::Subreaper);
        }
        if variable_of(Persona::Tini, "TINI_KILL_PROCESS_GROUP").is_some() {
            self.turn_on_unless_given(Id::Group);
        }
        if variable_of(Persona::DumbInit, "DUMB_INIT_SETSID") == Some(b"0") {
            self.turn_on_unless_given(Id::SingleChild);
        }
        if variable_of(Persona::DumbInit, "DUMB_INIT_DEBUG") == Some(b"1") {
            self.turn_on_unless_given(Id::Verbose);
        }

        // In tini this variable beats the flag.
        if let Some(level) = variable_of(Persona::Tini, "TINI_VERBOSITY")
            && let Some(level) = decimal(level.trim_ascii())
            && (persona == Persona::Tini || !self.is_given(Id::Verbose))
        {
            self.options.verbosity = level.min(MAX_VERBOSITY) as u8;
        }
    }

    fn read_credentials(&mut self, look_up: &mut Credentials) -> Result<(), Error> {
        for spec in table::all() {
            if !self.may_still_set(spec.id) {
                continue;
            }

            let spelling = Spelling::new("the credential sentinit.", spec.name);
            match look_up(spec.name) {
                Ok(None | Some([])) => {}
                Ok(Some(value)) => self.set(spec, spelling, value)?,
                Err(problem) => return Err(Error::bad_credential(spelling, problem)),
            }
        }
        Ok(())
    }

    /// Whether a variable or credential may set this option.
    fn may_still_set(&self, id: Id) -> bool {
        let has_job = !self.options.command.is_empty() || self.options.job != Job::Supervise;

        match id {
            // Dockerfiles set SENTINIT_VERSION to pick a release, not to print one.
            Id::Help | Id::Version | Id::License => false,
            // A container's variables reach both its entry point and its health check.
            Id::Inspect | Id::Healthcheck | Id::Pause if has_job => false,
            _ => !self.is_given(id),
        }
    }

    fn is_given(&self, id: Id) -> bool {
        self.given.contains(id as u8)
    }

    fn turn_on_unless_given(&mut self, switch: Id) {
        if !self.is_given(switch) {
            self.given.insert(switch as u8);
            // Every switch takes this value.
            let _ = self.options.apply(switch, ON);
        }
    }

    fn set(&mut self, spec: Spec, spelling: Spelling, text: &'static [u8]) -> Result<(), Error> {
        self.given.insert(spec.id as u8);

        // No argument or variable holds a NUL, so splitting at one leaves a single value.
        let separator = if spec.shape == Shape::Many { b',' } else { 0 };
        for value in split(text, separator) {
            let value = value.trim_ascii();
            if let Err(expected) = self.options.apply(spec.id, value) {
                return Err(Error::bad_value(
                    spelling,
                    safe_to_show(spec.id, value),
                    expected,
                ));
            }
        }
        Ok(())
    }
}

/// Someone who writes `--secret NAME=value` must not find the value in a log.
fn safe_to_show(id: Id, value: &[u8]) -> &[u8] {
    match split_once(value, b'=') {
        Some((name, _)) if id == Id::Secret => name,
        _ => value,
    }
}
