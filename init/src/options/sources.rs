//! Where options come from, and which source wins.

use super::table::{self, Id, Shape, Spec};
use super::{ByteSet, Job, Options};
use crate::Persona;
use crate::supervisor::AgentMode;
use crate::sys::{Startup, Text, TextList};
use crate::text::buffer::{Buffer, Show};
use container_interface::text::{decimal, split, split_once, words};

/// Looks up the credential `sentinit.NAME`. The error says why it exists but cannot be used.
pub type Credentials<'a> = dyn FnMut(&[u8]) -> Result<Option<&'static [u8]>, &'static str> + 'a;

/// An option that could not be used.
#[derive(Debug, PartialEq, Eq)]
pub struct Error {
    template: &'static str,
    /// What goes before the name, such as `--`.
    source: &'static str,
    name: &'static [u8],
    value: &'static [u8],
    expected: &'static str,
}

impl Error {
    fn new(template: &'static str, source: &'static str, name: &'static [u8]) -> Self {
        Self {
            template,
            source,
            name,
            value: b"",
            expected: "",
        }
    }

    fn unknown(source: &'static str, name: &'static [u8]) -> Self {
        Self::new("unknown option %%; see --help", source, name)
    }
}

impl Show for Error {
    fn show(&self, out: &mut Buffer) {
        out.format(
            self.template,
            &[&self.source, &self.name, &self.value, &self.expected],
        );
    }
}

/// Undoes the kernel's joining of everything after the interpreter on a `#!` line.
pub fn split_shebang(arguments: &'static [Text], startup: &Startup) -> &'static [Text] {
    let resplit = || {
        let (line, rest @ [script, ..]) = arguments.split_first()? else {
            return None;
        };
        if startup.executed?.bytes() != script.bytes()
            || script.bytes() == startup.arguments.first()?.bytes()
        {
            return None;
        }
        let length = line.bytes().len();
        let mut list = TextList::new(length + rest.len(), length + 1).ok()?;
        words(line.bytes())
            .try_for_each(|word| list.push_joined(&[word]))
            .ok()?;
        rest.iter()
            .try_for_each(|&argument| list.push(argument))
            .ok()?;
        Some(list.keep())
    };
    resplit().unwrap_or(arguments)
}

/// Takes the `--` out of `PROGRAM -- ARGS`, the form in tini's usage line, as GNU getopt does.
fn without_separator(command: &'static [Text]) -> Option<&'static [Text]> {
    let first_flag = command
        .iter()
        .position(|word| matches!(word.bytes(), [b'-', _, ..]))?;
    let (before, [separator, after @ ..]) = command.split_at_checked(first_flag)? else {
        return None;
    };
    if separator.bytes() != b"--" {
        return None;
    }
    let mut list = TextList::starting_with(before, after.len(), 0).ok()?;
    after.iter().try_for_each(|&word| list.push(word)).ok()?;
    Some(list.keep())
}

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
            rest: arguments,
        };
        reader.flags()?;
        reader.options.command = reader.rest;
        if !matches!(reader.options.job, Job::Help | Job::Version | Job::License) {
            reader.variables(startup)?;
            reader.peer_variables(startup);
            reader.credentials(credentials)?;
        }
        self.signal_group &= !self.single_child;
        self.check()
    }

    fn check(&self) -> Result<(), Error> {
        let for_agent = !self.agent_arguments.is_empty() || self.token.is_some();
        let problem = match self.job {
            Job::Supervise if self.pause && !self.command.is_empty() => "--pause takes no command",
            Job::Supervise if for_agent && self.policy.agent == AgentMode::Off => {
                "the agent's options need --agent"
            }
            Job::Healthcheck(_) if !self.command.is_empty() => "--healthcheck takes no command",
            _ => return Ok(()),
        };
        Err(Error::new(problem, "", b""))
    }
}

struct Reader<'a> {
    options: &'a mut Options,
    given: ByteSet,
    rest: &'static [Text],
}

impl Reader<'_> {
    fn flags(&mut self) -> Result<(), Error> {
        while let Some(&argument) = self.rest.first() {
            let [b'-', flag @ ..] = argument.bytes() else {
                break;
            };
            if flag.is_empty() {
                break;
            }
            self.rest.split_off_first();
            match flag {
                b"-" => return Ok(()),
                [b'-', long @ ..] => self.long(argument, long)?,
                letters => self.short(letters)?,
            }
        }
        if matches!(self.options.persona, Persona::Tini | Persona::Catatonit) {
            self.rest = without_separator(self.rest).unwrap_or(self.rest);
        }
        Ok(())
    }

    fn long(&mut self, argument: Text, flag: &'static [u8]) -> Result<(), Error> {
        let (name, joined) = split_once(flag, b'=').map_or((flag, None), |(n, v)| (n, Some(v)));
        let spec = table::by_name(name);
        let shape = spec
            .map(|spec| spec.shape)
            .or_else(|| table::agent_shape(name));
        let separate = match (shape.ok_or(Error::unknown("--", name))?, joined) {
            (Shape::Value | Shape::Many, None) => Some(self.value("--", name)?),
            _ => None,
        };
        let value = separate.map(Text::bytes).or(joined).unwrap_or(b"on");
        let kept = match spec {
            Some(spec) => return self.set(spec, "--", name, value),
            None if name == b"enroll-token" => {
                self.options.token = Some(value.trim_ascii()).filter(|token| !token.is_empty());
                self.options.token_places.push(value)
            }
            None => {
                let mut both = [Some(argument), separate].into_iter().flatten();
                both.try_for_each(|text| self.options.agent_arguments.push(text))
            }
        };
        kept.ok_or(Error::new(
            "%% is one too many: the limit is 64 arguments for the agent",
            "--",
            name,
        ))
    }

    fn short(&mut self, mut letters: &'static [u8]) -> Result<(), Error> {
        while let Some(name @ &[letter]) = letters.split_off(..1) {
            let spec = table::by_letter(letter).ok_or(Error::unknown("-", name))?;
            let value = match spec.shape {
                Shape::Switch => b"on",
                _ if letters.is_empty() => self.value("-", name)?.bytes(),
                _ => core::mem::take(&mut letters),
            };
            self.set(spec, "-", name, value)?;
        }
        Ok(())
    }

    fn value(&mut self, source: &'static str, name: &'static [u8]) -> Result<Text, Error> {
        self.rest
            .split_off_first()
            .copied()
            .ok_or(Error::new("%% needs a value", source, name))
    }

    fn variables(&mut self, startup: &Startup) -> Result<(), Error> {
        for entry in startup.environment {
            let setting = entry
                .bytes()
                .strip_prefix(b"SENTINIT_")
                .and_then(|s| split_once(s, b'='));
            let Some((name, value)) = setting else {
                continue;
            };
            let spelled = |byte: &u8| {
                if *byte == b'-' {
                    b'_'
                } else {
                    byte.to_ascii_uppercase()
                }
            };
            let spec =
                table::all().find(|spec| spec.name.iter().map(spelled).eq(name.iter().copied()));
            if let Some(spec) =
                spec.filter(|spec| self.is_open(spec) && !value.trim_ascii().is_empty())
            {
                self.set(spec, "SENTINIT_", name, value)?;
            }
        }
        Ok(())
    }

    /// The other inits' variables, with the meanings they have there.
    fn peer_variables(&mut self, startup: &Startup) {
        let persona = self.options.persona;
        let of = |owner, name| {
            startup
                .variable(name)
                .filter(|_| persona == owner || persona.is_native())
        };
        let (tini, dumb) = (Persona::Tini, Persona::DumbInit);
        let flagged = [
            (Id::Subreaper, of(tini, "TINI_SUBREAPER").is_some()),
            (Id::Group, of(tini, "TINI_KILL_PROCESS_GROUP").is_some()),
            (Id::SingleChild, of(dumb, "DUMB_INIT_SETSID") == Some(b"0")),
            (Id::Verbose, of(dumb, "DUMB_INIT_DEBUG") == Some(b"1")),
        ];
        for (id, on) in flagged {
            if on && !self.given.contains(id as u8) {
                self.given.insert(id as u8);
                let _ = self.options.apply(id, b"on");
            }
        }
        let level = of(tini, "TINI_VERBOSITY").and_then(|level| decimal(level.trim_ascii()));
        if let Some(level) =
            level.filter(|_| persona == tini || !self.given.contains(Id::Verbose as u8))
        {
            self.options.verbosity = level.min(9) as u8;
        }
    }

    fn credentials(&mut self, lookup: &mut Credentials) -> Result<(), Error> {
        const SOURCE: &str = "the credential sentinit.";
        for spec in table::all() {
            if !self.is_open(&spec) {
                continue;
            }
            let unusable = |expected| Error {
                expected,
                ..Error::new("%%% %", SOURCE, spec.name)
            };
            if let Some(value) = lookup(spec.name)
                .map_err(unusable)?
                .filter(|v| !v.is_empty())
            {
                self.set(spec, SOURCE, spec.name, value)?;
            }
        }
        Ok(())
    }

    /// Whether a variable or credential may still set this option.
    fn is_open(&self, spec: &Spec) -> bool {
        match spec.id {
            // Dockerfiles set SENTINIT_VERSION to pick a release, not to print one.
            Id::Help | Id::Version | Id::License => false,
            // A container's variables reach both its entry point and its health check.
            Id::Inspect | Id::Healthcheck | Id::Pause
                if !self.rest.is_empty() || self.options.job != Job::Supervise =>
            {
                false
            }
            id => !self.given.contains(id as u8),
        }
    }

    fn set(
        &mut self,
        spec: Spec,
        source: &'static str,
        name: &'static [u8],
        text: &'static [u8],
    ) -> Result<(), Error> {
        self.given.insert(spec.id as u8);
        // No argument or variable holds a NUL, so splitting at one leaves a single value.
        for value in split(text, if spec.shape == Shape::Many { b',' } else { 0 }) {
            let value = value.trim_ascii();
            // Someone who writes NAME=value here must not find the value in a log.
            let shown = split(value, b'=')
                .next()
                .filter(|_| spec.id == Id::Secret)
                .unwrap_or(value);
            self.options
                .apply(spec.id, value)
                .map_err(|expected| Error {
                    value: shown,
                    expected,
                    ..Error::new("%%: cannot use '%': expected %", source, name)
                })?;
        }
        Ok(())
    }
}
