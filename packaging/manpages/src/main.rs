//! `sentinit-manpages DIR`: writes each program's man page and shell completions into DIR.
//!
//! `make dist` runs it, and `scripts/package` installs what it wrote.

#![forbid(unsafe_code)]

mod completions;
mod init;
mod page;

use anyhow::Context;
use clap::{Command, CommandFactory};
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> anyhow::Result<()> {
    let folder = env::args_os().nth(1).map(PathBuf::from);
    let folder = folder.context("usage: sentinit-manpages DIR")?;

    let programs = [
        init::command(),
        sentinit_agent::Command::command(),
        sentinit_hub::Command::command(),
    ];
    write_all(&programs, &folder).with_context(|| format!("cannot write {}", folder.display()))
}

fn write_all(programs: &[Command], folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder)?;
    let names: Vec<&str> = programs.iter().map(Command::get_name).collect();

    for program in programs {
        let name = program.get_name();
        let page = page::render(program.clone(), &names)?;
        fs::write(folder.join(format!("{name}.1")), page)?;
        completions::write(program, folder)?;
    }
    Ok(())
}
