//! Stands in for a kubelet: runs the manifests' containers under runc, on a [`Node`].

use crate::*;

pub const POD_UID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
pub const HUB_NAME: &str = "sentinit-hub.sentinit.svc";

/// All pods share one network namespace, where the hub's Service is the loopback address.
pub struct Kubelet {
    /// Holds that network namespace.
    pub network: Container,
    pub node: Node,
    /// Has each image unpacked, and a folder for each kind of volume.
    pub desk: Desk,
}

impl Kubelet {
    pub fn new() -> Self {
        let desk = Desk::new();
        desk.output(&format!(
            "for image in sentinit sentinit-hub; do
                mkdir $image
                tar -xf dist/$image-image.tar -C $image
                tar -xf $image/layer.tar --xattrs --xattrs-include='*' -C $image
                echo 127.0.0.1 {HUB_NAME} >$image/etc/hosts
            done
            mkdir -p secret claim logs/shop_web-0_{POD_UID}
            chmod 750 logs"
        ));

        let node = Node::new();
        let network = node.start(ContainerSpec::new(["sleep", "600"]));
        Self {
            network,
            node,
            desk,
        }
    }

    /// Starts a container of a pod whose image is one of ours. `pause` holds its PID namespace.
    pub fn start(&self, pod: &Value, container: &Value, pause: Option<&Container>) -> Container {
        let mut spec = self.spec_from_image(container);
        self.apply_security_context(&mut spec, &container["securityContext"]);

        for variable in items(&container["env"]) {
            spec = spec.env(text(&variable["name"]), value_of(variable));
        }
        for mount in items(&container["volumeMounts"]) {
            spec = self.mount(spec, pod, mount);
        }

        if pod["hostPID"] == true {
            spec = spec.without_namespace("pid");
        } else if pod["shareProcessNamespace"] == true {
            spec = join_namespace(spec, "pid", pause.unwrap());
        }
        self.node
            .start(join_namespace(spec, "network", &self.network))
    }

    /// A container with the root, entry point and variables of its image.
    fn spec_from_image(&self, container: &Value) -> ContainerSpec {
        let name = text(&container["image"]).split(':').next().unwrap();
        let root = self.desk.path(name);
        let image = &read_json(root.join("config.json"))["config"];

        let words = items(&image["Entrypoint"]).chain(items(&container["args"]));
        let mut spec = ContainerSpec::new(words.map(text)).without_mount("/out");
        spec.config["root"]["path"] = json!(root);
        spec.config["process"]["env"] = image["Env"].clone();
        spec
    }

    fn apply_security_context(&self, spec: &mut ContainerSpec, security: &Value) {
        spec.config["root"]["readonly"] = security["readOnlyRootFilesystem"].clone();

        let added: Vec<String> = items(&security["capabilities"]["add"])
            .map(|name| format!("CAP_{}", text(name)))
            .collect();
        let process = &mut spec.config["process"];
        process["user"] = json!({"uid": security["runAsUser"], "gid": security["runAsGroup"]});
        process["noNewPrivileges"] = (security["allowPrivilegeEscalation"] == false).into();
        process["capabilities"] =
            json!({"bounding": added, "effective": added, "permitted": added});

        // As a Localhost profile, which containerd reads as this part of a runtime's configuration.
        spec.config["linux"]["seccomp"] = read_json(self.desk.path("images/seccomp.json"));
    }

    fn mount(&self, spec: ContainerSpec, pod: &Value, mount: &Value) -> ContainerSpec {
        let at = text(&mount["mountPath"]);
        let volume = named(&pod["volumes"], text(&mount["name"]));

        if volume["emptyDir"].is_object() {
            return spec.tmpfs(at, "1m");
        }
        if volume["secret"]["secretName"] == "sentinit-token" {
            return spec.bind(&self.desk.path("secret"), at);
        }
        if volume["hostPath"]["path"] == "/var/log/pods" {
            return spec.bind(&self.desk.path("logs"), at);
        }

        assert!(volume["persistentVolumeClaim"].is_object(), "{volume}");
        let group = &pod["securityContext"]["fsGroup"];
        self.desk
            .output(&format!("chgrp {group} claim; chmod 2775 claim"));
        spec.bind(&self.desk.path("claim"), at)
    }
}

/// Has a container use one of another's namespaces.
pub fn join_namespace(spec: ContainerSpec, kind: &str, other: &Container) -> ContainerSpec {
    // runc runs on the node, so it needs the pid there: the last but one.
    let pids = status_field(other.init_pid(), "NSpid").unwrap();
    let pid_on_node = pids.rsplit('\t').nth(1).unwrap();
    let link = if kind == "network" { "net" } else { kind };
    let path = format!("/proc/{pid_on_node}/ns/{link}");

    let mut spec = spec.without_namespace(kind);
    let namespaces = spec.config["linux"]["namespaces"].as_array_mut().unwrap();
    namespaces.push(json!({"type": kind, "path": path}));
    spec
}

/// The items of a list in a manifest. An absent list has none.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().map_or(&[][..], Vec::as_slice).iter()
}

/// The item of a list that has this `name`.
pub fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = items(list).find(|item| item["name"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {list}"))
}

pub fn text(value: &Value) -> &str {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not text"))
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_str(&read(path)).unwrap()
}

/// A variable's value, which may come from the Downward API.
fn value_of(variable: &Value) -> &str {
    match variable["valueFrom"]["fieldRef"]["fieldPath"].as_str() {
        None => text(&variable["value"]),
        Some("spec.nodeName") => "node-1",
        Some("metadata.uid") => POD_UID,
        Some("metadata.name") => "web-0",
        Some("metadata.namespace") => "shop",
        Some(other) => panic!("the Downward API has no {other} here"),
    }
}
