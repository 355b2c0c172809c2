//! The images and examples under Docker and Podman.

use crate::*;
use std::os::unix::net::UnixDatagram;

const CAPABILITIES: &str = "--cap-add BPF --cap-add PERFMON";

#[test]
fn docker_builds_and_runs_each_dockerfile() {
    needs_probes!(
        Program("dockerd"),
        Program("/usr/bin/docker"),
        Program("getcap")
    );
    check_dockerfiles(&Workstation::with_docker());
}

#[test]
fn podman_builds_and_runs_each_dockerfile() {
    needs_probes!(Program("podman"), Program("getcap"));
    check_dockerfiles(&Workstation::with_podman());
}

#[test]
fn the_seccomp_profile_refuses_what_the_capabilities_would_allow() {
    needs_probes!(Program("podman"));
    let station = Workstation::with_podman();
    // It prints 1 for each command that works, and 0 for each that fails.
    let script = "
        for try in 'unshare -m true' 'hostname other' 'mount -t tmpfs none /tmp' 'ip link' 'sleep 0'
        do $try >/dev/null 2>&1; printf '%s ' $((!$?)); done";
    fs::write(station.desk.path("try"), script).unwrap();

    for (profile, expected) in [
        ("unconfined", "1 1 1 1 1 "),
        ("images/seccomp.json", "0 0 0 1 1 "),
    ] {
        let options = format!("--cap-add SYS_ADMIN --security-opt seccomp={profile}");
        let script = format!(r#"docker run --rm {options} debian:12-slim sh -c "$(cat try)""#);

        assert_eq!(station.output(&script), expected);
    }
}

#[test]
fn compose_delivers_to_its_hub_and_needs_the_token_only_once() {
    needs_probes!(
        Program("dockerd"),
        Program("/usr/bin/docker"),
        Program("docker-compose")
    );
    let station = Workstation::with_docker();
    station.output(
        "docker build --tag app --file images/docker/audited.Dockerfile .
        sed -i 's/BPF, PERFMON/SYS_ADMIN/' images/docker/compose.yaml",
    );
    let compose = |script: &str| station.run(&format!("cd images/docker\n{script}"));
    let check_audit = |enter: &str, command: &str| {
        let log = || compose("docker compose logs app").stdout;
        wait_until("the workload", || log().contains("serving as 65532"));
        compose(enter).success();
        let sessions = block("docker", "hub sentinit-hub sessions");
        expect_session(command, || compose(&format!("{sessions} --json")));
    };

    compose(&block("docker", "compose up")).success();
    check_audit(&block("docker", "-T app"), "cat /etc/passwd");

    // This time there is no token.
    compose("docker compose down; docker compose up --detach").success();
    let enter = "docker compose exec -T app env K8S_REQUEST_ID=ticket-42 ls /";
    check_audit(enter, "ls /");
}

#[test]
fn the_options_of_the_quadlet_unit_audit_and_report_readiness() {
    needs_probes!(Program("podman"));
    let station = Workstation::with_podman();
    let arguments = quadlet_arguments(&read(station.desk.path("images/docker/app.container")));
    let manager = UnixDatagram::bind(station.desk.path("notify")).unwrap();
    manager.set_read_timeout(Some(patience())).unwrap();

    station.output(&format!(
        "docker build --tag app --file images/docker/distroless.Dockerfile .
        NOTIFY_SOCKET=$PWD/notify docker run --detach {arguments}"
    ));

    wait_until("READY=1", || {
        let mut message = [0; 4096];
        let length = manager.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).contains("READY=1")
    });
    station.check_audit("distroless", "sentinit-agent status");
}

fn check_dockerfiles(station: &Workstation) {
    station.follow("docker", "init.Dockerfile");
    station.wait_for_log("serving as 0 under 1");
    station.stop_app();

    station.follow("docker", "audited.Dockerfile");
    station.check_audit("docker", "cat /etc/passwd");
    station.assert_app_has_file_capabilities();
    station.stop_app();

    station.follow("distroless", "distroless.Dockerfile");
    station.check_audit("distroless", "sentinit-agent status");
    station.assert_app_has_file_capabilities();
    station.stop_app();

    // Without the capabilities, that image still serves and says what it lacks.
    station.output("docker run --detach --name app --read-only --cap-drop ALL app");
    let log = station.wait_for_log("serving as 65532 under 1");
    assert_contains(&log, "not auditing");
    assert_contains(&log, CAPABILITIES);
    station.stop_app();

    let required = station.run("docker run --rm --cap-drop ALL --env SENTINIT_AGENT=required app");
    required.assert_status(125);
    assert_eq!(required.stdout, "");
}

enum Engine {
    Docker(Docker),
    Podman(Podman),
}

/// A new user's folder, and an engine with the images loaded.
struct Workstation {
    engine: Engine,
    desk: Desk,
}

impl Workstation {
    fn with_docker() -> Self {
        Self::new(Engine::Docker(Docker::start(&[])))
    }

    fn with_podman() -> Self {
        Self::new(Engine::Podman(Podman::prepare()))
    }

    fn new(engine: Engine) -> Self {
        let station = Self {
            engine,
            desk: Desk::new(),
        };
        station.follow("install", "docker load");

        // BusyBox stands in for Debian, which cannot be pulled.
        make_root(&station.desk.path("base"));
        station.output(
            "rm base/sbin/sentinit* base/usr/bin; mv base/bin base/usr; ln -s usr/bin base/bin
            echo root:x:0:0::/:/bin/sh >base/etc/passwd; tar -cf base.tar -C base .
            docker import --change 'ENV PATH=/usr/bin' base.tar debian:12-slim",
        );
        station
    }

    /// Runs a script that is written for a current Docker, with the changes that the manual names.
    fn run(&self, script: &str) -> Finished {
        match &self.engine {
            Engine::Docker(docker) => self.run_with_docker(docker, script),
            Engine::Podman(podman) => self.run_with_podman(podman, script),
        }
    }

    /// Debian's Docker is too old to know CAP_BPF or `docker compose`.
    fn run_with_docker(&self, docker: &Docker, script: &str) -> Finished {
        let script = script
            .replace(CAPABILITIES, "--user 0 --cap-add SYS_ADMIN")
            .replace("docker compose", "docker-compose");

        let mut shell = self.desk.shell(&script);
        shell
            .env("PATH", "/usr/bin:/bin")
            .env("DOCKER_BUILDKIT", "1");
        run(docker.direct(&mut shell))
    }

    /// `docker` becomes a shell function that runs Podman with the test's own options.
    fn run_with_podman(&self, podman: &Podman, script: &str) -> Finished {
        let alias = r#"own=("$@"); docker() { podman "${own[@]}" "$@"; }"#;
        let mut shell = self.desk.shell(&format!("{alias}\n{script}"));

        let podman = podman.command(&[]);
        shell.arg("-").args(podman.get_args());
        for (name, value) in podman.get_envs() {
            shell.env(name, value.unwrap());
        }
        run(&mut shell)
    }

    #[track_caller]
    fn output(&self, script: &str) -> String {
        self.run(script).success()
    }

    /// Runs a [`block`] of the manual.
    #[track_caller]
    fn follow(&self, page: &str, words: &str) {
        self.output(&block(page, words));
    }

    /// Waits until the log of the container `app` holds `text`, and returns the log.
    #[track_caller]
    fn wait_for_log(&self, text: &str) -> String {
        wait_for(text, || {
            let log = self.output("docker logs app 2>&1");
            log.contains(text).then_some(log)
        })
    }

    /// Enters `app` as the page says, and finds `command` as the page says.
    #[track_caller]
    fn check_audit(&self, page: &str, command: &str) {
        let log = self.wait_for_log("serving as");
        assert_lacks(&log, "not auditing");

        self.follow(page, "docker exec");

        let sessions = block(page, "docker logs") + " --json";
        expect_session(command, || self.run(&sessions));
    }

    #[track_caller]
    fn assert_app_has_file_capabilities(&self) {
        let count = self.output(
            "docker export app | tar -x --xattrs --xattrs-include='*' usr/bin
            /sbin/getcap -r usr | grep -c cap_perfmon,cap_bpf=p
            rm -r usr",
        );
        assert_eq!(count, "2\n", "the build keeps the file capabilities");
    }

    /// Stops and removes `app`, after checking that its server ended in order.
    #[track_caller]
    fn stop_app(&self) {
        let status_and_last_line = self.output(
            "docker stop app >&2
            docker wait app
            docker logs app | tail -1
            docker rm app >&2",
        );
        assert_eq!(status_and_last_line, "0\nstopped\n");
    }
}

/// The options and the image that Quadlet would give `podman run` for a unit.
fn quadlet_arguments(unit: &str) -> String {
    let (_, rest) = unit.split_once("[Container]\n").unwrap();
    let section = rest.lines().take_while(|line| !line.is_empty());

    let mut arguments = Vec::new();
    let mut image = None;
    for (key, value) in section.filter_map(|line| line.split_once('=')) {
        if key == "Image" {
            image = Some(value);
        } else {
            arguments.push(quadlet_option(key, value));
        }
    }

    arguments.push(image.expect("the unit names an image").into());
    arguments.join(" ")
}

/// The option that podman-systemd.unit(5) gives for a key of `[Container]`.
fn quadlet_option(key: &str, value: &str) -> String {
    match (key, value) {
        ("ContainerName", _) => format!("--name={value}"),
        ("Notify", "true") => "--sdnotify=container".into(),
        ("Environment", _) => format!("--env={value}"),
        ("ReadOnly", "true") => "--read-only".into(),
        ("DropCapability", _) => format!("--cap-drop={value}"),
        ("AddCapability", _) => format!("--cap-add={}", value.replace(' ', ",")),
        ("NoNewPrivileges", "true") => "--security-opt=no-new-privileges".into(),
        ("SeccompProfile", _) => {
            let unpacked = value.replace("/usr", "unpacked");
            format!("--security-opt=seccomp={unpacked}")
        }
        _ => panic!("what does Quadlet make of {key}={value}?"),
    }
}
