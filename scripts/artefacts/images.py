"""The three images, in the format of `docker save`. Each has one layer, `layer.tar`."""

import hashlib
import json
import struct
from pathlib import Path

from .archive import Entry, Tree, folder, link, program, tar
from .release import Release, UnusableInputError

NONROOT = 65532
PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
HUB_DATA = "/var/lib/sentinit-hub"

# Not the machine's own bundle, which also holds whatever its owner chose to trust.
MOZILLA_ROOTS = Path("/usr/share/ca-certificates/mozilla")

CAP_PERFMON = 38
CAP_BPF = 39
VFS_CAP_REVISION_2 = 0x02000000

# The kernel's struct vfs_cap_data, for cap_perfmon,cap_bpf=p. With the effective bit as well, exec
# would fail in a container that lacks them.
PROBE_CAPABILITIES = struct.pack(
    "<5I",
    VFS_CAP_REVISION_2,
    0,  # Permitted, 0 to 31.
    0,  # Inheritable, 0 to 31.
    (1 << CAP_PERFMON | 1 << CAP_BPF) >> 32,  # Permitted, 32 to 63.
    0,  # Inheritable, 32 to 63.
)

PASSWD = f"""\
root:x:0:0:root:/root:/sbin/nologin
nonroot:x:{NONROOT}:{NONROOT}:nonroot:/home/nonroot:/sbin/nologin
nobody:x:65534:65534:nobody:/nonexistent:/sbin/nologin
"""
GROUP = f"""\
root:x:0:
nonroot:x:{NONROOT}:
nogroup:x:65534:
"""
OS_RELEASE = """\
ID=sentinit
NAME=sentinit
VERSION_ID={version}
PRETTY_NAME="sentinit {version}"
"""

# The `config` object of an image's configuration.
Settings = dict[str, object]


def base(release: Release) -> bytes:
    init = release.programs["sentinit"]
    agent = release.programs["sentinit-agent"]
    tree = _skeleton(release) | {
        "usr/bin/sentinit": program(init, PROBE_CAPABILITIES),
        "usr/bin/sentinit-agent": program(agent, PROBE_CAPABILITIES),
        # A link would share the init's capabilities.
        "usr/bin/env": program(init),
        "sbin/init": link("../usr/bin/sentinit"),
        "etc/ssl/certs/ca-certificates.crt": Entry(_ca_roots()),
        "var/lib/sentinit": folder(0o700, NONROOT),
    }

    settings: Settings = {
        "User": f"{NONROOT}:{NONROOT}",
        # A flag would win over the operator's own SENTINIT_AGENT.
        "Env": [PATH, "SENTINIT_AGENT=on"],
        "Entrypoint": ["/usr/bin/sentinit"],
    }
    return _image(release, "sentinit", tree, settings)


def init_only(release: Release) -> bytes:
    tree = {"usr/bin/sentinit": program(release.programs["sentinit"])}
    settings: Settings = {"Env": [PATH], "Entrypoint": ["/usr/bin/sentinit"]}
    return _image(release, "sentinit-init", tree, settings)


def hub(release: Release) -> bytes:
    tree = _skeleton(release) | {
        "usr/bin/sentinit-hub": program(release.programs["sentinit-hub"]),
        # The webhook puts `env` before each command, those for the hub's own pod included.
        "usr/bin/env": program(release.programs["sentinit"]),
        HUB_DATA.lstrip("/"): folder(0o700, NONROOT),
    }

    settings: Settings = {
        "User": f"{NONROOT}:{NONROOT}",
        "Env": [PATH],
        "Entrypoint": ["/usr/bin/sentinit-hub"],
        "Cmd": ["serve", "--data", HUB_DATA, "--listen", "0.0.0.0:8443"],
        "ExposedPorts": {"8443/tcp": {}},
        "Volumes": {HUB_DATA: {}},
    }
    return _image(release, "sentinit-hub", tree, settings)


def _skeleton(release: Release) -> Tree:
    """Users, a name, and the mount points that a manager cannot make on a read-only root."""
    return {
        "dev": folder(),
        "proc": folder(),
        "run": folder(),
        "sys": folder(),
        "etc/passwd": Entry(PASSWD.encode()),
        "etc/group": Entry(GROUP.encode()),
        "etc/os-release": link("../usr/lib/os-release"),
        "usr/lib/os-release": Entry(OS_RELEASE.format(version=release.version).encode()),
        "home/nonroot": folder(0o700, NONROOT),
        "root": folder(0o700),
        "tmp": folder(0o1777),
    }


def _ca_roots() -> bytes:
    # Sorted as bytes, so that the locale does not matter.
    files = sorted(MOZILLA_ROOTS.glob("*.crt"), key=bytes)
    if not files:
        raise UnusableInputError(
            f"there are no CA roots in {MOZILLA_ROOTS}; install Debian's ca-certificates"
        )
    return b"".join(file.read_bytes().rstrip() + b"\n" for file in files)


def _image(release: Release, name: str, tree: Tree, settings: Settings) -> bytes:
    layer = tar(tree, release.time)
    layer_digest = hashlib.sha256(layer).hexdigest()

    created = release.date.strftime("%Y-%m-%dT%H:%M:%SZ")
    labels = {
        "org.opencontainers.image.title": name,
        "org.opencontainers.image.version": release.version,
    }
    configuration = {
        "architecture": release.architecture,
        "os": "linux",
        "created": created,
        "config": settings | {"Labels": labels},
        "rootfs": {"type": "layers", "diff_ids": [f"sha256:{layer_digest}"]},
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
