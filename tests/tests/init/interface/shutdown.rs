//! The real-time signals that ask for a stop or a reboot.

use super::*;

const HALT: i32 = 37;
const POWEROFF: i32 = 38;
const REBOOT: i32 = 39;
const KEXEC: i32 = 40;
/// Each request has a second signal, this much higher, which systemd takes as "at once".
const AT_ONCE: i32 = 10;

const WORKLOAD: &str = "sleep 99 & trap 'echo saved; exit' TERM; echo ready; wait";

#[test]
fn halt_and_poweroff_stop_in_order() {
    needs!(Sandbox);
    for signal in [HALT, POWEROFF, HALT + AT_ONCE, POWEROFF + AT_ONCE] {
        let mut running = start_ready(&mut init_with_script(&["--restart=always"], WORKLOAD));

        send(running.init_pid(), signal);

        // The status is the workload's, and not that of a reboot.
        let finished = running.wait();
        assert_silent(&finished, 143);
        assert_eq!(finished.stdout, "ready\nsaved\n");
    }
}

#[test]
fn reboot_and_kexec_stop_in_order_and_then_reboot_the_pid_namespace() {
    needs!(Sandbox);
    for signal in [REBOOT, KEXEC, REBOOT + AT_ONCE, KEXEC + AT_ONCE] {
        let mut running = start_ready(&mut init_with_script(&[], WORKLOAD));

        send(running.init_pid(), signal);

        // The kernel reports a namespace's reboot as its init's death by HUP.
        let finished = running.wait();
        finished.assert_status(129);
        assert_eq!(finished.stdout, "ready\nsaved\n");
    }
}

#[test]
fn without_the_right_to_reboot_it_exits_133() {
    needs!(Root, Program("runc"));
    let mut container = ContainerSpec::new(["sentinit", "sh", "-c", WORKLOAD]).start();
    container.runtime.wait_for_output("ready");

    send(container.init_pid(), REBOOT);

    container.runtime.wait().assert_status(133);
}

#[test]
fn it_never_calls_reboot_unless_it_is_known_to_be_a_containers_pid_1() {
    needs!(Sandbox);
    let without_proc = ["sh", "-c", r#"mount -t tmpfs none /proc && exec "$@""#, "-"];
    let script = format!("kill -{REBOOT} $PPID; exec sleep 99");
    let words = [&dist("sentinit"), "sh", "-c", &script];

    for wrapper in [UNDER_A_SHELL, without_proc] {
        run(sandbox(wrapper).args(words)).assert_status(133);
    }
}
