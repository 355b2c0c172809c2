//! The claims of docs/security.md.

use crate::*;
use harness::*;
use std::collections::BTreeSet;
use std::fs;

const CAP_PERFMON: u64 = 1 << 38;
const CAP_BPF: u64 = 1 << 39;
const PROBE_CAPABILITIES: u64 = CAP_PERFMON | CAP_BPF;

/// The lines of `/proc/PID/status` with the capabilities that a process has or passes on.
const CAPABILITY_SETS: [&str; 4] = ["CapInh", "CapPrm", "CapEff", "CapAmb"];

#[test]
fn the_workload_gets_no_probe_capability_sentinel_or_descriptor() {
    needs_probes!();
    // With no pipeline, and `ls` in a child, the shell has only the descriptors that it was given.
    let script = "cat /proc/self/status; env; echo fds; ls /proc/$$/fd; :";
    let spec = || ContainerSpec::audited(&["sh", "-c", script]).env("SENTINIT_PID1_CHILD", "1");

    for (spec, has_setpcap) in [
        (spec(), true),
        (spec().drop_capabilities().allow_probes(), false),
        (spec().user(65532).allow_probes(), false),
    ] {
        let mut container = spec.start();
        let seen = container.runtime.wait().success();
        assert!(container.finish().iter().any(|event| event.is("exec")));

        for set in CAPABILITY_SETS {
            assert_eq!(hex_field(&seen, set) & PROBE_CAPABILITIES, 0, "{set}");
        }

        // With CAP_SETPCAP they leave the bounding set. Without, no exec may grant anything.
        let left_bounding_set = hex_field(&seen, "CapBnd") & PROBE_CAPABILITIES == 0;
        let exec_may_grant = hex_field(&seen, "NoNewPrivs") == 0;
        assert_eq!(left_bounding_set, has_setpcap);
        assert_eq!(exec_may_grant, has_setpcap);

        assert_lacks(&seen, "SENTINIT_PID1");
        assert_lacks(&seen, "LISTEN_");
        assert!(seen.ends_with("fds\n0\n1\n2\n"), "{seen}");
    }
}

#[test]
fn the_workload_cannot_speak_as_the_agent_or_reach_its_stored_descriptors() {
    needs!(Probes, Program("systemd-notify"));
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    // It runs twice, since a restarted workload is given the descriptors stored for it.
    let script = "ls -l /proc/$$/fd
        for name in link ring state; do systemd-notify FDSTOREREMOVE=1 FDNAME=$name; done
        systemd-notify ERRNO=1 X_SENTINIT_RESTART=1
        [ -e once ] && exec sleep 600
        touch once";

    let mut init = sandbox([dist("sentinit")]);
    init.args(["--agent=required", "--ready=notify", "--restart=always"]);
    init.arg("--events").arg(events.path());
    let init = Running::start(init.args(["sh", "-c", script]).current_dir(&folder));
    events.wait_for_exec("sleep 600");

    // The new agent's own exec is seen only by probes that stayed attached.
    kill_agent_of(init.init_pid());
    events.wait_for("the next agent's exec", |event| {
        event.command().starts_with("sentinit-agent start")
    });

    let descriptors = init.stdout();
    assert_contains(&descriptors, " 0 -> ");
    assert_lacks(&descriptors, "bpf");
    assert_lacks(&descriptors, "memfd");
}

#[test]
fn the_agent_holds_no_capability_once_attached() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    for thread in fs::read_dir(format!("/proc/{}/task", container.agent_pid())).unwrap() {
        let status = fs::read_to_string(thread.unwrap().path().join("status")).unwrap();
        for set in CAPABILITY_SETS {
            assert_eq!(hex_field(&status, set), 0, "{set}");
        }
        assert_eq!(hex_field(&status, "NoNewPrivs"), 1);
    }
}

#[test]
fn only_cap_sys_ptrace_opens_the_agent_or_the_init_to_the_workload() {
    needs_probes!();
    for script in ["pry process 1", "pry process $(pidof sentinit-agent)"] {
        // The actor prints each way in that worked.
        let spec = || ContainerSpec::audited(&["sh", "-c", script]);
        let without = spec().run().success();
        let with_ptrace = spec().add_capabilities(&["SYS_PTRACE"]).run().success();

        assert_eq!(without, "", "{script}");
        assert_ne!(with_ptrace, "", "{script}");
    }
}

#[test]
fn even_a_privileged_process_cannot_write_to_the_maps() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN", "SYS_PTRACE"])
        .start_audited();

    let report = container.exec(&["pry", "maps", "1"]).success();

    // A map is listed once for each program that uses it.
    let found: BTreeSet<String> = report.lines().map(String::from).collect();
    let maps = [
        "departed", "marks", "scratch", "sessions", "state", "threads",
    ];
    assert_eq!(found, maps.map(|name| format!("{name} frozen")).into());
}

#[test]
fn nothing_is_pinned_so_the_probes_end_with_the_container() {
    needs!(Probes, Program("runc"), Program("bpftool"));
    let mut container = ContainerSpec::idle().start_audited();
    let programs = bpf_programs::held_by_init(&container);
    let exists = |id: &u32| {
        let mut show = command(["bpftool", "prog", "show", "id", &id.to_string()]);
        run(&mut show).status == 0
    };
    assert!(programs.iter().all(exists));

    container.stop();

    wait_until("the programs to go", || !programs.iter().any(exists));
}

#[test]
fn killing_the_agent_from_inside_hides_nothing() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let pids = status_field(container.agent_pid(), "NSpid").unwrap();
    let (_, agent_inside) = pids.rsplit_once('\t').unwrap();

    let script = format!("kill -9 {agent_inside}; nothing unwatched");
    container.exec_as("real", &script).success();

    assert_eq!(container.wait_for_exec("nothing unwatched").source(), REAL);
    container.events().wait_for_restart();
}

#[test]
fn an_exec_session_does_get_the_containers_capabilities_and_root_can_write_to_the_file() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let script = "cat /proc/self/status; : >>/out/events";
    let status = container.exec(&["sh", "-c", script]).success();

    let effective = hex_field(&status, "CapEff");
    assert_eq!(effective & PROBE_CAPABILITIES, PROBE_CAPABILITIES);
}

#[test]
fn a_program_put_in_the_agents_place_is_not_run_as_the_agent() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let replace = "cp /bin/false /sbin/new; mv /sbin/new /sbin/sentinit-agent";
    container.exec(&["sh", "-c", replace]).success();
    container.kill_agent();

    container.events().wait_for_restart();
}

#[test]
fn files_planted_for_the_next_agent_do_not_end_the_recording() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .env("SENTINIT_HEARTBEAT_SOCKET", "/tmp/beats")
        .env("SENTINIT_RECOVERY_AUDIT_FILE", "/out/recoveries")
        .start_audited();

    let plant = "mkdir -p /run/host/credentials; cd /run/host/credentials
        echo junk | tee sentinit.scope sentinit.enroll-token
        cd /out; mv events aside; rm recoveries; mkdir recoveries; ln -s /dev/tty events";
    container.exec(&["sh", "-c", plant]).success();
    container.kill_agent();
    container.runtime.wait_for_output("cannot write events");

    // What ran meanwhile is written once the file's name is free again.
    let script = "nothing unwatched; rm /out/events";
    container.exec(&["sh", "-c", script]).success();
    container.wait_for_exec("nothing unwatched");
}

/// A hexadecimal field in the text of `/proc/PID/status`.
fn hex_field(status: &str, name: &str) -> u64 {
    let prefix = format!("{name}:\t");
    let digits = status.lines().find_map(|line| line.strip_prefix(&prefix));
    u64::from_str_radix(digits.unwrap(), 16).unwrap()
}
