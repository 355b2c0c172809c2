//! Links the binary alone: no C runtime, no libraries, nothing to relocate at start.

const LINKER_ARGUMENTS: [&str; 7] = [
    "-nostartfiles",
    "-nostdlib",
    "-static",
    "-no-pie",
    // Fewer segments are fewer mappings for the kernel to make at each launch.
    "-Wl,-z,norelro",
    "-Wl,--build-id=none",
    "-Wl,--no-eh-frame-hdr",
];

fn main() {
    for argument in LINKER_ARGUMENTS {
        println!("cargo::rustc-link-arg-bins={argument}");
    }

    let package = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo names the package's folder");
    println!("cargo::rustc-link-arg-bins=-Wl,-T,{package}/link.ld");
    println!("cargo::rerun-if-changed=link.ld");
}
