//! The nspawn machine and the appliance, started by the systemd of a [`Host`].

use crate::host::Host;
use crate::*;

fn host_for_machines() -> Host {
    let host = Host::boot();
    // Otherwise nspawn makes cgroups in a first-version hierarchy, outside the test's own.
    host.output(
        "touch /etc/resolv.conf; systemctl set-environment SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1",
    );
    host
}

/// Runs the manual's command for entering a machine, with `words` after the request id.
fn enter(host: &Host, machine: &str, words: &str) -> Finished {
    let script = block("nspawn", "nsenter").replace("sentinit-agent status", words);
    host.run(&script.replace(" app)", &format!(" {machine})")))
}

fn wait_for_log(host: &Host, text: &str) {
    wait_until(text, || {
        host.output("journalctl --output cat").contains(text)
    });
}

#[test]
fn the_base_image_boots_as_a_machine_audits_and_stops_in_order() {
    needs_probes!(
        Program("systemd-nspawn"),
        Program("dbus-daemon"),
        Program("pgrep")
    );
    let host = host_for_machines();
    host.output(&block("nspawn", "make-root"));
    wait_for_log(&host, "serving as 65532 under 1");
    enter(&host, "app", "sentinit-agent status").success();
    expect_session("sentinit-agent status", |json| {
        host.run(&(block("nspawn", "journalctl") + json))
    });
    let stop = "systemctl stop systemd-nspawn@app; systemctl show -P Result systemd-nspawn@app";
    assert_eq!(host.output(stop), "success\n");
    wait_for_log(&host, "\nstopped");
    let again = host.run(&block("nspawn", "make-root"));
    assert!(again.status == 1 && again.stderr.contains("exists already"));
}

#[test]
fn the_appliance_keeps_its_identity_and_events_through_an_outage_a_kill_and_a_new_root() {
    needs_probes!(
        Program("systemd-nspawn"),
        Program("dbus-daemon"),
        Program("pgrep")
    );
    let host = host_for_machines();
    let delivered = |word: &str| {
        let ask = |json: &str| host.run(&(block("install", "sentinit-hub sessions") + json));
        expect_session(&format!("env true={word}"), ask);
    };
    host.output(&block("install", "tar -xf"));
    host.output("systemctl start sentinit-hub");
    wait_until("a token", || {
        host.run(&block("appliance", "--ttl")).status == 0
    });
    host.output(&block("appliance", "provision").replace("hub.example", "127.0.0.1"));
    enter(&host, "appliance", "env true=online").success();
    delivered("online");

    let server = "$(pgrep --exact server)";
    let closed = format!(
        "cd /proc/{server}/root; ! touch etc/new 2>&1
        for path in run/settings var/lib/sentinit; do stat -c %u:%a $path; done"
    );
    let closed = host.output(&closed);
    assert!(
        closed.ends_with("Read-only file system\n0:700\n0:700\n"),
        "{closed}"
    );
    host.output(&format!("kill -KILL {server}"));
    wait_until("the workload's restart", || {
        host.output("journalctl --output cat")
            .matches("serving as 65532")
            .count()
            == 2
    });

    host.output(
        "systemctl stop sentinit-hub; rm /var/lib/appliance/settings/sentinit.enroll-token",
    );
    enter(&host, "appliance", "env true=offline").success();
    wait_until("the spool", || {
        host.run("grep -q offline /var/lib/appliance/state/hub.spool")
            .status
            == 0
    });
    host.output(
        "machinectl kill --signal=KILL appliance
        systemctl stop systemd-nspawn@appliance; rm -r /var/lib/machines/appliance
        images/nspawn/make-root dist/sentinit-image.tar /var/lib/machines/appliance server
        systemctl start systemd-nspawn@appliance",
    );
    enter(&host, "appliance", "env true=rebooted").success();
    host.output("systemctl start sentinit-hub");
    delivered("offline");
    delivered("rebooted");
    assert_eq!(
        host.output("sentinit-hub agents --data /var/lib/sentinit-hub --json | wc -l"),
        "1\n"
    );
}
