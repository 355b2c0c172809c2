//! What the init tells its manager.

use super::*;

#[test]
fn a_path_or_an_abstract_socket_hears_the_whole_story() {
    needs!(Sandbox);
    for manager in [Manager::listen(), Manager::listen_abstract()] {
        let mut command = init_with_script(&[], "echo $NOTIFY_SOCKET; exit 3");

        let finished = manager.start(&mut command).wait();

        finished.assert_status(3);
        assert_eq!(finished.stdout, "\n", "the socket is not the workload's");
        let messages = ["READY=1\nSTATUS=running", "STOPPING=1\nSTATUS=stopping"];
        assert_eq!(manager.expect("EXIT_STATUS=3"), messages);
    }
}

#[test]
fn only_a_command_that_did_start_is_reported_ready() {
    needs!(Sandbox);
    // With a secret the command is started in another way.
    for flags in [&[][..], &["--secret=PATH"]] {
        for (program, status) in [("true", 0), ("nope", 127)] {
            let manager = Manager::listen();

            let finished = manager.start(init(flags).arg(program)).wait();

            finished.assert_status(status);
            let messages = manager.expect(&format!("EXIT_STATUS={status}"));
            let was_ready = messages.concat().contains("READY=1");
            assert_eq!(was_ready, status == 0, "{flags:?} {program}");
        }
    }
}

#[test]
fn the_managers_watchdog_is_fed_only_if_it_is_the_inits() {
    needs!(Sandbox);
    let start = |manager: &Manager, watched_pid| {
        // The workload lets ten watchdog periods pass, in which a wrong ping would come.
        let script = "sleep 0.2; echo ready $WATCHDOG_USEC.; exec sleep 99";
        let mut command = init_with_script(&[], script);
        command.env("WATCHDOG_USEC", "20000");
        let running = manager.start(command.env("WATCHDOG_PID", watched_pid));
        running.wait_for_output("ready .");
        running
    };

    let manager = Manager::listen();
    let _watched = start(&manager, "1");
    for _ in 0..3 {
        manager.expect("WATCHDOG=1");
    }

    let manager = Manager::listen();
    let unwatched = start(&manager, "77");
    unwatched.signal_init(Signal::SIGTERM);
    assert_lacks(&manager.expect("EXIT_STATUS=143").concat(), "WATCHDOG");
}

#[test]
fn a_manager_that_is_absent_or_unreachable_does_no_harm() {
    needs!(Sandbox);
    let folder = Folder::new();
    let missing = folder.path("gone");
    let no_socket = folder.file("plain", "");
    let too_long = "/x".repeat(99);

    for address in [&missing, &no_socket, "relative", &too_long] {
        let finished = run(init_with_script(&[], "exit 3").env("NOTIFY_SOCKET", address));
        assert_eq!(finished.status, 3, "{address}");
    }
}

#[test]
fn a_full_socket_does_not_block_the_init_and_still_hears_of_readiness() {
    needs!(Sandbox);
    let manager = Manager::listen();
    fill_socket(&manager.address);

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
    let podman = Podman::prepare();
    let manager = Manager::listen();
    let options = ["--sdnotify=container", "--stop-signal=37", "--name=app"];
    let script = "sleep 99 & trap 'exit 7' TERM; echo serving; wait";

    let mut running = manager.start(&mut podman.run(&options, &["sentinit", "sh", "-c", script]));
    manager.expect("READY=1");
    running.wait_for_output("serving");

    run(&mut podman.command(&["stop", "--time=60", "app"])).success();
    running.wait().assert_status(7);
}

/// Sends to a socket until its queue is full.
fn fill_socket(address: &str) {
    // A sender's own buffer may fill first, so this goes on until a new sender can send nothing.
    loop {
        let sender = UnixDatagram::unbound().unwrap();
        sender.set_nonblocking(true).unwrap();
        if sender.send_to(b"x", address).is_err() {
            return;
        }
        while sender.send_to(b"x", address).is_ok() {}
    }
}
