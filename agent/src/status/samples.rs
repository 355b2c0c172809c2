//! The metrics at one moment, as a page for Prometheus and as a map for `/status`.

use sentinit_protocol::metrics::Page;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Samples {
    pub page: Page,
    /// Each value, by its metric's name and labels as the page writes them.
    pub by_series: BTreeMap<String, u64>,
}

impl Samples {
    /// Adds a metric with no labels.
    pub fn add(&mut self, name: &str, help: &str, value: impl Into<u64>) {
        let value = value.into();
        self.page.add(name, help, value);
        self.by_series.insert(name.into(), value);
    }

    /// Adds a metric with a sample for each value of `label`.
    pub fn add_by<'a>(
        &mut self,
        name: &str,
        help: &str,
        label: &str,
        samples: impl IntoIterator<Item = (&'a str, u64)>,
    ) {
        let samples: Vec<_> = samples.into_iter().collect();
        for &(label_value, value) in &samples {
            let series = format!("{name}{{{label}=\"{label_value}\"}}");
            self.by_series.insert(series, value);
        }
        self.page.add_by(name, help, label, samples);
    }
}
