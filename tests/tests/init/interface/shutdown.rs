//! The real-time signals that ask for a stop or a reboot.

use super::*;

const WORKLOAD: [&str; 3] = [
    "sh",
    "-c",
    "sleep 99 & trap 'echo saved; exit' TERM; echo ready; wait",
];

#[test]
fn halt_and_poweroff_stop_in_order() {
    needs!(Sandbox);
    for signal in [37, 38, 47, 48] {
        let mut running = start_ready(init(&["--restart=always"]).args(WORKLOAD));
        send(running.init_pid(), signal);
        let finished = running.wait();
        assert_eq!(
            (finished.stdout.as_str(), finished.stderr.as_str()),
            ("ready\nsaved\n", "")
        );
        assert_eq!(finished.status, 143, "the workload's status, and no reboot");
    }
}

#[test]
fn reboot_and_kexec_stop_in_order_and_then_reboot_the_pid_namespace() {
    needs!(Sandbox);
    for signal in [39, 40, 49, 50] {
        let mut running = start_ready(&mut init(&WORKLOAD));
        send(running.init_pid(), signal);
        let finished = running.wait();
        // The kernel reports a namespace's reboot as its init's death by HUP.
        assert_eq!(
            (finished.status, finished.stdout.as_str()),
            (129, "ready\nsaved\n")
        );
    }
}

#[test]
fn without_the_right_to_reboot_it_exits_133() {
    needs!(Root, Program("runc"));
    let mut container = ContainerSpec::new([&["sentinit"], &WORKLOAD[..]].concat()).start();
    container.runtime.wait_for_output("ready");
    send(container.init_pid(), 39);
    assert_eq!(container.runtime.wait().status, 133);
}

#[test]
fn it_never_calls_reboot_unless_it_is_known_to_be_a_containers_pid_1() {
    needs!(Sandbox);
    let no_proc = ["sh", "-c", "mount -t tmpfs none /proc && exec \"$@\"", "-"];
    for wrapper in [UNDER_A_SHELL, no_proc] {
        let words = [
            &dist("sentinit"),
            "sh",
            "-c",
            "kill -39 $PPID; exec sleep 99",
        ];
        assert_eq!(run(sandbox(wrapper).args(words)).status, 133);
    }
}
