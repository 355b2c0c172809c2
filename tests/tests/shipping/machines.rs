//! The nspawn machine and the appliance, started by the systemd of a [`Host`].

use crate::host::Host;
use crate::*;

#[test]
fn the_base_image_boots_as_a_machine_audits_and_stops_in_order() {
    needs_probes!(
        Program("systemd-nspawn"),
        Program("dbus-daemon"),
        Program("pgrep")
    );
    let host = host_for_machines();
    let make_and_start = block("nspawn", "make-root");

    host.output(&make_and_start);
    wait_for_log(&host, "serving as 65532 under 1");

    enter(&host, "app", "sentinit-agent status");
    let sessions = block("nspawn", "journalctl") + " --json";
    expect_session("sentinit-agent status", || host.run(&sessions));

    let stop = "systemctl stop systemd-nspawn@app; systemctl show -P Result systemd-nspawn@app";
    assert_eq!(host.output(stop), "success\n");
    wait_for_log(&host, "\nstopped");

    host.run(&make_and_start).assert_error(1, "exists already");
}

#[test]
fn the_appliance_keeps_its_identity_and_events_through_an_outage_a_kill_and_a_new_root() {
    needs_probes!(
        Program("systemd-nspawn"),
        Program("dbus-daemon"),
        Program("pgrep")
    );
    let host = host_for_machines();
    host.output(&block("install", "tar -xf"));
    host.output("systemctl start sentinit-hub");
    host.wait_for_success(&block("appliance", "--ttl"));

    host.output(&block("appliance", "provision").replace("hub.example", "127.0.0.1"));
    enter(&host, "appliance", "env true=online");
    host.expect_on_hub("env true=online");

    // The root is read-only, and the settings and the state are root's alone.
    let report = host.output(
        "cd /proc/$(pgrep --exact server)/root
        ! touch etc/new 2>&1
        stat -c %u:%a run/settings var/lib/sentinit",
    );
    let expected = "Read-only file system\n0:700\n0:700\n";
    assert!(report.ends_with(expected), "{report}");

    host.output("kill -KILL $(pgrep --exact server)");
    let starts = || journal(&host).matches("serving as 65532").count();
    wait_until("the workload's restart", || starts() == 2);

    // The hub is down and the token is gone.
    host.output("systemctl stop sentinit-hub");
    host.output("rm /var/lib/appliance/settings/sentinit.enroll-token");
    enter(&host, "appliance", "env true=offline");
    host.wait_for_success("grep -q offline /var/lib/appliance/state/hub.spool");

    // A power cut, and then a new root.
    host.output(
        "machinectl kill --signal=KILL appliance
        systemctl stop systemd-nspawn@appliance; rm -r /var/lib/machines/appliance
        images/nspawn/make-root dist/sentinit-image.tar /var/lib/machines/appliance server
        systemctl start systemd-nspawn@appliance",
    );
    enter(&host, "appliance", "env true=rebooted");

    host.output("systemctl start sentinit-hub");
    host.expect_on_hub("env true=offline");
    host.expect_on_hub("env true=rebooted");
    let agents = host.output("sentinit-hub agents --data /var/lib/sentinit-hub --json");
    assert_eq!(agents.lines().count(), 1);
}

fn host_for_machines() -> Host {
    let host = Host::boot();
    host.output("touch /etc/resolv.conf");
    // Otherwise nspawn makes cgroups in a first-version hierarchy, outside the test's own.
    host.output("systemctl set-environment SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1");
    host
}

/// Runs `command` in a machine, by the manual's way of entering one.
#[track_caller]
fn enter(host: &Host, machine: &str, command: &str) {
    let script = block("nspawn", "nsenter")
        .replace("sentinit-agent status", command)
        .replace(" app)", &format!(" {machine})"));
    host.output(&script);
}

fn journal(host: &Host) -> String {
    host.output("journalctl --output cat")
}

fn wait_for_log(host: &Host, text: &str) {
    wait_until(text, || journal(host).contains(text));
}
