//! Stands in for a kubelet: runs the manifests' containers under runc, on a [`Node`].

use crate::*;

pub const POD_UID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
pub const HUB_NAME: &str = "sentinit-hub.sentinit.svc";

/// All pods share one network namespace, where the hub's Service is the loopback address.
pub struct Kubelet {
    pub network: Container,
    pub node: Node,
    pub desk: Desk,
}

impl Kubelet {
    pub fn new() -> Self {
        let (desk, node) = (Desk::new(), Node::new());
        desk.output(&format!(
            "for image in sentinit sentinit-hub; do mkdir $image; tar -xf dist/$image-image.tar -C $image
                tar -xf $image/layer.tar --xattrs --xattrs-include='*' -C $image
                echo 127.0.0.1 {HUB_NAME} >$image/etc/hosts; done
            mkdir -p secret claim logs/shop_web-0_{POD_UID}; chmod 750 logs"
        ));
        Self {
            network: node.start(ContainerSpec::new(["sleep", "600"])),
            node,
            desk,
        }
    }

    /// Starts a container of a pod whose image is one of ours. `pause` holds its PID namespace.
    pub fn start(&self, pod: &Value, container: &Value, pause: Option<&Container>) -> Container {
        let root = self
            .desk
            .path(text(&container["image"]).split(':').next().unwrap());
        let image: Value = serde_json::from_str(&read(root.join("config.json"))).unwrap();
        let (image, security) = (&image["config"], &container["securityContext"]);
        let words = list(&image["Entrypoint"])
            .chain(list(&container["args"]))
            .map(text);
        let mut spec = ContainerSpec::new(words).without_mount("/out");
        spec.config["root"] = json!({"path": root, "readonly": security["readOnlyRootFilesystem"]});
        let added: Vec<String> = list(&security["capabilities"]["add"])
            .map(|name| format!("CAP_{}", text(name)))
            .collect();
        let process = &mut spec.config["process"];
        process["env"] = image["Env"].clone();
        process["user"] = json!({"uid": security["runAsUser"], "gid": security["runAsGroup"]});
        process["noNewPrivileges"] = (security["allowPrivilegeEscalation"] == false).into();
        process["capabilities"] =
            json!({"bounding": added, "effective": added, "permitted": added});
        // As a Localhost profile, which containerd reads as this part of a runtime's configuration.
        spec.config["linux"]["seccomp"] =
            serde_json::from_str(&read(self.desk.path("images/seccomp.json"))).unwrap();

        for variable in list(&container["env"]) {
            spec = spec.env(text(&variable["name"]), value_of(variable));
        }
        for mount in list(&container["volumeMounts"]) {
            let volume = list(&pod["volumes"]).find(|volume| volume["name"] == mount["name"]);
            spec = self.mount(spec, pod, volume.unwrap(), text(&mount["mountPath"]));
        }
        if pod["hostPID"] == true {
            spec = spec.without_namespace("pid");
        } else if pod["shareProcessNamespace"] == true {
            spec = join(spec, "pid", pause.unwrap());
        }
        self.node.start(join(spec, "network", &self.network))
    }

    fn mount(&self, spec: ContainerSpec, pod: &Value, volume: &Value, at: &str) -> ContainerSpec {
        let folder = if volume["emptyDir"].is_object() {
            return spec.tmpfs(at, "1m");
        } else if volume["secret"]["secretName"] == "sentinit-token" {
            "secret"
        } else if volume["hostPath"]["path"] == "/var/log/pods" {
            "logs"
        } else {
            assert!(volume["persistentVolumeClaim"].is_object(), "{volume}");
            let group = &pod["securityContext"]["fsGroup"];
            self.desk
                .output(&format!("chgrp {group} claim; chmod 2775 claim"));
            "claim"
        };
        spec.bind(&self.desk.path(folder), at)
    }
}

/// Has a container use one of another's namespaces.
pub fn join(spec: ContainerSpec, kind: &str, other: &Container) -> ContainerSpec {
    let pids = status_field(other.init_pid(), "NSpid").unwrap();
    let on_node = pids.rsplit('\t').nth(1).unwrap();
    let path = format!("/proc/{on_node}/ns/{}", kind.trim_end_matches("work"));
    let mut spec = spec.without_namespace(kind);
    let namespaces = spec.config["linux"]["namespaces"].as_array_mut().unwrap();
    namespaces.push(json!({"type": kind, "path": path}));
    spec
}

pub fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

pub fn text(value: &Value) -> &str {
    value
        .as_str()
        .unwrap_or_else(|| panic!("{value} is not text"))
}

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
