//! `make bench`: every figure in docs/benchmarks.md, beside its peers and in one run.
//!
//! With arguments, runs only the sections of those names.

mod answers;
mod audit;
mod client;
mod fleet;
mod heartbeats;
mod hub;
mod init;
mod procfs;
mod statistics;
mod table;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

const SECTIONS: [(&str, fn()); 10] = [
    ("init", init::run),
    ("start", audit::start::run),
    ("storm", audit::storm::run),
    ("endurance", audit::endurance::run),
    ("density", audit::density::run),
    ("enrolled", hub::enrolled),
    ("hub", hub::fleet),
    ("sessions", answers::sessions),
    ("import", answers::import),
    ("heartbeats", heartbeats::run),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    for name in &wanted {
        assert!(names.contains(&name.as_str()), "the sections are {names:?}");
    }
    assert!(nix::unistd::geteuid().is_root(), "the benchmarks need root");

    // Each of a fleet's agents has a connection.
    let (_, hard_limit) = getrlimit(Resource::RLIMIT_NOFILE).expect("a limit");
    setrlimit(Resource::RLIMIT_NOFILE, hard_limit, hard_limit).expect("the hard limit is ours");

    println!("{}", procfs::machine());
    for (name, run_section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            run_section();
        }
    }
}
