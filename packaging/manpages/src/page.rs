//! One man page for a program and all its subcommands, put together from clap_mangen's sections.

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, italic, roman};
use std::io::{self, Write};

/// `scripts/package` puts the release's date here, as it dates everything else.
const DATE: &str = "@DATE@";

/// One of the `render_*` methods of [`Man`].
type Section = fn(&Man, &mut dyn Write) -> io::Result<()>;

/// The page for `program`, in roff. It refers to the other `programs`.
pub fn render(program: Command, programs: &[&str]) -> io::Result<String> {
    let mut program = program.disable_help_subcommand(true);
    program.build();

    let man = Man::new(program.clone())
        .title(program.get_name().to_uppercase())
        .date(DATE)
        .source(concat!("sentinit ", env!("CARGO_PKG_VERSION")))
        .manual("General Commands Manual");

    let mut page = section(&man, Man::render_title)?;
    // No hyphenation, which would break an option's name, and no stretched lines.
    page += ".nh\n.ad l\n";
    page += &section(&man, Man::render_name_section)?;
    page += &synopsis(&program)?;
    page += &options_and_notes(&program)?;

    for subcommand in program.get_subcommands() {
        page += &subcommand_section(subcommand)?;
    }

    page += &see_also(program.get_name(), programs);
    Ok(without_empty_breaks(&page))
}

/// What would be a subcommand's own page, with its sections as subsections.
fn subcommand_section(subcommand: &Command) -> io::Result<String> {
    let mut heading = Roff::new();
    heading.control("SH", [subcommand.get_name().to_uppercase().as_str()]);
    heading.text([roman(
        subcommand.get_about().unwrap_or_default().to_string(),
    )]);

    let body = synopsis(subcommand)? + &options_and_notes(subcommand)?;
    Ok(heading.render() + &body.replace("\n.SH ", "\n.SS "))
}

/// The usage line of `--help`. clap_mangen's own lists every flag, without its value.
fn synopsis(command: &Command) -> io::Result<String> {
    let usage = command.clone().render_usage().to_string();
    let usage = usage.trim_start_matches("Usage: ").to_owned();

    let man = Man::new(command.clone().override_usage(usage));
    section(&man, Man::render_synopsis_section)
}

fn options_and_notes(command: &Command) -> io::Result<String> {
    let man = Man::new(command.clone());
    let mut text = section(&man, Man::render_options_section)?;

    if command.get_after_help().is_some() {
        text += &section(&man, Man::render_extra_section)?.replace(".SH EXTRA", ".SH NOTES");
    }
    Ok(text)
}

fn see_also(name: &str, programs: &[&str]) -> String {
    let mut roff = Roff::new();
    roff.control("SH", ["SEE ALSO"]);
    for other in programs.iter().filter(|other| **other != name) {
        roff.text([bold(*other), roman("(1),")]);
    }

    let manual = italic("share/doc/sentinit/docs");
    roff.text([roman("and the manual in "), manual, roman(".")]);
    roff.render()
}

fn section(man: &Man, render: Section) -> io::Result<String> {
    let mut roff = Vec::new();
    render(man, &mut roff)?;
    String::from_utf8(roff).map_err(io::Error::other)
}

/// clap_mangen breaks the line twice before a list of values, which mandoc warns of.
fn without_empty_breaks(page: &str) -> String {
    page.replace("\n.br\n\n.br\n", "\n.br\n")
}
