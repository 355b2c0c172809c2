//! POSIX `env`, so that `env NAME=id COMMAND` works in an image that has nothing else.

use crate::sys::{self, Errno, Text, TextList};
use crate::text::log::Failed;
use crate::{OWN_FAILURE, Persona, process::exec};
use container_interface::text::split_once;

/// `env [-i] [-0] [-u NAME]... [NAME=value]... [COMMAND [ARG...]]`
#[inline(never)]
pub fn main(arguments: &'static [Text], inherited: &'static [Text]) -> u8 {
    run(arguments, inherited).unwrap_or(OWN_FAILURE)
}

fn run(mut rest: &'static [Text], inherited: &'static [Text]) -> Result<u8, Failed> {
    let broken = |error: Errno| failed!("env: %", error);
    let mut environment = TextList::starting_with(inherited, rest.len(), 0).map_err(broken)?;
    let mut terminator = b'\n';
    while let Some(option @ [b'-', flags @ ..]) = rest.first().map(|word| word.bytes()) {
        rest.split_off_first();
        let mut letters = match flags {
            b"-" => break,
            b"" | b"-ignore-environment" => b"i",
            letters => letters,
        };
        while let Some(letter) = letters.split_off_first() {
            match letter {
                b'i' => environment.clear(),
                b'0' => terminator = 0,
                b'u' if !letters.is_empty() => environment.unset(core::mem::take(&mut letters)),
                b'u' => {
                    let name = rest
                        .split_off_first()
                        .ok_or_else(|| failed!("env: -u needs a name"))?;
                    environment.unset(name.bytes());
                }
                _ => {
                    return Err(failed!(
                        "env: unknown option %; it takes -i, -0 and -u NAME",
                        option
                    ));
                }
            }
        }
    }
    while let Some(&word) = rest.first() {
        let Some((name, _)) = split_once(word.bytes(), b'=') else {
            break;
        };
        environment.unset(name);
        environment.push(word).map_err(broken)?;
        rest.split_off_first();
    }
    if !rest.is_empty() {
        let error = exec::exec(
            rest,
            &environment,
            &mut exec::room_for(rest).map_err(broken)?,
        );
        return Ok(Persona::Sentinit.exec_failure_status(error));
    }
    for entry in environment.iter() {
        let written = sys::STDOUT
            .write_all(entry)
            .and_then(|()| sys::STDOUT.write_all(&[terminator]));
        written.map_err(broken)?;
    }
    Ok(0)
}
