//! OpenTelemetry's environment variables.

use percent_encoding::percent_decode_str;

/// What the names of the exporter's variables begin with.
const EXPORTER_PREFIX: &str = "OTEL_EXPORTER_OTLP_";

/// An exporter variable that is set.
pub struct ExporterSetting {
    pub variable: String,
    pub value: String,
    /// It is for logs alone, and not for every signal.
    pub is_for_logs: bool,
}

impl ExporterSetting {
    /// The variable for logs that ends in `suffix`, or else the general one.
    pub fn find(suffix: &str) -> Option<Self> {
        let for_logs = format!("{EXPORTER_PREFIX}LOGS_{suffix}");
        let Some(value) = variable(&for_logs) else {
            return Self::general(suffix);
        };

        Some(Self {
            variable: for_logs,
            value,
            is_for_logs: true,
        })
    }

    /// The variable for every signal that ends in `suffix`.
    pub fn general(suffix: &str) -> Option<Self> {
        let name = format!("{EXPORTER_PREFIX}{suffix}");
        Some(Self {
            value: variable(&name)?,
            variable: name,
            is_for_logs: false,
        })
    }

    /// A value that cannot be used is ignored with a warning, as the specification says.
    pub fn warn_ignored(&self, expected: &str) {
        log::warn!("ignoring {}: expected {expected}", self.variable);
    }
}

/// A variable's trimmed value. A blank one counts as unset.
pub fn variable(name: &str) -> Option<String> {
    let value = std::env::var(name).ok()?;
    let value = value.trim();
    (!value.is_empty()).then(|| value.into())
}

/// The entries of `key=value,key=value`.
pub fn list_entries(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').filter(|entry| !entry.trim().is_empty())
}

/// The key and value of one entry. The value may have percent escapes.
pub fn parse_entry(entry: &str) -> Option<(String, String)> {
    let (key, escaped) = entry.split_once('=')?;
    let value = percent_decode_str(escaped.trim()).decode_utf8().ok()?;
    Some((key.trim().into(), value.into()))
}
