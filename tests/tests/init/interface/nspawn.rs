//! sentinit as the payload of `systemd-nspawn --boot`.

use super::*;
use std::fs;

#[test]
fn a_two_file_image_boots_reports_ready_and_powers_off() {
    needs!(Root, Program("systemd-nspawn"));
    let root = bootable(Folder::new());
    let manager = Manager::listen();

    let running = manager.start(&mut boot(&root, &["--notify-ready=yes"], &[]));
    manager.expect("READY=1");

    assert_eq!(terminate(running).success(), "");
}

#[test]
fn the_workload_finds_the_managers_facts_and_its_credentials() {
    needs!(Root, Program("systemd-nspawn"), Program("busybox"));
    let root = bootable(Folder::with_root());
    root.file("etc/machine-id", "");
    root.file("etc/hostname", "edge-7\n");
    let options = [
        "--uuid=0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90",
        "--set-credential=db:hunter2",
        "--set-credential=sentinit.user:4242:4242",
    ];
    let script = "id -u; hostname
        cat /run/systemd/container /etc/machine-id $CREDENTIALS_DIRECTORY/*";

    let output = run(&mut boot(&root, &options, &["sh", "-c", script])).success();

    let expected = "4242\nedge-7\nsystemd-nspawn\n0b6e5c1a3f0d4a579d116c2f8e7a4b90\nhunter2";
    assert_eq!(output, expected);
}

#[test]
fn the_workloads_own_readiness_and_status_reach_the_manager_and_it_stops_in_order() {
    needs!(
        Root,
        Program("systemd-nspawn"),
        Program("systemd-notify"),
        Program("busybox")
    );
    let root = bootable(Folder::with_root());
    let manager = Manager::listen();
    // Only this program and its libraries: given all of /usr, nspawn would boot systemd itself.
    let copy = "program=$(command -v systemd-notify); cp $program $0/bin
        cp --parents $(ldd $program | grep -o '/[^ ]*') $0";
    run(&mut command(["sh", "-ec", copy, &root.path("")])).success();

    let script = "sleep 99 & trap 'echo saved; exit 0' TERM
        systemd-notify --status=loading; systemd-notify --ready; wait";
    let words = ["--ready=notify", "sh", "-c", script];
    let running = manager.start(&mut boot(&root, &["--notify-ready=yes"], &words));

    assert_contains(&manager.expect("READY=1").concat(), "loading");
    assert_eq!(terminate(running).success(), "saved\n");
}

#[test]
fn nspawn_takes_a_reboot_request_for_one() {
    needs!(Root, Program("systemd-nspawn"), Program("busybox"));
    let root = bootable(Folder::with_root());

    let mut nspawn = boot(&root, &[], &["sh", "-c", "kill -39 1; exec sleep 99"]);
    let finished = run(nspawn.env("SYSTEMD_LOG_LEVEL", "debug"));

    // With --keep-unit, it leaves the restart to its own service, and asks for that with 133.
    finished.assert_error(133, "is being rebooted");
}

/// Adds the two files that nspawn needs: sentinit as `/sbin/init`, and `os-release`.
fn bootable(root: Folder) -> Folder {
    for folder in ["sbin", "usr/lib"] {
        fs::create_dir_all(root.path(folder)).unwrap();
    }
    root.program("sbin/init", fs::read(dist("sentinit")).unwrap());
    root.file("usr/lib/os-release", "ID=test\n");
    root
}

/// `systemd-nspawn --boot` with more `options`, which passes `words` to the init.
fn boot(root: &Folder, options: &[&str], words: &[&str]) -> Command {
    // nspawn keeps its locks under /run.
    let mut nspawn = sandbox(["sh", "-c", r#"mount -t tmpfs none /run; exec "$@""#, "-"]);
    nspawn.args(["systemd-nspawn", "--boot", "--quiet", "--console=pipe"]);
    nspawn.args(["--register=no", "--keep-unit", "--link-journal=no"]);
    nspawn.args(["--private-network", "--machine=test"]);
    nspawn.args(["--directory", &root.path("")]);
    nspawn.args(options).arg("--").args(words);
    nspawn
}
