//! The kustomizations: against the schemas, against Pod Security's rules, and under runc.

use crate::kubelet::*;
use crate::*;
use data_encoding::BASE64;

/// With no network, so that it cannot find a cluster of the machine's.
const KUBECTL: &str = "unshare --map-root-user --net kubectl";
const BY_HAND: &str = "kubernetes-by-hand";
const DATA: &str = "--data=/var/lib/sentinit-hub";

/// A `kubectl` for the manual's commands. The script's arguments run a command in the hub's pod.
/// What would be applied is printed, and anything else does nothing.
const FAKE_KUBECTL: &str = r#"
    hub=("$@")
    kubectl() {
        case "$*" in
        *' exec deploy/sentinit-hub -- '*) "${hub[@]}" "${@:6}" ;;
        *--dry-run=client*) $KUBECTL "$@" ;;
        'apply '*'-f -') cat ;;
        esac
    }"#;

#[test]
fn every_object_fits_the_schemas_and_names_this_version() {
    needs!(Sandbox, PythonTools, Program("kubectl"));
    let desk = Desk::new();
    assert_eq!(kustomize(&desk).len(), 6);

    let validate = python_tool("kubernetes-validate");
    let verdict = desk.output(&format!("{validate} --strict all.yaml"));
    assert_eq!(
        verdict.matches("passed for resource").count(),
        6,
        "{verdict}"
    );

    let tags = desk.output("sed -n 's/.* image: sentinit[^:]*//p' all.yaml");
    let version = env!("CARGO_PKG_VERSION");
    assert_eq!(tags, format!(":{version}\n").repeat(3));
}

#[test]
fn the_pods_ask_for_no_more_than_the_manual_says() {
    needs!(Sandbox, PythonTools, Program("kubectl"));
    let objects = kustomize(&Desk::new());
    let of_node_agent = ["hostPID", "hostPath", "BPF", "PERFMON", "root"];

    for (name, expected) in [
        ("sentinit-hub", &[][..]),
        ("app", &["BPF", "PERFMON"]),
        ("sentinit-agent", &of_node_agent),
    ] {
        let pod = pod_spec(&objects, name);
        let seccomp = &pod["securityContext"]["seccompProfile"];
        assert_eq!(seccomp["type"], "RuntimeDefault");
        assert_eq!(pod["automountServiceAccountToken"], false);
        assert_eq!(privileges(pod), expected, "{name}");
    }
}

#[test]
fn a_new_node_with_a_dead_token_catches_up_and_attributes_an_exec() {
    needs_probes!(PythonTools, Program("kubectl"), Program("curl"));
    let cluster = Cluster::start();
    let kubelet = &cluster.kubelet;
    let pod = pod_spec(&cluster.objects, "sentinit-agent");
    let container = &pod["containers"][0];

    // The Secret holds a token that has been rotated since.
    let rotate = [
        "sentinit-hub",
        "token",
        DATA,
        "--tenant=default",
        "--rotate",
    ];
    let dead_token = cluster.hub.exec(&rotate).success();
    cluster.hub.exec(&rotate).success();
    fs::write(kubelet.desk.path("secret/token"), dead_token).unwrap();

    let agent = kubelet.start(pod, container, None);
    agent
        .runtime
        .wait_for_output("the token is not one of tenant default");
    assert!(!cluster.is_ready(container));

    // A pod starts while the agent cannot deliver.
    let cgroup = format!("kubepods/pod{POD_UID}/{}", "c0ffee00".repeat(8));
    let app = kubelet.node.start(application().in_cgroup(&cgroup));
    app.init_pid();

    cluster.mount_a_token();
    cluster.wait_until_ready(container);
    cluster.check_audit(&app);
    assert_eq!(cluster.applications_exec().source(), ("workload", None));
}

#[test]
fn the_sidecar_attributes_an_exec_into_the_application() {
    needs_probes!(PythonTools, Program("kubectl"), Program("curl"));
    let cluster = Cluster::start();
    cluster.mount_a_token();
    let kubelet = &cluster.kubelet;
    let pod = pod_spec(&cluster.objects, "app");

    let pause = kubelet
        .node
        .start(ContainerSpec::new(["sentinit", "--pause"]));
    let agent = kubelet.start(pod, &pod["initContainers"][0], Some(&pause));
    wait_until("the agent", || {
        agent.exec(&["sentinit-agent", "status"]).status == 0
    });
    let app = kubelet
        .node
        .start(join_namespace(application(), "pid", &pause));

    cluster.check_audit(&app);
    assert_eq!(cluster.applications_exec().source(), ("entered", None));
}

/// A node with the hub's pod on it, and the manual's way of talking to that.
struct Cluster {
    hub: Container,
    objects: Vec<Value>,
    kubelet: Kubelet,
}

impl Cluster {
    fn start() -> Self {
        let kubelet = Kubelet::new();
        let objects = kustomize(&kubelet.desk);
        let pod = pod_spec(&objects, "sentinit-hub").clone();
        let container = &pod["containers"][0];

        let hub = kubelet.start(&pod, container, None);
        hub.runtime.wait_for_output("listening on");

        let cluster = Self {
            hub,
            objects,
            kubelet,
        };
        cluster.wait_until_ready(container);
        cluster
    }

    /// Runs the [`block`] of the manual that holds `words`, with `suffix` at its end.
    fn follow(&self, page: &str, words: &str, suffix: &str) -> Finished {
        let script = format!("{FAKE_KUBECTL}\n{}{suffix}", block(page, words));
        let exec = self.hub.runc(&["exec"]);

        let mut shell = self.kubelet.desk.shell(&script);
        shell.arg("-").arg(exec.get_program()).args(exec.get_args());
        run(shell.env("KUBECTL", KUBECTL))
    }

    /// Makes the Secret as the manual says, and puts its token where pods find it.
    fn mount_a_token(&self) {
        let extract = " | sed -n 's/^  token: //p' | base64 -d >secret/token";
        self.follow(BY_HAND, "create secret", extract).success();
    }

    /// Runs curl on the pods' network.
    fn curl(&self, words: &[&str]) -> Finished {
        let network = format!("--net=/proc/{}/ns/net", self.kubelet.network.init_pid());
        let mut curl = command(["nsenter", &network, "curl"]);
        curl.args(["--fail", "--silent", "--show-error"]);
        run(curl.args(words).current_dir(self.kubelet.desk.path("")))
    }

    /// Whether a container's `readinessProbe` passes.
    fn is_ready(&self, container: &Value) -> bool {
        let get = &container["readinessProbe"]["httpGet"];
        let scheme = get["scheme"].as_str().unwrap_or("http");
        let port = &named(&container["ports"], text(&get["port"]))["containerPort"];
        let url = format!("{scheme}://127.0.0.1:{port}{}", text(&get["path"]));

        // The kubelet does not check a certificate either.
        self.curl(&["--insecure", &url]).status == 0
    }

    fn wait_until_ready(&self, container: &Value) {
        wait_until("readiness", || self.is_ready(container));
    }

    /// Has alice run a command in `app` as `kubectl exec` would, and finds it under her name.
    fn check_audit(&self, app: &Container) {
        let review = exec_review("ticket-42", "alice", "web-0", &["nothing", "secret"]);
        let exec = patched_object(&review, &self.call_webhook(&review));

        let words: Vec<&str> = items(&exec["command"]).map(text).collect();
        app.exec(&words).success();

        let filters = " --json --user alice --pod shop/web-0";
        expect_session("nothing secret", || {
            self.follow("kubernetes", "hub sessions", filters)
        });
    }

    /// Sends a review to the webhook as its manifest describes it, and returns the response.
    fn call_webhook(&self, review: &Value) -> Value {
        let desk = &self.kubelet.desk;
        self.follow(BY_HAND, "rotate-webhook-secret", "").success();
        let applied = self.follow(BY_HAND, "webhook-manifest", "").success();
        let manifest: Value = serde_json::from_str(&applied).unwrap();
        let client = &manifest["webhooks"][0]["clientConfig"];

        let ca = BASE64.decode(text(&client["caBundle"]).as_bytes()).unwrap();
        fs::write(desk.path("ca.crt"), ca).unwrap();

        let service = &client["service"];
        let host = format!(
            "{}.{}.svc",
            text(&service["name"]),
            text(&service["namespace"])
        );
        let url = format!(
            "https://{host}:{}{}",
            service["port"],
            text(&service["path"])
        );
        let resolve = format!("{HUB_NAME}:8443:127.0.0.1");
        let body = review.to_string();
        let options = ["--cacert", "ca.crt", "--resolve", &resolve];
        let answer = self.curl(&[&options[..], &["--json", &body, &url]].concat());

        let mut answer: Value = serde_json::from_str(&answer.success()).unwrap();
        answer["response"].take()
    }

    /// The hub's event for the first command of [`application`].
    fn applications_exec(&self) -> Event {
        let list = ["sentinit-hub", "events", DATA, "--json", "--command", "601"];
        Event::parse_all(&self.hub.exec(&list).success()).remove(0)
    }
}

/// A container that has nothing of sentinit's.
fn application() -> ContainerSpec {
    ContainerSpec::new(["sleep", "601"]).user(1000)
}

/// What `kubectl apply -k` would send for both kustomizations. It is left in `all.yaml` too.
fn kustomize(desk: &Desk) -> Vec<Value> {
    let python = python_tool("python");
    let to_json = "import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(sys.stdin))))";
    let json = desk.output(&format!(
        "cd images/kubernetes
        for folder in . sidecar; do echo ---; {KUBECTL} kustomize $folder; done |
            tee ../../all.yaml |
            {python} -c '{to_json}'"
    ));
    serde_json::from_str(&json).unwrap()
}

/// The pod template's `spec` in the Deployment or DaemonSet of this name.
pub fn pod_spec<'a>(objects: &'a [Value], name: &str) -> &'a Value {
    for object in objects {
        let spec = &object["spec"]["template"]["spec"];
        if object["metadata"]["name"] == name && spec.is_object() {
            return spec;
        }
    }
    panic!("no pod is named {name}");
}

/// What a pod asks for that Pod Security's `restricted` level forbids.
pub fn privileges(pod: &Value) -> Vec<&str> {
    let whole = pod.to_string();
    let mut asked = vec![
        "hostPID",
        "hostIPC",
        "hostNetwork",
        "hostPort",
        "hostPath",
        "privileged",
    ];
    asked.retain(|field| whole.contains(&format!(r#""{field}":"#)));

    assert!(items(&pod["containers"]).count() > 0);
    for container in items(&pod["initContainers"]).chain(items(&pod["containers"])) {
        let security = &container["securityContext"];
        assert_eq!(security["allowPrivilegeEscalation"], false);
        assert_eq!(security["capabilities"]["drop"], json!(["ALL"]));

        asked.extend(items(&security["capabilities"]["add"]).map(text));
        if security["runAsNonRoot"] != true {
            asked.push("root");
        }
    }
    asked
}
