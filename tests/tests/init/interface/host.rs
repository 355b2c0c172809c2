//! What the manager says of itself, and the files that the init derives from it.
//!
//! These run in containers with their own root and host name: a sandbox shares the machine's.

use super::*;

const UUID: &str = "0B6E5C1A-3f0d-4a57-9d11-6c2f8e7a4b90";
const MACHINE_ID: &str = "0b6e5c1a3f0d4a579d116c2f8e7a4b90\n";

#[test]
fn inspect_shows_each_fact_and_its_source_but_no_secret() {
    needs!(Root, Program("runc"));
    let os_release = "\u{feff}ID=other\r\n# VERSION_ID=0\r\nVERSION_ID=\"12 \\\"b\\\"\"\r\n";
    let spec = ContainerSpec::new(["sentinit", "--inspect"])
        .with_file("/run/host/container-manager", "from-file\n")
        .with_file("/run/host/container-uuid", MACHINE_ID)
        .with_file("/run/host/os-release", os_release)
        .with_file("/run/host/credentials/db", "hunter2")
        .env("container", "lxc")
        .env("container_host_id", "debian")
        .env("LISTEN_PID", "1")
        .env("LISTEN_FDS", "1")
        .env("LISTEN_FDNAMES", "web");

    let report = output(spec);

    let lines: Vec<&str> = report.lines().collect();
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
        assert!(lines.contains(&line), "{line:?} is not in\n{report}");
    }
    assert_lacks(&report, "hunter2");
}

#[test]
fn under_a_manager_it_publishes_its_name_and_fills_only_an_empty_machine_id() {
    needs!(Root, Program("runc"));
    for (before, after) in [
        ("", MACHINE_ID),
        ("uninitialized\n", MACHINE_ID),
        ("1234\n", "1234\n"),
    ] {
        let spec = shell("cat /run/systemd/container /etc/machine-id; ls /run/host")
            .with_file("/etc/machine-id", before)
            .with_file("/run/host/container-manager", "lxc\n")
            .env("container_uuid", UUID);

        assert_eq!(output(spec), format!("lxc\n{after}container-manager\n"));
    }
}

#[test]
fn the_images_host_name_wins_where_that_is_permitted() {
    needs!(Root, Program("runc"));
    let spec = || shell("hostname").with_file("/etc/hostname", "# ours\r\nedge-7\r\n");
    let managed = || spec().env("container", "lxc");
    let admin = ["SYS_ADMIN"];

    assert_eq!(output(managed().add_capabilities(&admin)), "edge-7\n");
    assert_eq!(output(managed()), "sandbox\n");
    assert_eq!(output(spec().add_capabilities(&admin)), "sandbox\n");
}

#[test]
fn missing_links_in_dev_are_added() {
    needs!(Root, Program("runc"));
    // A file takes the place of `stdin`, and must stay.
    let script = "cd /dev; rm fd stdin stdout stderr; touch stdin
        exec sentinit sh -c 'for link in fd stdin stdout stderr; do readlink $link; done'";

    let links = output(ContainerSpec::new(["sh", "-c", script]).env("container", "lxc"));

    assert_eq!(links, "/proc/self/fd\n/proc/self/fd/1\n/proc/self/fd/2\n");
}

#[test]
fn nothing_is_written_on_a_read_only_root_or_without_a_manager() {
    needs!(Root, Program("runc"));
    let spec = || {
        shell("ls /run; cat /etc/machine-id")
            .with_file("/etc/machine-id", "")
            .env("container_uuid", UUID)
    };

    assert_eq!(output(spec().env("container", "lxc").read_only()), "");
    assert_eq!(output(spec()), "");
}

fn shell(script: &str) -> ContainerSpec {
    ContainerSpec::new(["sentinit", "sh", "-c", script])
}

/// What a container prints, after checking that it succeeded with no message.
#[track_caller]
fn output(spec: ContainerSpec) -> String {
    let finished = spec.run();
    assert_silent(&finished, 0);
    finished.stdout
}
