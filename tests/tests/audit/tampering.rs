//! The claims of docs/security.md.

use harness::*;

const PROBE_CAPABILITIES: u64 = 0b11 << 38;

fn set(status: &str, name: &str) -> u64 {
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix(name))
        .unwrap();
    u64::from_str_radix(line.trim_start_matches([':', '\t']), 16).unwrap()
}

/// The agent's pid in its container.
fn inner_pid(container: &Container) -> String {
    status_field(container.agent_pid(), "NSpid")
        .unwrap()
        .rsplit('\t')
        .next()
        .unwrap()
        .into()
}

#[test]
fn the_workload_gets_no_probe_capability_sentinel_or_descriptor() {
    needs_probes!();
    let spec = || {
        ContainerSpec::audited(&[
            "sh",
            "-c",
            "cat /proc/self/status; env; echo fds; ls /proc/$$/fd; :",
        ])
    };
    let probes = ["BPF", "PERFMON"];
    let specs = [
        spec(),
        spec().drop_capabilities().add_capabilities(&probes),
        spec().user(65532).add_capabilities(&probes),
    ];
    for (index, spec) in specs.into_iter().enumerate() {
        let mut container = spec.env("SENTINIT_PID1_CHILD", "1").start();
        let seen = container.runtime.wait().success();
        assert!(container.finish().iter().any(|event| event.is("exec")));
        for name in ["CapInh", "CapPrm", "CapEff", "CapAmb"] {
            assert_eq!(set(&seen, name) & PROBE_CAPABILITIES, 0, "{name}");
        }
        // With CAP_SETPCAP they leave the bounding set. Without, no exec may grant anything.
        assert_eq!(
            (
                set(&seen, "CapBnd") & PROBE_CAPABILITIES == 0,
                set(&seen, "NoNewPrivs") == 0
            ),
            (index == 0, index == 0)
        );
        assert!(
            !seen.contains("SENTINIT_PID1") && !seen.contains("LISTEN_"),
            "{seen}"
        );
        assert!(seen.ends_with("fds\n0\n1\n2\n"), "{seen}");
    }
}

#[test]
fn the_workload_cannot_speak_as_the_agent_or_reach_its_stored_descriptors() {
    needs!(Probes, Program("systemd-notify"));
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    let script = "ls -l /proc/$$/fd; for name in link ring state; do systemd-notify FDSTOREREMOVE=1 FDNAME=$name; done
        systemd-notify ERRNO=1 X_SENTINIT_RESTART=1; [ -e once ] && exec sleep 600; touch once";
    let mut init = sandbox([
        &dist("sentinit"),
        "--agent=required",
        "--ready=notify",
        "--restart=always",
        "--events",
    ]);
    let init = Running::start(
        init.arg(&events.0)
            .args(["sh", "-c", script])
            .current_dir(&folder),
    );
    events.wait_for_exec("sleep 600");
    nix::sys::signal::kill(
        nix::unistd::Pid::from_raw(agent_of(init.init_pid())),
        Signal::SIGKILL,
    )
    .unwrap();
    // The new agent's own exec is seen only by probes that stayed attached.
    events.wait_for("the next agent's exec", |event| {
        event.command().starts_with("sentinit-agent start")
    });
    assert!(init.stdout().contains(" 0 -> "), "{}", init.describe());
    assert!(
        !init.stdout().contains("bpf") && !init.stdout().contains("memfd"),
        "{}",
        init.stdout()
    );
}

#[test]
fn the_agent_holds_no_capability_once_attached() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    for thread in std::fs::read_dir(format!("/proc/{}/task", container.agent_pid())).unwrap() {
        let status = std::fs::read_to_string(thread.unwrap().path().join("status")).unwrap();
        assert_eq!(
            ["CapInh", "CapPrm", "CapEff", "CapAmb", "NoNewPrivs"].map(|name| set(&status, name)),
            [0, 0, 0, 0, 1]
        );
    }
}

#[test]
fn only_cap_sys_ptrace_opens_the_agent_or_the_init_to_the_workload() {
    needs_probes!();
    for (extra, open) in [(&[][..], false), (&["SYS_PTRACE"], true)] {
        for script in ["pry process 1", "pry process $(pidof sentinit-agent)"] {
            let spec = ContainerSpec::audited(&["sh", "-c", script]).add_capabilities(extra);
            let ways = spec.start().runtime.wait().success();
            assert_eq!(!ways.is_empty(), open, "{script}: {ways}");
        }
    }
}

#[test]
fn even_a_privileged_process_cannot_write_to_the_maps() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN", "SYS_PTRACE"])
        .start_audited();
    let report = container.exec(&["pry", "maps", "1"]).success();
    let maps: std::collections::BTreeSet<&str> = report.lines().collect();
    let expected = [
        "departed", "marks", "scratch", "sessions", "state", "threads",
    ]
    .map(|name| format!("{name} frozen"));
    assert!(maps.iter().eq(&expected), "{maps:?}");
}

#[test]
fn nothing_is_pinned_so_the_probes_end_with_the_container() {
    needs!(Probes, Program("runc"), Program("bpftool"));
    let mut container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    let files = std::fs::read_dir(format!("/proc/{}/fdinfo", container.init_pid())).unwrap();
    let all: String = files
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap())
        .collect();
    let programs: Vec<&str> = all
        .lines()
        .filter_map(|line| line.strip_prefix("prog_id:\t"))
        .collect();
    let exists = |id: &&str| run(&mut command(["bpftool", "prog", "show", "id", id])).status == 0;
    assert!(programs.len() >= 3 && programs.iter().all(exists));
    container.stop();
    wait_until("the programs to go", || !programs.iter().any(exists));
}

#[test]
fn killing_the_agent_from_inside_hides_nothing() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let script = format!("kill -9 {}; nothing unwatched", inner_pid(&container));
    container.exec_as("real", &script).success();
    assert_eq!(
        container.wait_for_exec("nothing unwatched").source(),
        ("entered", Some("real"))
    );
    container
        .events()
        .wait_for("the restart", |event| event["state"] == "restarted");
}

#[test]
fn an_exec_session_does_get_the_containers_capabilities_and_root_can_write_to_the_file() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let status = container
        .exec(&["sh", "-c", "cat /proc/self/status; : >>/out/events"])
        .success();
    assert_eq!(
        set(&status, "CapEff") & PROBE_CAPABILITIES,
        PROBE_CAPABILITIES
    );
}

#[test]
fn a_program_put_in_the_agents_place_is_not_run_as_the_agent() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container
        .exec(&[
            "sh",
            "-c",
            "cp /bin/false /sbin/new; mv /sbin/new /sbin/sentinit-agent",
        ])
        .success();
    container.kill_agent();
    container
        .events()
        .wait_for("the restart", |event| event["state"] == "restarted");
}

#[test]
fn files_planted_for_the_next_agent_do_not_end_the_recording() {
    needs_probes!();
    let spec = ContainerSpec::idle().env("SENTINIT_HEARTBEAT_SOCKET", "/tmp/beats");
    let container = spec
        .env("SENTINIT_RECOVERY_AUDIT_FILE", "/out/recoveries")
        .start_audited();
    let plant = "mkdir -p /run/host/credentials; cd /run/host/credentials
        echo junk | tee sentinit.scope sentinit.enroll-token
        cd /out; mv events aside; rm recoveries; mkdir recoveries; ln -s /dev/tty events";
    container.exec(&["sh", "-c", plant]).success();
    container.kill_agent();
    container.runtime.wait_for_output("cannot write events");
    container
        .exec(&["sh", "-c", "nothing unwatched; rm /out/events"])
        .success();
    container.wait_for_exec("nothing unwatched");
}
