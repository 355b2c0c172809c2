//! Output for people. Whatever came from outside passes through `printable` on its way here.

use sentinit_protocol::Time;
use sentinit_protocol::text::printable;
use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

/// The widest that one cell makes its column.
const MAX_PADDING: usize = 48;

pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(64 << 10, io::stdout().lock())
}

/// One line on standard error.
pub fn note(message: impl Display) {
    let _ = io::stderr()
        .write_all(format!("sentinit-hub: {}\n", printable(&message.to_string())).as_bytes());
}

/// As [`note`], for a server: no more than one line a second, however many requests fail.
pub fn note_rarely(message: String) {
    static LAST: AtomicI64 = AtomicI64::new(0);
    let now = Time::now().seconds();
    if LAST.swap(now, Relaxed) != now {
        note(message);
    }
}

/// Reports a failure. A reader that has seen enough, as `head` does, is none.
pub fn exit_status(result: anyhow::Result<()>) -> ExitCode {
    let closed = |error: &anyhow::Error| {
        error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe)
    };
    match result {
        Err(error) if !closed(&error) => {
            note(format_args!("{error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// One JSON object and a newline.
pub fn json_line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    sentinit_protocol::line::write_json(&mut *out, value)?;
    out.write_all(b"\n")
}

pub fn table<const N: usize>(
    out: &mut impl Write,
    header: [&str; N],
    rows: &[[String; N]],
) -> io::Result<()> {
    let header = header.map(String::from);
    let all = || [&header].into_iter().chain(rows);
    let width = |column: usize| {
        all()
            .map(|row| printable(&row[column]).chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: [usize; N] = std::array::from_fn(|column| width(column).min(MAX_PADDING));
    for row in all() {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{:width$}  ", printable(cell)));
        writeln!(out, "{}", cells.collect::<String>().trim_end())?;
    }
    Ok(())
}

/// `12ms`, `3.4s`, `5m06s`, `7h08m`.
pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{}ms", duration.as_millis()),
        1..60 => format!("{:.1}s", duration.as_secs_f64()),
        seconds @ 60..3600 => format!("{}m{:02}s", seconds / 60, seconds % 60),
        seconds => format!("{}h{:02}m", seconds / 3600, seconds / 60 % 60),
    }
}

/// `1 command`, `2 commands`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(0);
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
