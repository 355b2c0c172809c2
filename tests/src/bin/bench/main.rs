//! `make bench`: every figure in docs/benchmarks.md, beside its peers and in one run.
//!
//! With arguments, runs only the sections of those names.

mod audit;
mod init;
mod measure;

const SECTIONS: [(&str, fn()); 5] = [
    ("init", init::run),
    ("start", audit::start),
    ("storm", audit::storm),
    ("endurance", audit::endurance),
    ("density", audit::density),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the sections are {names:?}");
    assert!(nix::unistd::geteuid().is_root(), "the benchmarks need root");
    println!("{}", measure::machine());
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            section();
        }
    }
}
