//! What the manager says of itself, and the files that the init derives from it.
//!
//! These run in containers with their own root and host name: a sandbox shares the machine's.

use super::*;
use std::fs;

const UUID: &str = "0B6E5C1A-3f0d-4a57-9d11-6c2f8e7a4b90";
const MACHINE_ID: &str = "0b6e5c1a3f0d4a579d116c2f8e7a4b90\n";

pub fn with_files(spec: ContainerSpec, files: &[(&str, &str)]) -> ContainerSpec {
    for (name, content) in files {
        let path = spec.root().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    spec
}

fn shell(script: &str, files: &[(&str, &str)]) -> ContainerSpec {
    with_files(ContainerSpec::new(["sentinit", "sh", "-c", script]), files)
}

/// What it prints, after checking that it made no complaint.
#[track_caller]
fn output(spec: ContainerSpec) -> String {
    let finished = spec.start().runtime.wait();
    assert_eq!(finished.stderr, "");
    finished.success()
}

#[test]
fn inspect_shows_each_fact_and_its_source_but_no_secret() {
    needs!(Root, Program("runc"));
    let files = [
        ("run/host/container-manager", "from-file\n"),
        ("run/host/container-uuid", MACHINE_ID),
        (
            "run/host/os-release",
            "\u{feff}ID=other\r\n# VERSION_ID=0\r\nVERSION_ID=\"12 \\\"b\\\"\"\r\n",
        ),
        ("run/host/credentials/db", "hunter2"),
    ];
    let spec = with_files(ContainerSpec::new(["sentinit", "--inspect"]), &files);
    let spec = spec
        .env("container", "lxc")
        .env("container_host_id", "debian");
    let report = output(
        spec.env("LISTEN_PID", "1")
            .env("LISTEN_FDS", "1")
            .env("LISTEN_FDNAMES", "web"),
    );
    for line in [
        "manager: lxc (from $container)",
        "uuid: 0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90 (from /run/host/container-uuid)",
        "host_id: debian (from $container_host_id)",
        "host_version_id: 12 \"b\" (from /run/host/os-release)",
        "host_build_id: none",
        "socket: fd 3 web (from $LISTEN_FDS)",
        "credential: db (in /run/host/credentials)",
        "host_entry: os-release (in /run/host)",
    ] {
        assert!(
            report.lines().any(|found| found == line),
            "{line:?} is not in\n{report}"
        );
    }
    assert!(!report.contains("hunter2"));
}

#[test]
fn under_a_manager_it_publishes_its_name_and_fills_only_an_empty_machine_id() {
    needs!(Root, Program("runc"));
    for (before, after) in [
        ("", MACHINE_ID),
        ("uninitialized\n", MACHINE_ID),
        ("1234\n", "1234\n"),
    ] {
        let files = [
            ("etc/machine-id", before),
            ("run/host/container-manager", "lxc\n"),
        ];
        let spec = shell(
            "cat /run/systemd/container /etc/machine-id; ls /run/host",
            &files,
        );
        let expected = format!("lxc\n{after}container-manager\n");
        assert_eq!(output(spec.env("container_uuid", UUID)), expected);
    }
}

#[test]
fn the_images_host_name_wins_where_that_is_permitted() {
    needs!(Root, Program("runc"));
    let spec = || shell("hostname", &[("etc/hostname", "# ours\r\nedge-7\r\n")]);
    assert_eq!(
        output(
            spec()
                .env("container", "lxc")
                .add_capabilities(&["SYS_ADMIN"])
        ),
        "edge-7\n"
    );
    assert_eq!(output(spec().env("container", "lxc")), "sandbox\n");
    assert_eq!(output(spec().add_capabilities(&["SYS_ADMIN"])), "sandbox\n");
}

#[test]
fn missing_links_in_dev_are_added() {
    needs!(Root, Program("runc"));
    let script = "cd /dev; rm fd stdin stdout stderr; touch stdin
        exec sentinit sh -c 'for link in fd stdin stdout stderr; do readlink $link; done'";
    let spec = ContainerSpec::new(["sh", "-c", script]).env("container", "lxc");
    assert_eq!(
        output(spec),
        "/proc/self/fd\n/proc/self/fd/1\n/proc/self/fd/2\n"
    );
}

#[test]
fn nothing_is_written_on_a_read_only_root_or_without_a_manager() {
    needs!(Root, Program("runc"));
    let spec = || {
        shell("ls /run; cat /etc/machine-id", &[("etc/machine-id", "")]).env("container_uuid", UUID)
    };
    assert_eq!(output(spec().env("container", "lxc").read_only()), "");
    assert_eq!(output(spec()), "");
}
