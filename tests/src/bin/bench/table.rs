//! Printing figures as Markdown tables.

use std::fmt::Display;

/// Starts a table with these columns.
pub fn header(columns: &[&str]) {
    println!("| {} |", columns.join(" | "));
    println!("|{}", "---|".repeat(columns.len()));
}

pub fn row(cells: &[String]) {
    println!("| {} |", cells.join(" | "));
}

/// Starts a table with one [`figure`] in each row.
pub fn figures_header() {
    header(&["figure", "value"]);
}

pub fn figure(name: &str, value: impl Display) {
    println!("| {name} | {value} |");
}
