//! Compiles the probes. The object is the same for every little-endian 64-bit CPU.

use std::{env, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=probes");
    println!("cargo::rerun-if-env-changed=CLANG");
    let clang = env::var("CLANG").unwrap_or_else(|_| "clang".into());
    println!("cargo::rustc-env=CLANG={clang}");
    let object = format!(
        "{}/probes.o",
        env::var("OUT_DIR").expect("Cargo sets OUT_DIR")
    );
    // v2 is the last instruction set whose atomics Linux 5.10 has. BTF needs -g.
    let status = Command::new(&clang)
        .args([
            "-target",
            "bpfel",
            "-mcpu=v2",
            "-O2",
            "-g",
            "-fdebug-compilation-dir=.",
        ])
        .args([
            "-Wall",
            "-Werror",
            "-Iprobes/include",
            "-c",
            "probes/process.c",
            "-o",
            &object,
        ])
        .status()
        .unwrap_or_else(|error| panic!("cannot run {clang}: {error}; install clang, or set CLANG"));
    assert!(status.success(), "the probes do not compile");
}
