//! The container and pod that a cgroup's path names, under cgroup v1 and v2 and both drivers.
//!
//! A container may be free to make cgroups inside its own, under any name, so the outermost match
//! counts.

/// What a path names.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Names {
    /// The container's id.
    pub container: Option<String>,
    /// The pod's uid.
    pub pod: Option<String>,
}

/// Reads a cgroup's `path`. `own_path` is that of the agent's cgroup.
pub fn names(path: &str, own_path: &str) -> Names {
    let mut names = Names::default();
    let mut own_components = own_path.split('/');
    let mut holds_agent = true;
    let mut under_kubelet = false;

    for component in path.split('/') {
        holds_agent &= own_components.next() == Some(component);
        under_kubelet |= component.contains("kubepods");

        if under_kubelet && names.pod.is_none() {
            names.pod = pod_uid(component);
        }

        // A container that holds the agent and is in no pod is the node itself, as under kind.
        let is_node = holds_agent && names.pod.is_none();
        if !is_node && let Some(id) = container_id(component) {
            names.container = Some(id.into());
            break;
        }
    }
    names
}

/// `ID`, `docker-ID.scope`, `cri-containerd-ID.scope`, `...slice:cri-containerd:ID` and the like.
fn container_id(component: &str) -> Option<&str> {
    let unit = component.strip_suffix(".scope").unwrap_or(component);
    let id = unit.rsplit(['-', ':']).next()?;

    let is_id = id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_id.then_some(id)
}

/// `podUID`, or `kubepods-burstable-podUID.slice` with underscores for dashes.
fn pod_uid(component: &str) -> Option<String> {
    let unit = component.split(".slice").next()?;
    let (_, uid) = unit.rsplit_once("pod")?;

    // A static pod's uid is a bare hash of 32 digits. Any other is a UUID.
    let is_uid_byte = |byte: u8| byte.is_ascii_hexdigit() || matches!(byte, b'-' | b'_');
    let is_uid = matches!(uid.len(), 32 | 36) && uid.bytes().all(is_uid_byte);
    is_uid.then(|| uid.replace('_', "-"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const POD: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
    const ID: &str = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";
    const OTHER_ID: &str = "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb";
    const AGENT_ID: &str = "cccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccccc";

    fn container_alone() -> Names {
        Names {
            container: Some(ID.into()),
            pod: None,
        }
    }

    fn container_in_pod() -> Names {
        Names {
            container: Some(ID.into()),
            pod: Some(POD.into()),
        }
    }

    #[test]
    fn each_runtime_and_driver_is_understood_under_a_kubelet() {
        let slice = format!("pod{}.slice", POD.replace('-', "_"));
        let best_effort = "/kubepods.slice/kubepods-besteffort.slice";
        let containerd = "/system.slice/containerd.service";

        for path in [
            format!("/kubepods/burstable/pod{POD}/{ID}"),
            format!("/kubepods.slice/kubepods-{slice}/crio-{ID}.scope/container"),
            format!("{best_effort}/kubepods-besteffort-{slice}/cri-containerd-{ID}.scope"),
            format!("{containerd}/kubepods-burstable-{slice}:cri-containerd:{ID}"),
        ] {
            let found = names(&path, "/system.slice/agent.service");
            assert_eq!(found, container_in_pod(), "{path}");
        }
    }

    #[test]
    fn each_runtime_and_driver_is_understood_without_a_kubelet() {
        for path in [
            format!("/docker/{ID}"),
            format!("/system.slice/docker-{ID}.scope"),
            format!("/machine.slice/libpod-{ID}.scope"),
        ] {
            assert_eq!(names(&path, "/"), container_alone(), "{path}");
        }

        let nspawn = names("/machine.slice/machine-edge.scope", "/");
        assert_eq!(nspawn, Names::default());
    }

    #[test]
    fn a_node_that_is_a_container_is_not_its_pods_container() {
        let node = format!("/docker/{OTHER_ID}");

        let pod = format!("{node}/kubepods/pod{POD}");
        let found = names(&format!("{pod}/{ID}"), &format!("{pod}/{AGENT_ID}"));
        assert_eq!(found, container_in_pod());

        let found = names(&format!("{node}/docker/{ID}"), &node);
        assert_eq!(found, container_alone());
    }

    #[test]
    fn a_container_cannot_pose_as_another_with_cgroups_of_its_own() {
        let path = format!("/docker/{ID}/kubepods/pod{POD}/{OTHER_ID}");
        assert_eq!(names(&path, "/"), container_alone());
    }
}
