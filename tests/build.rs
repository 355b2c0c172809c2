//! Compiles each program in `actors/` statically, so that it runs in any container or guest.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=actors");

    let out_dir = env::var("OUT_DIR").expect("Cargo sets OUT_DIR");
    let programs = Path::new(&out_dir).join("actors");
    fs::create_dir_all(&programs).expect("the build folder is writable");

    for entry in fs::read_dir("actors").expect("actors/ exists") {
        let source = entry.expect("actors/ is readable").path();
        let name = source.file_stem().expect("a file name");
        compile(&source, &programs.join(name));
    }

    println!("cargo::rustc-env=ACTORS={}", programs.display());
}

fn compile(source: &Path, program: &Path) {
    // When cross-compiling, the linker is the target's C compiler.
    let compiler = env::var("RUSTC_LINKER").unwrap_or_else(|_| "cc".into());

    let status = Command::new(compiler)
        .args(["-static", "-O2", "-s", "-pthread", "-D_GNU_SOURCE"])
        .args(["-Wall", "-Werror"])
        .arg("-o")
        .arg(program)
        .arg(source)
        .status();

    let compiled = status.is_ok_and(|status| status.success());
    assert!(compiled, "cannot compile {source:?}");
}
