//! The chart and the manifest that is made from it: against Helm, and against current schemas.

use crate::kubelet::{items, named};
use crate::kubernetes::{pod_spec, privileges};
use crate::*;

/// Values that turn on every part of the chart.
const EVERYTHING: &str = "image.registry=example.com/tools/,image.pullSecrets={pull},\
    hub.storage.className=fast,hub.extraArgs={--cert-ttl=1d},agent.priorityClassName=high,\
    podAgents={shop/app},webhook.failClosed=true,webhook.allowedCidrs={10.0.0.0/28},\
    apiServer.tokenSecret=token,apiServer.caSecret=ca";

/// Lints the chart with the values in its argument, and prints what it renders.
const RENDER: &str = r#"
import sys, helm_python as helm
values = helm.parse_set_string(sys.argv[1])
report = helm.lint("images/chart", values, strict=True, kube_version="v1.20.2")
if report["errors"]:
    sys.exit(str(report["errors"]))
with helm.Chart.load("images/chart") as chart:
    for path, text in chart.render(values, name="sentinit", namespace="audit").items():
        if path.endswith(".yaml"):
            print("---", text, sep="\n")
"#;

#[test]
fn the_manifest_is_the_chart_with_its_default_values() {
    needs!(PythonTools);
    let mut generate = command([&python_tool("python"), "-B", "scripts/manifest"]);

    let generated = run(generate.current_dir(repository())).success();

    assert!(
        generated == read(dist("sentinit.yaml")),
        "run `make manifest`"
    );
}

#[test]
fn the_chart_has_this_version() {
    let chart = read(repository().join("images/chart/Chart.yaml"));
    let version = env!("CARGO_PKG_VERSION");

    assert_contains(
        &chart,
        &format!("\nversion: {version}\nappVersion: {version}\n"),
    );
}

#[test]
fn with_its_defaults_and_with_every_value_it_fits_the_current_schemas() {
    needs!(PythonTools);
    let desk = Desk::new();
    let everything = render(&desk, EVERYTHING).success();
    assert_contains(&everything, "image: example.com/tools/sentinit-hub:");
    fs::write(desk.path("everything.yaml"), everything).unwrap();

    let validate = python_tool("kubernetes-validate");
    for file in ["dist/sentinit.yaml", "everything.yaml"] {
        let verdict = desk.output(&format!("{validate} --strict {file}"));
        assert_eq!(verdict.matches("passed for").count(), 15, "{verdict}");

        // kubectl would refuse the whole object on a cluster that lacks the field.
        assert_lacks(&read(desk.path(file)), "matchConditions:");
    }
}

#[test]
fn a_mistyped_value_is_refused() {
    needs!(PythonTools);

    let rendered = render(&Desk::new(), "hub.retension=30d");

    rendered.assert_error(1, "retension");
}

#[test]
fn its_pods_ask_for_no_more_than_the_manual_says_and_the_hub_is_probed_each_second() {
    needs!(PythonTools);
    let objects = manifest();
    let hub = pod_spec(&objects, "sentinit-hub");
    let agent = pod_spec(&objects, "sentinit-agent");

    assert_eq!(privileges(hub), [""; 0]);
    assert_eq!(
        privileges(agent),
        ["hostPID", "hostPath", "BPF", "PERFMON", "root"]
    );

    let container = &hub["containers"][0];
    assert_eq!(container["readinessProbe"]["periodSeconds"], 1);
    assert_eq!(
        named(&container["ports"], "webhook")["containerPort"],
        10250
    );
}

#[test]
fn its_webhooks_are_those_that_the_hub_prints() {
    needs!(PythonTools);
    let options = [
        "--service",
        "sentinit/sentinit-hub:443",
        "--no-match-conditions",
    ];
    let printed = run(Hub::start(&[]).command(&["webhook-manifest"]).args(options)).success();
    let mut printed: Value = serde_json::from_str(&printed).unwrap();

    // The hub adds these to the chart's.
    for webhook in printed["webhooks"].as_array_mut().unwrap() {
        let client = &mut webhook["clientConfig"];
        client.as_object_mut().unwrap().remove("caBundle");
        client["service"].as_object_mut().unwrap().remove("path");
    }

    let objects = manifest();
    let is_configuration = |object: &&Value| object["kind"] == "MutatingWebhookConfiguration";
    let shipped = objects.iter().find(is_configuration).unwrap();
    assert_eq!(shipped["metadata"], printed["metadata"]);
    assert_eq!(items(&printed["webhooks"]).count(), 2);
    for webhook in items(&printed["webhooks"]) {
        let name = webhook["name"].as_str().unwrap();
        assert_eq!(named(&shipped["webhooks"], name), webhook);
    }
}

fn render(desk: &Desk, values: &str) -> Finished {
    let mut python = command([&python_tool("python"), "-c", RENDER, values]);
    run(python.current_dir(desk.path("")))
}

/// The objects in `dist/sentinit.yaml`.
fn manifest() -> Vec<Value> {
    let to_json =
        "import json, sys, yaml; print(json.dumps(list(yaml.safe_load_all(open(sys.argv[1])))))";
    let mut python = command([
        &python_tool("python"),
        "-c",
        to_json,
        &dist("sentinit.yaml"),
    ]);
    serde_json::from_str(&run(&mut python).success()).unwrap()
}
