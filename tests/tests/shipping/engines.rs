//! The images and examples under Docker and Podman.

use crate::*;

const CAPABILITIES: &str = "--cap-add BPF --cap-add PERFMON";

enum Engine {
    Docker(Docker),
    Podman(Podman),
}

/// An engine with the images loaded. BusyBox stands in for Debian, which cannot be pulled.
struct User {
    engine: Engine,
    desk: Desk,
}

impl User {
    fn new(engine: Engine) -> Self {
        let user = Self {
            engine,
            desk: Desk::new(),
        };
        let base = user.desk.path("base");
        make_root(&base);
        user.follow("install", "docker load");
        user.output(
            "rm base/sbin/sentinit* base/usr/bin; mv base/bin base/usr; ln -s usr/bin base/bin
            echo root:x:0:0::/:/bin/sh >base/etc/passwd; tar -cf base.tar -C base .
            docker import --change 'ENV PATH=/usr/bin' base.tar debian:12-slim",
        );
        user
    }

    /// Runs a script that is written for a current Docker, with the changes that the manual names.
    fn run(&self, script: &str) -> Finished {
        match &self.engine {
            Engine::Docker(docker) => {
                let script = script.replace(CAPABILITIES, "--user 0 --cap-add SYS_ADMIN");
                let mut shell = self
                    .desk
                    .shell(&script.replace("docker compose", "docker-compose"));
                run(docker
                    .direct(&mut shell)
                    .env("PATH", "/usr/bin:/bin")
                    .env("DOCKER_BUILDKIT", "1"))
            }
            Engine::Podman(podman) => {
                let podman = podman.command(&[]);
                let script = format!(
                    "own=(\"$@\"); docker() {{ podman \"${{own[@]}}\" \"$@\"; }}\n{script}"
                );
                let settings = podman
                    .get_envs()
                    .filter_map(|(name, value)| Some((name, value?)));
                run(self
                    .desk
                    .shell(&script)
                    .arg("-")
                    .args(podman.get_args())
                    .envs(settings))
            }
        }
    }

    #[track_caller]
    fn output(&self, script: &str) -> String {
        self.run(script).success()
    }

    #[track_caller]
    fn follow(&self, page: &str, words: &str) -> String {
        self.output(&block(page, words))
    }

    #[track_caller]
    fn wait_for_log(&self, text: &str) -> String {
        wait_for(text, || {
            Some(self.output("docker logs app 2>&1")).filter(|log| log.contains(text))
        })
    }

    #[track_caller]
    fn expect_audit(&self, page: &str, command: &str) {
        let log = self.wait_for_log("serving as");
        assert!(!log.contains("not auditing"), "{log}");
        self.follow(page, "docker exec");
        expect_session(command, |json| {
            self.run(&(block(page, "docker logs") + json))
        });
    }

    #[track_caller]
    fn stop(&self) {
        let script =
            "docker stop app >&2; docker wait app; docker logs app | tail -1; docker rm app >&2";
        assert_eq!(self.output(script), "0\nstopped\n");
    }

    fn tries_the_dockerfiles(&self) {
        self.follow("docker", "init.Dockerfile");
        self.wait_for_log("serving as 0 under 1");
        self.stop();
        for (page, file, command) in [
            ("docker", "audited.Dockerfile", "cat /etc/passwd"),
            (
                "distroless",
                "distroless.Dockerfile",
                "sentinit-agent status",
            ),
        ] {
            self.follow(page, file);
            self.expect_audit(page, command);
            let kept = "docker export app | tar -x --xattrs --xattrs-include='*' usr/bin
                /sbin/getcap -r usr | grep -c cap_perfmon,cap_bpf=p; rm -r usr";
            assert_eq!(
                self.output(kept),
                "2\n",
                "the build keeps the file capabilities"
            );
            self.stop();
        }

        self.output("docker run --detach --name app --read-only --cap-drop ALL app");
        let log = self.wait_for_log("serving as 65532 under 1");
        assert!(
            log.contains("not auditing") && log.contains(CAPABILITIES),
            "{log}"
        );
        self.stop();
        let required = self.run("docker run --rm --cap-drop ALL --env SENTINIT_AGENT=required app");
        assert_eq!((required.status, required.stdout.as_str()), (125, ""));
    }
}

#[test]
fn docker_builds_and_runs_each_dockerfile() {
    needs_probes!(
        Program("dockerd"),
        Program("/usr/bin/docker"),
        Program("getcap")
    );
    User::new(Engine::Docker(Docker::start(&[]))).tries_the_dockerfiles();
}

#[test]
fn podman_builds_and_runs_each_dockerfile() {
    needs_probes!(Program("podman"), Program("getcap"));
    User::new(Engine::Podman(Podman::prepare())).tries_the_dockerfiles();
}

#[test]
fn the_seccomp_profile_refuses_what_the_capabilities_would_allow() {
    needs_probes!(Program("podman"));
    let user = User::new(Engine::Podman(Podman::prepare()));
    let script = "for try in 'unshare -m true' 'hostname other' 'mount -t tmpfs none /tmp' 'ip link' 'sleep 0'
        do $try >/dev/null 2>&1; printf '%s ' $((!$?)); done";
    fs::write(user.desk.path("try"), script).unwrap();
    for (profile, allowed) in [
        ("unconfined", "1 1 1 1 1 "),
        ("images/seccomp.json", "0 0 0 1 1 "),
    ] {
        let options = format!("--cap-add SYS_ADMIN --security-opt seccomp={profile}");
        let run = format!("docker run --rm {options} debian:12-slim sh -c \"$(cat try)\"");
        assert_eq!(user.output(&run), allowed);
    }
}

#[test]
fn compose_delivers_to_its_hub_and_needs_the_token_only_once() {
    needs_probes!(
        Program("dockerd"),
        Program("/usr/bin/docker"),
        Program("docker-compose")
    );
    let user = User::new(Engine::Docker(Docker::start(&[])));
    user.output(
        "docker build --tag app --file images/docker/audited.Dockerfile .
        sed -i 's/BPF, PERFMON/SYS_ADMIN/' images/docker/compose.yaml",
    );
    let compose = |script: &str| user.run(&format!("cd images/docker\n{script}"));
    let audit = |enter: &str, command: &str| {
        wait_until("the workload", || {
            compose("docker compose logs app")
                .stdout
                .contains("serving as 65532")
        });
        compose(enter).success();
        expect_session(command, |json| {
            compose(&(block("docker", "hub sentinit-hub sessions") + json))
        });
    };
    compose(&block("docker", "compose up")).success();
    audit(&block("docker", "-T app"), "cat /etc/passwd");
    compose("docker compose down; docker compose up --detach").success();
    audit(
        "docker compose exec -T app env K8S_REQUEST_ID=ticket-42 ls /",
        "ls /",
    );
}

/// The options that podman-systemd.unit(5) gives for a key of `[Container]`.
fn quadlet_options(key: &str, value: &str) -> String {
    match (key, value) {
        ("Image", _) => String::new(),
        ("ContainerName", _) => format!("--name={value}"),
        ("Notify", "true") => "--sdnotify=container".into(),
        ("Environment", _) => format!("--env={value}"),
        ("ReadOnly", "true") => "--read-only".into(),
        ("DropCapability", _) => format!("--cap-drop={value}"),
        ("AddCapability", _) => format!("--cap-add={}", value.replace(' ', ",")),
        ("NoNewPrivileges", "true") => "--security-opt=no-new-privileges".into(),
        ("SeccompProfile", _) => {
            format!(
                "--security-opt=seccomp={}",
                value.replace("/usr", "unpacked")
            )
        }
        _ => panic!("what does Quadlet make of {key}={value}?"),
    }
}

#[test]
fn the_options_of_the_quadlet_unit_audit_and_report_readiness() {
    needs_probes!(Program("podman"));
    let user = User::new(Engine::Podman(Podman::prepare()));
    let unit = read(user.desk.path("images/docker/app.container"));
    let section = unit.lines().skip_while(|&line| line != "[Container]");
    let keys: Vec<_> = section
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line.split_once('='))
        .collect();
    let options: Vec<String> = keys
        .iter()
        .map(|(key, value)| quadlet_options(key, value))
        .collect();
    let image = keys.iter().find(|(key, _)| *key == "Image").unwrap().1;

    let manager = std::os::unix::net::UnixDatagram::bind(user.desk.path("notify")).unwrap();
    manager.set_read_timeout(Some(patience())).unwrap();
    user.output(&format!(
        "docker build --tag app --file images/docker/distroless.Dockerfile .
        NOTIFY_SOCKET=$PWD/notify docker run --detach {} {image}",
        options.join(" ")
    ));
    wait_until("READY=1", || {
        let mut message = [0; 4096];
        let length = manager.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).contains("READY=1")
    });
    user.expect_audit("distroless", "sentinit-agent status");
}
