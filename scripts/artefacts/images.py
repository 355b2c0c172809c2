"""The three images, in the format of `docker save`. Each has one layer, `layer.tar`."""

import hashlib
import json
import struct
from datetime import datetime, timezone
from pathlib import Path

from .archive import Entry, Tree, folder, link, program, tar
from .release import Release, Unusable

NONROOT = 65532
PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
HUB_DATA = "/var/lib/sentinit-hub"

# Not the machine's own bundle, which also holds whatever its owner chose to trust.
MOZILLA_ROOTS = Path("/usr/share/ca-certificates/mozilla")

# struct vfs_cap_data, revision 2, for cap_perfmon,cap_bpf=p. With the effective bit as well, exec
# would fail in a container that lacks them.
CAP_PERFMON, CAP_BPF = 38, 39
PROBE_CAPABILITIES = struct.pack("<5I", 0x02000000, 0, 0, (1 << CAP_PERFMON | 1 << CAP_BPF) >> 32, 0)

PASSWD = f"""\
root:x:0:0:root:/root:/sbin/nologin
nonroot:x:{NONROOT}:{NONROOT}:nonroot:/home/nonroot:/sbin/nologin
nobody:x:65534:65534:nobody:/nonexistent:/sbin/nologin
"""
GROUP = f"root:x:0:\nnonroot:x:{NONROOT}:\nnogroup:x:65534:\n"


def base(release: Release) -> bytes:
    init = release.programs["sentinit"]
    tree = skeleton(release) | {
        "usr/bin/sentinit": program(init, PROBE_CAPABILITIES),
        "usr/bin/sentinit-agent": program(release.programs["sentinit-agent"], PROBE_CAPABILITIES),
        # A link would share the init's capabilities.
        "usr/bin/env": program(init),
        "sbin/init": link("../usr/bin/sentinit"),
        "etc/ssl/certs/ca-certificates.crt": Entry(roots()),
        "var/lib/sentinit": folder(0o700, NONROOT),
    }
    settings: dict[str, object] = {
        "User": f"{NONROOT}:{NONROOT}",
        # A flag would win over the operator's own SENTINIT_AGENT.
        "Env": [PATH, "SENTINIT_AGENT=on"],
        "Entrypoint": ["/usr/bin/sentinit"],
    }
    return image(release, "sentinit", tree, settings)


def init_only(release: Release) -> bytes:
    tree = {"usr/bin/sentinit": program(release.programs["sentinit"])}
    return image(release, "sentinit-init", tree, {"Env": [PATH], "Entrypoint": ["/usr/bin/sentinit"]})


def hub(release: Release) -> bytes:
    tree = skeleton(release) | {
        "usr/bin/sentinit-hub": program(release.programs["sentinit-hub"]),
        HUB_DATA.lstrip("/"): folder(0o700, NONROOT),
    }
    settings: dict[str, object] = {
        "User": f"{NONROOT}:{NONROOT}",
        "Env": [PATH],
        "Entrypoint": ["/usr/bin/sentinit-hub"],
        "Cmd": ["serve", "--data", HUB_DATA, "--listen", "0.0.0.0:8443"],
        "ExposedPorts": {"8443/tcp": {}},
        "Volumes": {HUB_DATA: {}},
    }
    return image(release, "sentinit-hub", tree, settings)


def skeleton(release: Release) -> Tree:
    """Users, a name, and the mount points that a manager cannot make on a read-only root."""
    version = release.version
    identity = f'ID=sentinit\nNAME=sentinit\nVERSION_ID={version}\nPRETTY_NAME="sentinit {version}"\n'
    return dict.fromkeys(["dev", "proc", "run", "sys"], folder()) | {
        "etc/passwd": Entry(PASSWD.encode()),
        "etc/group": Entry(GROUP.encode()),
        "etc/os-release": link("../usr/lib/os-release"),
        "usr/lib/os-release": Entry(identity.encode()),
        "home/nonroot": folder(0o700, NONROOT),
        "root": folder(0o700),
        "tmp": folder(0o1777),
    }


def roots() -> bytes:
    files = sorted(MOZILLA_ROOTS.glob("*.crt"), key=bytes)
    if not files:
        raise Unusable(f"there are no CA roots in {MOZILLA_ROOTS}; install Debian's ca-certificates")
    return b"".join(file.read_bytes().rstrip() + b"\n" for file in files)


def image(release: Release, name: str, tree: Tree, settings: dict[str, object]) -> bytes:
    layer = tar(tree, release.time)
    created = datetime.fromtimestamp(release.time, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
    labels = {"org.opencontainers.image.title": name, "org.opencontainers.image.version": release.version}
    configuration = {
        "architecture": release.architecture,
        "os": "linux",
        "created": created,
        "config": settings | {"Labels": labels},
        "rootfs": {"type": "layers", "diff_ids": [f"sha256:{hashlib.sha256(layer).hexdigest()}"]},
        "history": [{"created": created, "created_by": "scripts/package"}],
    }
    tags = [f"{name}:{release.version}", f"{name}:latest"]
    manifest = [{"Config": "config.json", "RepoTags": tags, "Layers": ["layer.tar"]}]
    parts = {
        "config.json": Entry(json.dumps(configuration).encode()),
        "manifest.json": Entry(json.dumps(manifest).encode()),
        "layer.tar": Entry(layer),
    }
    return tar(parts, release.time)
