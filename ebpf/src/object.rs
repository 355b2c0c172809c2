//! The compiled probes, which `build.rs` makes from `probes/`.

use aya_obj::{Object, ParseError};

const ELF: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/probes.o"));

/// The programs and maps, not yet fitted to a kernel.
pub fn parse() -> Result<Object, ParseError> {
    // The ELF parser needs the bytes aligned, as they are on the heap.
    let aligned = ELF.to_vec();
    Object::parse(&aligned)
}

/// Whether clang accepts C source that is written as the files in `probes/` are.
#[cfg(test)]
pub fn compiles(source: &str) -> bool {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let mut clang = Command::new(env!("CLANG"))
        .args(["-target", "bpfel", "-g", "-fsyntax-only", "-Werror"])
        .args(["-Iprobes/include", "-I", env!("OUT_DIR")])
        .args(["-xc", "-"])
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();

    let mut input = clang.stdin.take().unwrap();
    input.write_all(source.as_bytes()).unwrap();
    drop(input);
    clang.wait().unwrap().success()
}
