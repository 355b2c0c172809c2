//! Standard output. Whatever came from outside is made printable on its way there.

use sentinit_protocol::text::printable;
use std::io::{self, BufWriter, StdoutLock, Write};

/// The widest that one cell makes its column.
const MAX_COLUMN_WIDTH: usize = 48;

pub fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(64 << 10, io::stdout().lock())
}

/// One JSON object and a newline.
pub fn json_line(out: &mut impl Write, value: &impl serde::Serialize) -> io::Result<()> {
    sentinit_protocol::line::write_json(&mut *out, value)?;
    out.write_all(b"\n")
}

/// A cell's text, or a dash if there is none.
pub fn or_dash(text: Option<String>) -> String {
    text.unwrap_or_else(|| "-".into())
}

pub fn table<const N: usize>(
    out: &mut impl Write,
    header: [&str; N],
    rows: &[[String; N]],
) -> io::Result<()> {
    let header = header.map(String::from);
    let all_rows = || std::iter::once(&header).chain(rows);

    let mut widths = [0; N];
    for row in all_rows() {
        for (width, cell) in widths.iter_mut().zip(row) {
            let length = printable(cell).chars().count();
            *width = length.min(MAX_COLUMN_WIDTH).max(*width);
        }
    }

    for row in all_rows() {
        let mut line = String::new();
        for (width, cell) in widths.into_iter().zip(row) {
            line += &format!("{:width$}  ", printable(cell));
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
