"""Archives made in memory, so that neither the builder's identity nor its file system shows."""

import gzip
import io
import tarfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class Entry:
    content: bytes = b""
    mode: int = 0o644
    kind: bytes = tarfile.REGTYPE
    target: str = ""
    owner: int = 0
    capabilities: bytes = b""


Tree = dict[str, Entry]


def program(content: bytes, capabilities: bytes = b"") -> Entry:
    return Entry(content, 0o755, capabilities=capabilities)


def folder(mode: int = 0o755, owner: int = 0) -> Entry:
    return Entry(mode=mode, kind=tarfile.DIRTYPE, owner=owner)


def link(target: str) -> Entry:
    return Entry(mode=0o777, kind=tarfile.SYMTYPE, target=target)


def copy(path: Path) -> Entry:
    content = path.read_bytes()
    return program(content) if content.startswith(b"#!") else Entry(content)


def copy_all(source: Path) -> Tree:
    files = (path for path in source.rglob("*") if path.is_file())
    return {str(path.relative_to(source)): copy(path) for path in files}


def below(parent: str, tree: Tree) -> Tree:
    return {f"{parent}/{name}": entry for name, entry in tree.items()}


def tar(tree: Tree, time: int, prefix: str = "") -> bytes:
    """The entries in order, each after the folders that it is in."""
    parents = {str(parent) for name in tree for parent in PurePosixPath(name).parents[:-1]}
    whole = dict.fromkeys(parents, folder()) | tree
    result = io.BytesIO()
    with tarfile.open(fileobj=result, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for name in sorted(whole, key=PurePosixPath):
            archive.addfile(header(prefix + name, whole[name], time), io.BytesIO(whole[name].content))
    return result.getvalue()


def compress(content: bytes) -> bytes:
    return gzip.compress(content, compresslevel=6, mtime=0)


def header(name: str, entry: Entry, time: int) -> tarfile.TarInfo:
    info = tarfile.TarInfo(name)
    info.type, info.linkname, info.size = entry.kind, entry.target, len(entry.content)
    info.mode, info.uid, info.gid, info.mtime = entry.mode, entry.owner, entry.owner, time
    if entry.capabilities:
        value = entry.capabilities.decode(errors="surrogateescape")
        info.pax_headers = {"SCHILY.xattr.security.capability": value}
    return info
