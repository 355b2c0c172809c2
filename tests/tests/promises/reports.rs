//! What the init and the agent say of themselves: `--inspect`, `doctor`, `status` and metrics.

use crate::collector::Collector;
use crate::facts::{Facts, assert_covers, assert_has_metrics, assert_kept};
use crate::facts::{json_shape, metrics_shape};
use crate::http::Request;
use crate::hub::HubFolder;
use crate::manual::{code_spans, column, paragraph};
use harness::{Build, Container, ContainerSpec, Finished};
use harness::{free_port, needs, needs_probes, wait_until};
use serde_json::Value;

/// All that a manager can provide by variables.
const INSPECT_VARIABLES: &str = "
    mkdir /tmp/credentials; touch /tmp/credentials/password
    export container=podman container_uuid=0123456789abcdef0123456789abcdef container_ttys=pts/1
    export container_host_id=debian container_host_version_id=12
    export container_host_variant_id=server container_host_build_id=7
    export NOTIFY_SOCKET=@manager WATCHDOG_USEC=5000000 CREDENTIALS_DIRECTORY=/tmp/credentials
    export LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES=http
    exec sentinit --inspect 3</dev/null";

/// All that it can provide by files.
const INSPECT_FILES: &str = "
    mkdir -p /run/host/credentials; cd /run/host; touch credentials/password
    echo systemd-nspawn >container-manager
    echo 0123456789abcdef0123456789abcdef >container-uuid
    echo ID=debian >os-release
    exec sentinit --inspect";

#[test]
fn inspect_prints_each_line_that_it_did() {
    needs!(Root, Program("runc"), Program("busybox"));
    let inspect = |build: &Build, script: &str| -> Facts {
        let spec = ContainerSpec::new(["sh", "-ec", script]).with_programs_of(build);
        let printed = spec.start().runtime.wait().success();
        printed.lines().map(String::from).collect()
    };

    for release in Build::releases() {
        for script in ["sentinit --inspect", INSPECT_VARIABLES, INSPECT_FILES] {
            let released = inspect(&release, script);
            assert!(released.len() >= 11, "{released:?}");
            assert_kept("--inspect", &released, &inspect(&Build::current(), script));
        }
    }
}

#[test]
fn the_doctor_keeps_its_checks_fields_and_exit_statuses() {
    needs_probes!();
    for release in Build::releases() {
        let released = doctor(&release);
        let page = release.page("agent");
        assert_covers(&released, &fields_after_json(&page, "`checks`"));
        for check in &code_spans(paragraph(&page, "`doctor` checks"))[1..] {
            let fact = format!("the privileged doctor finds \"{check}\" true");
            assert!(released.contains(&fact), "{released:#?}");
        }

        assert_kept("the doctor", &released, &doctor(&Build::current()));
    }
}

#[test]
fn status_and_the_agents_routes_and_metrics_are_as_they_were() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        let released = monitoring(&release, &release);
        let fields = fields_after_json(&release.page("agent"), "`healthy`");
        assert_covers(&released, &fields);

        let current = monitoring(&Build::current(), &release);
        assert_kept("the agent's monitoring", &released, &current);
    }
}

/// The names that follow `--json` in the paragraph which holds these words.
fn fields_after_json(page: &str, words: &str) -> Vec<String> {
    let (_, list) = paragraph(page, words).split_once("`--json`").unwrap();
    code_spans(list)
}

/// The exit status of a command with `--json`, and the shape of what it printed.
fn describe(name: &str, finished: &Finished) -> Facts {
    let mut facts = json_shape(name, &parse(finished));
    facts.insert(format!("{name} exits {}", finished.status));
    facts
}

fn parse(finished: &Finished) -> Value {
    serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{finished:?}"))
}

fn doctor(build: &Build) -> Facts {
    let mut facts = Facts::new();
    for (name, capabilities) in [
        ("the privileged doctor", &["BPF", "PERFMON"][..]),
        ("the unprivileged doctor", &[]),
    ] {
        let spec = ContainerSpec::new(["sentinit-agent", "doctor", "--json"])
            .with_programs_of(build)
            .add_capabilities(capabilities);
        let finished = spec.start().runtime.wait();

        facts.extend(describe(name, &finished));
        for check in parse(&finished)["checks"].as_array().unwrap() {
            facts.insert(format!("{name} finds {} {}", check["name"], check["ok"]));
        }
    }
    facts
}

/// What an agent reports when it is absent, degraded and healthy, at the routes of a release.
fn monitoring(build: &Build, release: &Build) -> Facts {
    let absent = ContainerSpec::new(["sentinit-agent", "status", "--json"]).with_programs_of(build);
    let mut facts = describe("absent status", &absent.start().runtime.wait());

    let degraded = Monitored::start(build, ContainerSpec::idle().drop_capabilities());
    facts.extend(degraded.describe("degraded", release));

    // With every destination, so that each has its metrics.
    let folder = HubFolder::empty();
    let server = folder.serve(build, &[]);
    let spec = ContainerSpec::idle()
        .enrolled(&server.url(), &folder.token(build), "web")
        .env("SENTINIT_OTLP_ENDPOINT", &Collector::start().url);
    let healthy = Monitored::start(build, spec);
    wait_until("it to be ready", || {
        healthy.request("GET", "/readyz").send().status == 200
    });
    facts.extend(healthy.describe("healthy", release));

    let page = healthy.request("GET", "/metrics").send().success().text();
    assert_has_metrics(&page, &column(&release.page("agent"), "Metric"));
    facts.extend(metrics_shape(&page));
    facts
}

/// An agent with `--metrics-listen`.
struct Monitored {
    container: Container,
    address: String,
}

impl Monitored {
    fn start(build: &Build, spec: ContainerSpec) -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let container = spec
            .with_programs_of(build)
            .share_network()
            .env("SENTINIT_METRICS_LISTEN", &address)
            .start_audited();

        // The workload starts once the agent has finished starting.
        wait_until("the workload", || {
            container.exec(&["pidof", "sleep"]).status == 0
        });
        Self { container, address }
    }

    fn request(&self, method: &str, path: &str) -> Request {
        Request::new(method, &format!("http://{}{path}", self.address))
    }

    fn describe(&self, state: &str, release: &Build) -> Facts {
        let status = self.container.exec(&["sentinit-agent", "status", "--json"]);
        let mut facts = describe(&format!("{state} status"), &status);

        let paths = column(&release.page("agent"), "Path at `--metrics-listen`");
        assert!(paths.len() >= 4, "{paths:?}");
        for path in &paths {
            for method in ["GET", "HEAD"] {
                let reply = self.request(method, path).send();
                assert_ne!(reply.status, 0, "nothing answers {method} {path}");
                facts.extend(reply.facts(&format!("{state} {method} {path}")));
            }
        }
        facts
    }
}
