//! Compiles each program in `actors/` statically, so that it runs in any container or guest.

use std::{env, fs, path::Path, process::Command};

fn main() {
    println!("cargo::rerun-if-changed=actors");
    let out = Path::new(&env::var("OUT_DIR").expect("Cargo sets OUT_DIR")).join("actors");
    fs::create_dir_all(&out).expect("the build folder is writable");
    // When cross-compiling, the linker is the target's C compiler.
    let compiler = env::var("RUSTC_LINKER").unwrap_or_else(|_| "cc".into());
    for entry in fs::read_dir("actors").expect("actors/ exists") {
        let source = entry.expect("actors/ is readable").path();
        let status = Command::new(&compiler)
            .args([
                "-static",
                "-O2",
                "-s",
                "-pthread",
                "-D_GNU_SOURCE",
                "-Wall",
                "-Werror",
                "-o",
            ])
            .arg(out.join(source.file_stem().expect("a file name")))
            .arg(&source)
            .status();
        assert!(
            status.is_ok_and(|status| status.success()),
            "cannot compile {source:?}"
        );
    }
    println!("cargo::rustc-env=ACTORS={}", out.display());
}
