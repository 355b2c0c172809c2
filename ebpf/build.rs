//! Compiles the probes. The object is the same for every little-endian 64-bit CPU.
//!
//! All the `.c` files in `probes/` go into one object. They share their maps that way, and a start
//! costs one parse and one relocation, however many families of probes there are.

#[path = "src/record_kind.rs"]
mod record_kind;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=probes");
    println!("cargo::rerun-if-env-changed=CLANG");

    // The tests run the same clang.
    let clang = env::var("CLANG").unwrap_or_else(|_| "clang".into());
    println!("cargo::rustc-env=CLANG={clang}");

    let out = PathBuf::from(env::var("OUT_DIR").expect("Cargo sets OUT_DIR"));
    fs::write(out.join("record_kind.h"), record_kind_header()).expect("OUT_DIR is writable");
    fs::write(out.join("probes.c"), all_sources()).expect("OUT_DIR is writable");
    compile(&clang, &out);
}

fn record_kind_header() -> String {
    let mut header = String::from("#pragma once\n\nenum record_kind {\n");
    for &(kind, name) in record_kind::RECORD_KINDS {
        header += &format!("\t{name} = {},\n", kind as u8);
    }
    header + "};\n"
}

/// An `#include` for each `.c` file, sorted so that the build is reproducible.
fn all_sources() -> String {
    let mut lines = Vec::new();
    for entry in fs::read_dir("probes").expect("probes/ exists") {
        let path = entry.expect("probes/ is readable").path();
        if path.extension().is_some_and(|extension| extension == "c") {
            lines.push(format!("#include \"{}\"\n", path.display()));
        }
    }

    lines.sort();
    lines.concat()
}

fn compile(clang: &str, out: &Path) {
    let mut command = Command::new(clang);

    // v2 is the last instruction set whose atomics Linux 5.10 has.
    command.args(["-target", "bpfel", "-mcpu=v2", "-O2", "-Wall", "-Werror"]);

    // BTF needs -g. The object ships inside the agent, so it must not name the build's folders.
    command.args(["-g", "-fdebug-compilation-dir=."]);
    command.arg(format!("-fdebug-prefix-map={}=.", out.display()));

    command.args(["-I.", "-Iprobes/include", "-I"]).arg(out);
    command.arg("-c").arg(out.join("probes.c"));
    command.arg("-o").arg(out.join("probes.o"));

    match command.status() {
        Ok(status) => assert!(status.success(), "the probes do not compile"),
        Err(error) => panic!("cannot run {clang}: {error}; install clang, or set CLANG"),
    }
}
