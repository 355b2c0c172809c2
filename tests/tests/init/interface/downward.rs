//! What the workload tells the init: readiness, status, its main process and the watchdog.

use super::*;

#[test]
fn readiness_waits_for_systemd_notify_also_under_another_user() {
    needs!(Root, Program("systemd-notify"));
    for user in ["0", "4242:4242"] {
        let manager = Manager::listen();
        let script = "systemd-notify --status='not READY=1 yet' && systemd-notify --ready";
        let mut running = manager.start(&mut init(&[
            "--ready=notify",
            "--user",
            user,
            "sh",
            "-c",
            script,
        ]));
        assert_eq!(manager.expect("READY=1"), ["STATUS=not READY:1 yet"]);
        running.wait().success();
    }
}

#[test]
fn reloading_and_stopping_are_passed_up() {
    needs!(Sandbox, Program(PYTHON));
    let manager = Manager::listen();
    let script = "for word in 'READY', 'RELOADING', 'READY', 'STOPPING': send(word + '=1')
signal.pause()";
    let _running = manager.start(&mut scripted(&["--ready=notify"], script));
    let story = manager.expect("STOPPING=1");
    assert!(
        story[1].starts_with("RELOADING=1\nMONOTONIC_USEC="),
        "{story:?}"
    );
    assert_eq!((story.len(), story[2].as_str()), (3, "READY=1"));
}

#[test]
fn a_workload_that_is_never_ready_is_stopped_and_counts_as_failed() {
    needs!(Sandbox);
    let manager = Manager::listen();
    let words = ["--ready=notify", "--ready-timeout=100ms", "sleep", "99"];
    assert_says(
        &manager.start(&mut init(&words)).wait(),
        143,
        &["READY=1", "--ready-timeout"],
    );
    assert!(!manager.expect("EXIT_STATUS=143").concat().contains("READY"));
    assert_eq!(run(init(&["-e", "143"]).args(words)).status, 125);
}

#[test]
fn a_workload_can_ask_for_more_time() {
    needs!(Sandbox, Program(PYTHON));
    // One message, so that the short limit has no moment in which to run out.
    let script = "send('WATCHDOG_USEC=1000\\nEXTEND_TIMEOUT_USEC=99000000'); time.sleep(0.2)";
    run(&mut scripted(&["--ready=notify"], script)).success();
}

#[test]
fn the_workload_is_told_of_its_watchdog() {
    needs!(Sandbox);
    let script = "echo $WATCHDOG_USEC $((WATCHDOG_PID - $$))";
    assert_eq!(
        run(&mut init(&["--watchdog=1h", "sh", "-c", script])).success(),
        "3600000000 0\n"
    );
}

#[test]
fn pings_keep_a_workload_alive_and_silence_aborts_it() {
    needs!(Sandbox, Program(PYTHON));
    let script = "send('WATCHDOG_USEC=2000000')
for _ in range(50): time.sleep(0.05); send('WATCHDOG=1')
print('survived')
send('WATCHDOG_USEC=1000'); signal.pause()";
    let finished = run(&mut scripted(&["--watchdog=1h"], script));
    assert_says(&finished, 134, &["watchdog"]);
    assert_eq!(finished.stdout, "survived\n");
}

#[test]
fn an_aborted_workload_follows_the_restart_policy() {
    needs!(Sandbox, Program("systemd-notify"));
    let flags = ["--restart=on-failure", "--restart-limit=1"];
    let trigger = "systemd-notify WATCHDOG=trigger; exec sleep 99";
    for (watchdog, script) in [
        ("--watchdog=50ms", "exec sleep 99"),
        ("--ready=notify", trigger),
    ] {
        let finished = run(init(&flags).args([watchdog, "sh", "-c", script]));
        assert_eq!(
            (finished.status, finished.stderr.matches("aborting").count()),
            (134, 2)
        );
    }
}

#[test]
fn a_daemon_named_by_mainpid_gets_the_signals_and_gives_the_status() {
    needs!(Sandbox, Program("systemd-notify"));
    let script = format!(
        "setsid {} daemon & systemd-notify --ready --pid=$!",
        actor("listener")
    );
    let mut running = start_ready(&mut init(&["-w", "--ready=notify", "sh", "-c", &script]));
    running.wait_for_output("reaped the orphan 2\n");
    running.signal_init(Signal::SIGHUP);
    running.wait_for_output("daemon got 1.");
    send(children_of(running.init_pid())[0], 9);
    assert_eq!(running.wait().status, 137);
}

#[test]
fn the_end_of_a_main_process_that_its_own_parent_reaps_is_noticed() {
    needs!(Sandbox, Program("systemd-notify"));
    let script = "sleep 99 & systemd-notify --pid=$!; kill $!; wait; exec sleep 99";
    run(&mut init(&["--ready=notify", "sh", "-c", script])).success();
}

#[test]
fn mainpid_cannot_name_the_init_or_nobody() {
    needs!(Sandbox, Program(PYTHON));
    let script = "for pid in 0, 1, 30000: send(f'MAINPID={pid}')
sys.exit(3)";
    let finished = run(&mut scripted(&["--ready=notify"], script));
    assert_eq!(
        (
            finished.status,
            finished.stderr.matches("is ignored").count()
        ),
        (3, 3)
    );
}
