//! sentinit as the `--init` of the real Docker and Podman.

use crate::fixture::*;
use harness::*;

/// Shows who PID 1 is, checks that an orphan is reaped, and waits for TERM.
const WORKLOAD: &str = "orphan=$(true & echo $!); while [ -e /proc/$orphan ]; do usleep 1000; done
    sleep 99 & trap 'exit 7' TERM; echo ready $(cat /proc/1/comm) $(/proc/1/exe --version); wait";

#[test]
fn dockerd_uses_it_as_its_init_and_reports_its_version() {
    needs!(
        Root,
        Program("dockerd"),
        Program("/usr/bin/docker"),
        Program("busybox")
    );
    let folder = Folder::new();
    let docker = Docker::start(&["--init-path", &folder.alias("docker-init")]);

    let info = run(&mut docker.command(&["info"])).success();
    assert_contains(&info, "init version:");
    assert_lacks(&info, "init version: N/A");
    let version = run(&mut docker.command(&["version"])).success();
    assert_contains(&version, "0.19.0");

    let root = Folder::with_root();
    docker.import(root.path("").as_ref(), "image");
    let mut container = docker.run(&["--init", "--name=app", "image"]);
    let mut running = Running::start(container.args(["sh", "-c", WORKLOAD]));
    running.wait_for_output("ready docker-init sentinit");

    run(&mut docker.command(&["stop", "--time=60", "app"])).success();
    running.wait().assert_status(7);
}

#[test]
fn podman_uses_it_as_its_init() {
    needs!(Root, Program("podman"), Program("runc"), Program("busybox"));
    let podman = Podman::prepare();

    let options = ["--init", "--init-path", &dist("sentinit"), "--name=app"];
    let mut running = Running::start(&mut podman.run(&options, &["sh", "-c", WORKLOAD]));
    running.wait_for_output("ready podman-init sentinit");

    run(&mut podman.command(&["stop", "--time=60", "app"])).success();
    running.wait().assert_status(7);
}
