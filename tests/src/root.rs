//! The root directory of a test's container.

use crate::{actor, command, dist, find_program, run};
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

const FOLDERS: [&str; 11] = [
    "bin", "sbin", "usr", "actors", "etc", "proc", "sys", "dev", "run", "tmp", "out",
];

/// Fills `root` with BusyBox in `/bin`, the programs in `/sbin` and the actors in `/actors`.
pub fn make_root(root: &Path) {
    for folder in FOLDERS {
        fs::create_dir_all(root.join(folder)).expect("a folder in the root");
    }
    for folder in ["tmp", "out"] {
        let open_to_all = Permissions::from_mode(0o1777);
        fs::set_permissions(root.join(folder), open_to_all).expect("our own folder");
    }

    install_busybox(&root.join("bin"));
    symlink("../bin", root.join("usr/bin")).expect("a link in the root");

    // The init's tests can run on a dist/ that has no agent.
    for name in ["sentinit", "sentinit-agent"] {
        let program = Path::new(&dist("")).join(name);
        if program.exists() {
            copy_into(&program, &root.join("sbin"));
        }
    }

    for entry in fs::read_dir(actor("")).expect("the actors' folder") {
        let program = entry.expect("an actor").path();
        copy_into(&program, &root.join("actors"));
    }
}

fn install_busybox(bin: &Path) {
    let busybox = find_program("busybox").expect("busybox-static is installed");
    copy_into(&busybox, bin);

    let applets = run(command([&busybox]).arg("--list")).success();
    for applet in applets.lines() {
        // This fails for the applet named `busybox`, whose name the program has.
        let _ = symlink("busybox", bin.join(applet));
    }
}

fn copy_into(file: &Path, folder: &Path) {
    let name = file.file_name().expect("a file has a name");
    fs::copy(file, folder.join(name)).expect("a copy in the root");
}
