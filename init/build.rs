//! Links the binary alone: no C runtime, no libraries, nothing to relocate at start.

fn main() {
    let linker = ["-nostartfiles", "-nostdlib", "-static", "-no-pie"];
    // Fewer segments are fewer mappings for the kernel to make at each launch.
    let layout = [
        "-Wl,-z,norelro",
        "-Wl,--build-id=none",
        "-Wl,--no-eh-frame-hdr",
    ];
    for argument in linker.iter().chain(&layout) {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    let package = std::env::var("CARGO_MANIFEST_DIR").expect("Cargo names the package's folder");
    println!("cargo::rustc-link-arg-bins=-Wl,-T,{package}/link.ld");
    println!("cargo::rerun-if-changed=link.ld");
}
