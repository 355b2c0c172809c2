//! Prometheus's text format.

use std::fmt::{Display, Write};

/// The value of `Content-Type`.
pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// A page of metrics. Names and labels are the program's own, never a user's text.
#[derive(Debug, Default)]
pub struct Page(pub String);

impl Page {
    /// Adds a metric with no labels. It is a counter if its name ends in `_total`, else a gauge.
    pub fn add(&mut self, name: &str, help: &str, value: impl Display) {
        self.header(name, help);
        let _ = writeln!(self.0, "{name} {value}");
    }

    /// Adds a metric with a sample for each value of `label`.
    pub fn add_by<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        self.header(name, help);
        for (label_value, value) in samples {
            let _ = writeln!(self.0, "{name}{{{label}=\"{label_value}\"}} {value}");
        }
    }

    fn header(&mut self, name: &str, help: &str) {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };

        let _ = writeln!(self.0, "# HELP {name} {help}");
        let _ = writeln!(self.0, "# TYPE {name} {kind}");
    }
}
