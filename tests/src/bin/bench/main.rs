//! `make bench`: every figure in docs/benchmarks.md, beside its peers and in one run.
//!
//! With arguments, runs only the sections of those names.

mod answers;
mod audit;
mod fleet;
mod heartbeats;
mod hub;
mod init;
mod procfs;

use nix::sys::resource::{Resource, getrlimit, setrlimit};

const SECTIONS: [(&str, fn()); 10] = [
    ("init", init::run),
    ("start", audit::start),
    ("storm", audit::storm),
    ("endurance", audit::endurance),
    ("density", audit::density),
    ("enrolled", hub::enrolled),
    ("hub", hub::fleet),
    ("sessions", answers::sessions),
    ("import", answers::import),
    ("heartbeats", heartbeats::run),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = SECTIONS.map(|(name, _)| name);
    assert!(
        wanted.iter().all(|name| names.contains(&name.as_str())),
        "the sections are {names:?}"
    );
    assert!(nix::unistd::geteuid().is_root(), "the benchmarks need root");
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).expect("a limit");
    setrlimit(Resource::RLIMIT_NOFILE, most, most).expect("the hard limit is ours to use");
    println!("{}", procfs::machine());
    for (name, section) in SECTIONS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n## {name}\n");
            section();
        }
    }
}
