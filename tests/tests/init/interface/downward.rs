//! What the workload tells the init: readiness, status, its main process and the watchdog.

use super::*;

#[test]
fn readiness_waits_for_systemd_notify_also_under_another_user() {
    needs!(Root, Program("systemd-notify"));
    let script = "systemd-notify --status='not READY=1 yet' && systemd-notify --ready";

    for user in ["0", "4242:4242"] {
        let manager = Manager::listen();
        let flags = ["--ready=notify", "--user", user];
        let mut running = manager.start(&mut init_with_script(&flags, script));

        assert_eq!(manager.expect("READY=1"), ["STATUS=not READY:1 yet"]);
        running.wait().success();
    }
}

#[test]
fn reloading_and_stopping_are_passed_up() {
    needs!(Sandbox, Program(PYTHON));
    let manager = Manager::listen();
    let script = "
for word in 'READY', 'RELOADING', 'READY', 'STOPPING':
    send(word + '=1')
signal.pause()";

    let _running = manager.start(&mut init_with_python(&["--ready=notify"], script));

    let messages = manager.expect("STOPPING=1");
    assert_eq!(messages.len(), 3, "{messages:?}");
    assert!(
        messages[1].starts_with("RELOADING=1\nMONOTONIC_USEC="),
        "{messages:?}"
    );
    assert_eq!(messages[2], "READY=1");
}

#[test]
fn a_workload_that_is_never_ready_is_stopped_and_counts_as_failed() {
    needs!(Sandbox);
    let manager = Manager::listen();
    let words = ["--ready=notify", "--ready-timeout=100ms", "sleep", "99"];

    let finished = manager.start(&mut init(&words)).wait();
    assert_says(&finished, 143, &["READY=1", "--ready-timeout"]);
    assert_lacks(&manager.expect("EXIT_STATUS=143").concat(), "READY");

    // It is a failure even where that status would count as success.
    run(init(&["-e", "143"]).args(words)).assert_status(125);
}

#[test]
fn a_workload_can_ask_for_more_time() {
    needs!(Sandbox, Program(PYTHON));
    // One message, so that the short limit has no moment in which to run out.
    let script = r"send('WATCHDOG_USEC=1000\nEXTEND_TIMEOUT_USEC=99000000'); time.sleep(0.2)";

    run(&mut init_with_python(&["--ready=notify"], script)).success();
}

#[test]
fn the_workload_is_told_of_its_watchdog() {
    needs!(Sandbox);
    let script = "echo $WATCHDOG_USEC $((WATCHDOG_PID - $$))";

    let output = run_script(&["--watchdog=1h"], script).success();

    assert_eq!(output, "3600000000 0\n");
}

#[test]
fn pings_keep_a_workload_alive_and_silence_aborts_it() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
send('WATCHDOG_USEC=2000000')
for _ in range(50):
    time.sleep(0.05)
    send('WATCHDOG=1')
print('survived')
send('WATCHDOG_USEC=1000')
signal.pause()";

    let finished = run(&mut init_with_python(&["--watchdog=1h"], script));

    assert_says(&finished, 134, &["watchdog"]);
    assert_eq!(finished.stdout, "survived\n");
}

#[test]
fn an_aborted_workload_follows_the_restart_policy() {
    needs!(Sandbox, Program("systemd-notify"));
    let silent = "exec sleep 99";
    let triggering = "systemd-notify WATCHDOG=trigger; exec sleep 99";

    for (flag, script) in [("--watchdog=50ms", silent), ("--ready=notify", triggering)] {
        let finished = run_script(&["--restart=on-failure", "--restart-limit=1", flag], script);

        finished.assert_status(134);
        assert_eq!(finished.stderr.matches("aborting").count(), 2);
    }
}

#[test]
fn a_daemon_named_by_mainpid_gets_the_signals_and_gives_the_status() {
    needs!(Sandbox, Program("systemd-notify"));
    let listener = actor("listener");
    let script = format!("setsid {listener} daemon & systemd-notify --ready --pid=$!");
    let mut running = start_ready(&mut init_with_script(&["-w", "--ready=notify"], &script));
    // The shell, which was the main process, has ended as any other would.
    running.wait_for_output("reaped the orphan 2\n");

    running.signal_init(Signal::SIGHUP);
    running.wait_for_output("daemon got 1.");

    kill_child(&running);
    running.wait().assert_status(137);
}

#[test]
fn the_end_of_a_main_process_that_its_own_parent_reaps_is_noticed() {
    needs!(Sandbox, Program("systemd-notify"));
    let script = "sleep 99 & systemd-notify --pid=$!; kill $!; wait; exec sleep 99";

    run_script(&["--ready=notify"], script).success();
}

#[test]
fn mainpid_cannot_name_the_init_or_nobody() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
for pid in 0, 1, 30000:
    send(f'MAINPID={pid}')
sys.exit(3)";

    let finished = run(&mut init_with_python(&["--ready=notify"], script));

    finished.assert_status(3);
    assert_eq!(finished.stderr.matches("is ignored").count(), 3);
}
