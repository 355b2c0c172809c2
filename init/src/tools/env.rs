//! POSIX `env`, so that `env NAME=id COMMAND` works in an image that has nothing else.

use crate::OWN_FAILURE;
use crate::persona::Persona;
use crate::process::exec;
use crate::sys::{self, Errno, Text, TextList};
use crate::text::log::Failed;
use container_interface::text::split_once;

/// `env [-i] [-0] [-u NAME]... [NAME=value]... [COMMAND [ARG...]]`
#[inline(never)]
pub fn main(arguments: &'static [Text], inherited: &'static [Text]) -> u8 {
    run(arguments, inherited).unwrap_or(OWN_FAILURE)
}

fn run(arguments: &'static [Text], inherited: &'static [Text]) -> Result<u8, Failed> {
    let mut env = Env {
        unread: arguments,
        environment: TextList::starting_with(inherited, arguments.len(), 0).map_err(report)?,
        terminator: b'\n',
    };
    env.read_options()?;
    env.read_assignments().map_err(report)?;

    let command = env.unread;
    if command.is_empty() {
        env.print().map_err(report)?;
        return Ok(0);
    }

    let mut room = exec::room_for(command).map_err(report)?;
    let error = exec::exec(command, &env.environment, &mut room);
    Ok(Persona::Sentinit.exec_failure_status(error))
}

struct Env {
    /// The arguments that have not been read yet.
    unread: &'static [Text],
    environment: TextList,
    /// What ends each variable that is printed.
    terminator: u8,
}

impl Env {
    fn read_options(&mut self) -> Result<(), Failed> {
        while let [word, rest @ ..] = self.unread
            && let option @ [b'-', letters @ ..] = word.bytes()
        {
            self.unread = rest;
            match letters {
                b"-" => break,
                b"" | b"-ignore-environment" => self.environment.clear(),
                _ => self.read_letters(option, letters)?,
            }
        }
        Ok(())
    }

    /// Reads a cluster of short options, such as `-i0`.
    fn read_letters(&mut self, option: &[u8], mut letters: &[u8]) -> Result<(), Failed> {
        while let Some(letter) = letters.split_off_first() {
            match letter {
                b'i' => self.environment.clear(),
                b'0' => self.terminator = 0,
                b'u' => return self.unset(letters),
                _ => {
                    say!("env: unknown option %; it takes -i, -0 and -u NAME", option);
                    return Err(Failed);
                }
            }
        }
        Ok(())
    }

    /// `-u`: the name is joined to the option, or else is the next argument.
    fn unset(&mut self, joined: &[u8]) -> Result<(), Failed> {
        let name = if !joined.is_empty() {
            joined
        } else if let Some(next) = self.unread.split_off_first() {
            next.bytes()
        } else {
            return Err(failed!("env: -u needs a name"));
        };

        self.environment.unset(name);
        Ok(())
    }

    fn read_assignments(&mut self) -> sys::Result<()> {
        while let [word, rest @ ..] = self.unread
            && let Some((name, _)) = split_once(word.bytes(), b'=')
        {
            self.unread = rest;
            self.environment.unset(name);
            self.environment.push(*word)?;
        }
        Ok(())
    }

    fn print(&self) -> sys::Result<()> {
        for entry in self.environment.iter() {
            sys::STDOUT.write_all(entry)?;
            sys::STDOUT.write_all(&[self.terminator])?;
        }
        Ok(())
    }
}

fn report(error: Errno) -> Failed {
    failed!("env: %", error)
}
