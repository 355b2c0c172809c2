//! The kustomizations: against the schemas, against Pod Security's rules, and under runc.

use crate::kubelet::{HUB_NAME, Kubelet, POD_UID, join, list, text};
use crate::*;

/// With no network, so that it cannot find a cluster of the machine's.
const KUBECTL: &str = "unshare --map-root-user --net kubectl";
const DATA: &str = "--data=/var/lib/sentinit-hub";

/// What `kubectl apply -k` would send for both kustomizations. It is left in `all.yaml` too.
fn objects(desk: &Desk) -> Vec<Value> {
    let json = desk.output(&format!(
        "cd images/kubernetes; for folder in . sidecar; do echo ---; {KUBECTL} kustomize $folder; done |
        tee ../../all.yaml |
        {} -c 'import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(sys.stdin))))'",
        python_tool("python")
    ));
    serde_json::from_str(&json).unwrap()
}

fn pod(objects: &[Value], name: &str) -> Value {
    let named = objects
        .iter()
        .filter(|object| object["metadata"]["name"] == name);
    named
        .map(|object| object["spec"]["template"]["spec"].clone())
        .find(Value::is_object)
        .unwrap()
}

/// The hub's pod, and the manual's way of talking to it.
struct Cluster {
    hub: Container,
    objects: Vec<Value>,
    kubelet: Kubelet,
}

impl Cluster {
    fn start() -> Self {
        let kubelet = Kubelet::new();
        let objects = objects(&kubelet.desk);
        let pod = pod(&objects, "sentinit-hub");
        let hub = kubelet.start(&pod, &pod["containers"][0], None);
        hub.runtime.wait_for_output("listening on");
        let cluster = Self {
            hub,
            objects,
            kubelet,
        };
        cluster.expect_ready(&pod["containers"][0]);
        cluster
    }

    /// Runs a block of the manual. `exec` reaches the hub, and what is applied is printed.
    fn follow(&self, words: &str, more: &str) -> Finished {
        let kubectl = r#"hub=("$@"); kubectl() { case "$*" in
            *' exec deploy/sentinit-hub -- '*) "${hub[@]}" "${@:6}" ;;
            *--dry-run=client*) $KUBECTL "$@" ;;
            'apply '*'-f -') cat ;;
            esac; }"#;
        let exec = self.hub.runc(&["exec"]);
        let mut shell = self
            .kubelet
            .desk
            .shell(&format!("{kubectl}\n{}{more}", block("kubernetes", words)));
        run(shell
            .env("KUBECTL", KUBECTL)
            .arg("-")
            .arg(exec.get_program())
            .args(exec.get_args()))
    }

    fn mount_a_token(&self) {
        self.follow(
            "create secret",
            " | sed -n 's/^  token: //p' | base64 -d >secret/token",
        )
        .success();
    }

    fn curl(&self, words: &[&str]) -> Finished {
        let network = format!("--net=/proc/{}/ns/net", self.kubelet.network.init_pid());
        let mut curl = command([
            "nsenter",
            &network,
            "curl",
            "--fail",
            "--silent",
            "--show-error",
        ]);
        run(curl.current_dir(self.kubelet.desk.path("")).args(words))
    }

    fn is_ready(&self, container: &Value) -> bool {
        let get = &container["readinessProbe"]["httpGet"];
        let port = list(&container["ports"])
            .find(|port| port["name"] == get["port"])
            .unwrap();
        let scheme = get["scheme"].as_str().unwrap_or("http");
        let url = format!(
            "{scheme}://127.0.0.1:{}{}",
            port["containerPort"],
            text(&get["path"])
        );
        // Nor does the kubelet check a certificate.
        self.curl(&["--insecure", &url]).status == 0
    }

    fn expect_ready(&self, container: &Value) {
        wait_until("readiness", || self.is_ready(container));
    }

    /// A `kubectl exec` by alice, through the webhook as its manifest describes it.
    fn expect_audit(&self, app: &Container) {
        let desk = &self.kubelet.desk;
        self.follow("webhook-manifest", "").success();
        let manifest: Value =
            serde_json::from_str(&read(desk.path("images/kubernetes/webhook.json"))).unwrap();
        let client = &manifest["webhooks"][0]["clientConfig"];
        let decode = |value| {
            data_encoding::BASE64
                .decode(text(value).as_bytes())
                .unwrap()
        };
        fs::write(desk.path("ca.crt"), decode(&client["caBundle"])).unwrap();
        let service = &client["service"];
        let host = format!(
            "{}.{}.svc:{}",
            text(&service["name"]),
            text(&service["namespace"]),
            service["port"]
        );
        let mut review = exec_review("ticket-42", "alice", "web-0", &["nothing", "secret"]);
        let answer = self.curl(&[
            "--cacert",
            "ca.crt",
            "--resolve",
            &format!("{HUB_NAME}:8443:127.0.0.1"),
            "--json",
            &review.to_string(),
            &format!("https://{host}{}", text(&service["path"])),
        ]);
        let answer: Value = serde_json::from_str(&answer.success()).unwrap();
        let patch: json_patch::Patch =
            serde_json::from_slice(&decode(&answer["response"]["patch"])).unwrap();
        let request = &mut review["request"]["object"];
        json_patch::patch(request, &patch).unwrap();

        app.exec(&list(&request["command"]).map(text).collect::<Vec<_>>())
            .success();
        expect_session("nothing secret", |json| {
            self.follow(
                "hub sessions",
                &format!("{json} --user alice --pod shop/web-0"),
            )
        });
    }

    fn events(&self, command: &str) -> Vec<Event> {
        Event::parse_all(
            &self
                .hub
                .exec(&[
                    "sentinit-hub",
                    "events",
                    DATA,
                    "--json",
                    "--command",
                    command,
                ])
                .success(),
        )
    }
}

#[test]
fn every_object_fits_the_schemas_and_names_this_version() {
    needs!(Sandbox, PythonTools, Program("kubectl"));
    let desk = Desk::new();
    let objects = objects(&desk);
    let verdict = desk.output(&format!(
        "{} --strict all.yaml",
        python_tool("kubernetes-validate")
    ));
    assert_eq!(
        (
            objects.len(),
            verdict.matches("passed for resource").count()
        ),
        (7, 7),
        "{verdict}"
    );
    let images = desk.output("sed -n 's/.* image: sentinit[^:]*//p' all.yaml");
    assert_eq!(
        images,
        concat!(":", env!("CARGO_PKG_VERSION"), "\n").repeat(3)
    );
}

#[test]
fn the_webhook_is_the_hubs_own_manifest_without_a_ca() {
    let mut manifest: Value =
        serde_json::from_str(&Hub::start(&[]).run(&["webhook-manifest"]).success()).unwrap();
    for webhook in manifest["webhooks"].as_array_mut().unwrap() {
        webhook["clientConfig"]
            .as_object_mut()
            .unwrap()
            .remove("caBundle");
    }
    let shipped = read(repository().join("images/kubernetes/webhook.json"));
    assert_eq!(serde_json::from_str::<Value>(&shipped).unwrap(), manifest);
}

#[test]
fn the_pods_ask_for_no_more_than_the_manual_says() {
    needs!(Sandbox, PythonTools, Program("kubectl"));
    let objects = objects(&Desk::new());
    for (name, expected) in [
        ("sentinit-hub", json!([])),
        ("app", json!(["BPF", "PERFMON"])),
        (
            "sentinit-agent",
            json!(["hostPID", "hostPath", "BPF", "PERFMON", "root"]),
        ),
    ] {
        let pod = pod(&objects, name);
        assert_eq!(pod["automountServiceAccountToken"], false);
        assert_eq!(
            pod["securityContext"]["seccompProfile"]["type"],
            "RuntimeDefault"
        );
        let whole = pod.to_string();
        let mut asked = vec![
            "hostPID",
            "hostIPC",
            "hostNetwork",
            "hostPort",
            "hostPath",
            "privileged",
        ];
        asked.retain(|field| whole.contains(&format!("\"{field}\":")));
        assert!(list(&pod["containers"]).count() > 0);
        for container in list(&pod["initContainers"]).chain(list(&pod["containers"])) {
            let security = &container["securityContext"];
            assert_eq!(security["allowPrivilegeEscalation"], false);
            assert_eq!(security["capabilities"]["drop"], json!(["ALL"]));
            asked.extend(list(&security["capabilities"]["add"]).map(text));
            asked.extend((security["runAsNonRoot"] != true).then_some("root"));
        }
        assert_eq!(json!(asked), expected, "{name}");
    }
}

#[test]
fn a_new_node_with_a_dead_token_catches_up_and_attributes_an_exec() {
    needs_probes!(PythonTools, Program("kubectl"), Program("curl"));
    let cluster = Cluster::start();
    let Cluster {
        kubelet,
        hub,
        objects,
    } = &cluster;
    let token = [
        "sentinit-hub",
        "token",
        DATA,
        "--tenant=default",
        "--rotate",
    ];
    fs::write(
        kubelet.desk.path("secret/token"),
        hub.exec(&token).success(),
    )
    .unwrap();
    hub.exec(&token).success();
    let pod = pod(objects, "sentinit-agent");
    let agent = kubelet.start(&pod, &pod["containers"][0], None);
    agent
        .runtime
        .wait_for_output("the token is not one of tenant default");
    assert!(!cluster.is_ready(&pod["containers"][0]));

    let cgroup = format!("kubepods/pod{POD_UID}/{}", "c0ffee00".repeat(8));
    let app = kubelet.node.start(
        ContainerSpec::new(["sleep", "601"])
            .user(1000)
            .in_cgroup(&cgroup),
    );
    app.init_pid();
    cluster.mount_a_token();
    cluster.expect_ready(&pod["containers"][0]);
    cluster.expect_audit(&app);
    assert_eq!(cluster.events("601")[0].source(), ("workload", None));
}

#[test]
fn the_sidecar_attributes_an_exec_into_the_application() {
    needs_probes!(PythonTools, Program("kubectl"), Program("curl"));
    let cluster = Cluster::start();
    cluster.mount_a_token();
    let (kubelet, pod) = (&cluster.kubelet, pod(&cluster.objects, "app"));
    let pause = kubelet
        .node
        .start(ContainerSpec::new(["sentinit", "--pause"]));
    let agent = kubelet.start(&pod, &pod["initContainers"][0], Some(&pause));
    wait_until("the agent", || {
        agent.exec(&["sentinit-agent", "status"]).status == 0
    });
    let app = kubelet.node.start(join(
        ContainerSpec::new(["sleep", "601"]).user(1000),
        "pid",
        &pause,
    ));
    cluster.expect_audit(&app);
    assert_eq!(cluster.events("601")[0].source(), ("entered", None));
}
