//! Reading samples, and summing them up.

/// The numbers that a program printed.
pub fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace()
        .map(|word| word.parse().expect("a number"))
        .collect()
}

/// The value below which `share` of the samples lie.
pub fn quantile(samples: &[f64], share: f64) -> f64 {
    assert!(!samples.is_empty(), "nothing was measured");

    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);

    let last = sorted.len() - 1;
    sorted[(last as f64 * share).round() as usize]
}

pub fn median(samples: &[f64]) -> f64 {
    quantile(samples, 0.5)
}

pub fn maximum(samples: &[f64]) -> f64 {
    quantile(samples, 1.0)
}
