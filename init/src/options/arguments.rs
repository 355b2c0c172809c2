//! Repairs to the list of arguments, for the ways in which other programs write it.

use crate::sys::{Startup, Text, TextList};

/// Undoes the kernel's joining of everything after the interpreter on a `#!` line.
pub fn split_shebang(arguments: &'static [Text], startup: &Startup) -> &'static [Text] {
    // For a script, the kernel passes the rest of the `#!` line and then the script's path.
    if let [line, rest @ ..] = arguments
        && let Some(&script) = rest.first()
        && was_started_by(script, startup)
        && let Some(split) = split_first_argument(line.bytes(), rest)
    {
        return split;
    }
    arguments
}

/// Takes the `--` out of `PROGRAM -- ARGS`, the form in tini's usage line, as GNU getopt does.
///
/// `None` if the command is not of that form.
pub(super) fn without_separator(command: &'static [Text]) -> Option<&'static [Text]> {
    let is_flag = |word: &Text| matches!(word.bytes(), [b'-', _, ..]);

    let (before, rest) = command.split_at_checked(command.iter().position(is_flag)?)?;
    let (first_flag, after) = rest.split_first()?;
    if first_flag.bytes() != b"--" {
        return None;
    }

    let mut list = TextList::starting_with(before, after.len(), 0).ok()?;
    list.extend(after).ok()?;
    Some(list.keep())
}

/// Whether the file given to `execve(2)` was `script`, and not the init itself.
fn was_started_by(script: Text, startup: &Startup) -> bool {
    let (Some(executed), Some(own_name)) = (startup.executed, startup.arguments.first()) else {
        return false;
    };
    script.bytes() == executed.bytes() && script.bytes() != own_name.bytes()
}

/// The words of `line`, and then `rest`.
fn split_first_argument(line: &[u8], rest: &[Text]) -> Option<&'static [Text]> {
    let mut list = TextList::new(line.len() + rest.len(), line.len() + 1).ok()?;
    list.push_words(line).ok()?;
    list.extend(rest).ok()?;
    Some(list.keep())
}
