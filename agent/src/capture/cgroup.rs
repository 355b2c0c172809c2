//! The container and pod that a cgroup's path names, under cgroup v1 and v2 and both drivers.
//!
//! A container may be free to make cgroups inside its own, under any name, so the outermost match
//! counts.

/// What a path names.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Names {
    pub container: Option<String>,
    pub pod: Option<String>,
}

/// Reads `path`. The containers that `own` is in too are the node itself, as under kind.
pub fn names(path: &str, own: &str) -> Names {
    let mut own = own.split('/');
    let (mut names, mut shared, mut in_kubelet) = (Names::default(), true, false);
    for component in path.split('/') {
        shared &= own.next() == Some(component);
        in_kubelet |= component.contains("kubepods");
        if in_kubelet && names.pod.is_none() {
            names.pod = pod_uid(component);
        }
        if let Some(id) = container_id(component).filter(|_| !shared || names.pod.is_some()) {
            names.container = Some(id.into());
            break;
        }
    }
    names
}

/// `ID`, `docker-ID.scope`, `cri-containerd-ID.scope`, `...slice:cri-containerd:ID` and the like.
fn container_id(component: &str) -> Option<&str> {
    let id = component
        .strip_suffix(".scope")
        .unwrap_or(component)
        .rsplit(['-', ':'])
        .next()?;
    (id.len() == 64 && id.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(id)
}

/// `podUID`, or `kubepods-burstable-podUID.slice` with underscores for dashes.
fn pod_uid(component: &str) -> Option<String> {
    let (_, rest) = component.split(".slice").next()?.rsplit_once("pod")?;
    // A static pod's uid is a bare hash.
    let valid = matches!(rest.len(), 32 | 36)
        && rest
            .bytes()
            .all(|b| b.is_ascii_hexdigit() || b"-_".contains(&b));
    valid.then(|| rest.replace('_', "-"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const UID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";

    fn read(path: &str, own: &str) -> (Option<char>, bool) {
        let fill = |text: &str| {
            let text = text
                .replace("U_D", &UID.replace('-', "_"))
                .replace("UID", UID);
            ["A", "B", "C"].iter().fold(text, |text, id| {
                text.replace(id, &id.to_lowercase().repeat(64))
            })
        };
        let names = names(&fill(path), &fill(own));
        (
            names.container.and_then(|id| id.chars().next()),
            names.pod.as_deref() == Some(UID),
        )
    }

    #[test]
    fn each_runtime_and_driver_is_understood() {
        for path in [
            "/kubepods/burstable/podUID/A",
            "/kubepods.slice/kubepods-podU_D.slice/crio-A.scope/container",
            "/kubepods.slice/kubepods-besteffort.slice/kubepods-besteffort-podU_D.slice/cri-containerd-A.scope",
            "/system.slice/containerd.service/kubepods-burstable-podU_D.slice:cri-containerd:A",
        ] {
            assert_eq!(
                read(path, "/system.slice/agent.service"),
                (Some('a'), true),
                "{path}"
            );
        }
        for path in [
            "/docker/A",
            "/system.slice/docker-A.scope",
            "/machine.slice/libpod-A.scope",
        ] {
            assert_eq!(read(path, "/"), (Some('a'), false), "{path}");
        }
        assert_eq!(
            read("/machine.slice/machine-edge.scope", "/"),
            (None, false)
        );
    }

    #[test]
    fn a_node_that_is_a_container_is_not_its_pods_container() {
        assert_eq!(
            read("/docker/B/kubepods/podUID/A", "/docker/B/kubepods/podUID/C"),
            (Some('a'), true)
        );
        assert_eq!(read("/docker/B/docker/A", "/docker/B"), (Some('a'), false));
    }

    #[test]
    fn a_container_cannot_pose_as_another_with_cgroups_of_its_own() {
        assert_eq!(read("/docker/A/kubepods/podUID/B", "/"), (Some('a'), false));
    }
}
