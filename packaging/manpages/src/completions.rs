//! A program's completions for bash, fish and zsh.

use clap::Command;
use clap_complete::{Shell, generate_to};
use std::path::Path;
use std::{fs, io};

/// Writes `NAME.bash`, `NAME.fish` and `_NAME` into `folder`.
pub fn write(program: &Command, folder: &Path) -> io::Result<()> {
    let name = program.get_name();
    generate_to(Shell::Fish, &mut program.clone(), name, folder)?;
    generate_to(Shell::Zsh, &mut program.clone(), name, folder)?;

    let bash = generate_to(Shell::Bash, &mut program.clone(), name, folder)?;
    let script = fs::read_to_string(&bash)?;
    fs::write(&bash, with_matching_labels(&script, name))
}

/// clap_complete 4.6 spells a dash in the program's name one way where it finds the subcommand, and
/// another way in the `case` that acts on it. bash then offers nothing after a subcommand.
/// See <https://github.com/clap-rs/clap/issues/6421>.
fn with_matching_labels(script: &str, name: &str) -> String {
    script.replace(&name.replace('-', "__subcmd__"), &name.replace('-', "__"))
}
