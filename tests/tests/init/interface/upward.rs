//! What the init tells its manager.

use super::*;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;

#[test]
fn a_path_or_an_abstract_socket_hears_the_whole_story() {
    needs!(Sandbox);
    let folder = Folder::new();
    let name = folder.path("");
    let hidden = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    for manager in [
        Manager::listen(),
        Manager::on(hidden, format!("@{name}"), folder),
    ] {
        let finished = manager
            .start(&mut init(&["sh", "-c", "echo $NOTIFY_SOCKET; exit 3"]))
            .wait();
        assert_eq!((finished.status, finished.stdout.as_str()), (3, "\n"));
        let story = manager.expect("EXIT_STATUS=3");
        assert_eq!(
            story,
            ["READY=1\nSTATUS=running", "STOPPING=1\nSTATUS=stopping"]
        );
    }
}

#[test]
fn only_a_command_that_did_start_is_reported_ready() {
    needs!(Sandbox);
    // With a secret the command is started in another way.
    for flags in [&[][..], &["--secret=PATH"]] {
        for (program, status) in [("true", 0), ("nope", 127)] {
            let manager = Manager::listen();
            assert_eq!(
                manager.start(init(flags).arg(program)).wait().status,
                status
            );
            let story = manager.expect(&format!("EXIT_STATUS={status}")).concat();
            assert_eq!(
                story.contains("READY=1"),
                status == 0,
                "{flags:?} {program}"
            );
        }
    }
}

#[test]
fn the_managers_watchdog_is_fed_only_if_it_is_the_inits() {
    needs!(Sandbox);
    for (pid, fed) in [("1", true), ("77", false)] {
        let manager = Manager::listen();
        // The workload lets ten watchdog periods pass, in which a wrong ping would come.
        let mut command = init(&[
            "sh",
            "-c",
            "sleep 0.2; echo ready $WATCHDOG_USEC.; exec sleep 99",
        ]);
        let running =
            manager.start(command.envs([("WATCHDOG_USEC", "20000"), ("WATCHDOG_PID", pid)]));
        running.wait_for_output("ready .");
        if fed {
            (0..3).for_each(|_| drop(manager.expect("WATCHDOG=1")));
        } else {
            running.signal_init(Signal::SIGTERM);
            assert!(
                !manager
                    .expect("EXIT_STATUS=143")
                    .concat()
                    .contains("WATCHDOG")
            );
        }
    }
}

#[test]
fn a_manager_that_is_absent_or_unreachable_does_no_harm() {
    needs!(Sandbox);
    let folder = Folder::new();
    for address in [
        &folder.path("gone"),
        &folder.file("plain", ""),
        "relative",
        &"/x".repeat(99),
    ] {
        let finished = run(init(&["sh", "-c", "exit 3"]).env("NOTIFY_SOCKET", address));
        assert_eq!(finished.status, 3, "{address}");
    }
}

#[test]
fn a_full_socket_does_not_block_the_init_and_still_hears_of_readiness() {
    needs!(Sandbox);
    let manager = Manager::listen();
    let fill = || {
        let filler = UnixDatagram::unbound().unwrap();
        filler.set_nonblocking(true).unwrap();
        std::iter::from_fn(|| filler.send_to(b"x", &manager.address).ok()).count()
    };
    while fill() > 0 {}
    let running = manager.start(&mut init(&[&actor("listener"), "x"]));
    running.wait_for_output("ready");
    running.signal_init(Signal::SIGHUP);
    running.wait_for_output("got 1.");
    manager.expect("READY=1");
}

#[test]
fn runc_passes_readiness_on() {
    needs!(Root, Program("runc"));
    let manager = Manager::listen();
    let _container = ContainerSpec::new(["sentinit", "sleep", "99"]).start_with(|runc| {
        runc.env("NOTIFY_SOCKET", &manager.address);
    });
    manager.expect("READY=1");
}

#[test]
fn podman_passes_readiness_on_and_its_stop_signal_for_systemd_is_understood() {
    needs!(Root, Program("podman"), Program("runc"), Program("busybox"));
    let (podman, manager) = (Podman::prepare(), Manager::listen());
    let options = ["--sdnotify=container", "--stop-signal=37", "--name=app"];
    let script = "sleep 99 & trap 'exit 7' TERM; echo serving; wait";
    let mut running = manager.start(&mut podman.run(&options, &["sentinit", "sh", "-c", script]));
    manager.expect("READY=1");
    running.wait_for_output("serving");
    run(&mut podman.command(&["stop", "--time=60", "app"])).success();
    assert_eq!(running.wait().status, 7);
}
