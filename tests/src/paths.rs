//! Where the programs under test are.

use std::env;
use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

/// The root of the checkout.
pub fn repository() -> &'static Path {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR"));
    tests.parent().expect("tests/ has a parent")
}

/// A file that `make dist` leaves. `SENTINIT_TEST_DIST` names another folder.
pub fn dist(name: &str) -> String {
    let folder = match env::var_os("SENTINIT_TEST_DIST") {
        Some(folder) => PathBuf::from(folder),
        None => repository().join("dist"),
    };

    let path = folder.join(name);
    let shown = path.display().to_string();
    assert!(
        path.exists(),
        "{shown} is missing: run `make dist`, or use `make test`"
    );
    shown
}

/// A static program built from `tests/actors/NAME.c`, or with an empty name their folder.
pub fn actor(name: &str) -> String {
    let elsewhere = env::var("SENTINIT_TEST_ACTORS");
    let folder = elsewhere.as_deref().unwrap_or(env!("ACTORS"));
    format!("{folder}/{name}")
}

/// A program of the Python environment that `scripts/need` makes from `tests/requirements.txt`.
pub fn python_tool(name: &str) -> String {
    in_build_folder(&format!("python/bin/{name}"))
}

/// A program that `make bench` builds to compare with.
pub fn peer_tool(name: &str) -> String {
    in_build_folder(&format!("peers/bin/{name}"))
}

/// Looks a program up in `PATH` and the `sbin` folders.
pub fn find_program(name: &str) -> Option<PathBuf> {
    let path = format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap_or_default());
    env::split_paths(&path)
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
}

/// A temporary folder that any user can enter.
pub fn scratch() -> TempDir {
    let folder = TempDir::with_prefix("sentinit-").expect("a temporary folder");
    set_permissions(folder.path(), Permissions::from_mode(0o755)).expect("our own folder");
    folder
}

fn in_build_folder(path: &str) -> String {
    let build = env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into());
    repository().join(build).join(path).display().to_string()
}
