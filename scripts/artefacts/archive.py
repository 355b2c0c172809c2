"""Archives made in memory, so that neither the builder's identity nor its file system shows."""

import gzip
import io
import tarfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath


@dataclass(frozen=True)
class Entry:
    """A file, folder or link in an archive."""

    content: bytes = b""
    mode: int = 0o644
    kind: bytes = tarfile.REGTYPE
    link_target: str = ""
    owner: int = 0
    capabilities: bytes = b""


# Entries by their paths, which have no leading slash.
Tree = dict[str, Entry]


def program(content: bytes, capabilities: bytes = b"") -> Entry:
    return Entry(content, mode=0o755, capabilities=capabilities)


def folder(mode: int = 0o755, owner: int = 0) -> Entry:
    return Entry(mode=mode, kind=tarfile.DIRTYPE, owner=owner)


def link(target: str) -> Entry:
    return Entry(mode=0o777, kind=tarfile.SYMTYPE, link_target=target)


def copy(path: Path) -> Entry:
    """A file of the checkout. Its content decides its mode, which the builder's umask must not."""
    content = path.read_bytes()
    if content.startswith(b"#!"):
        return program(content)
    return Entry(content)


def copy_all(source: Path) -> Tree:
    files = (path for path in source.rglob("*") if path.is_file())
    return {str(path.relative_to(source)): copy(path) for path in files}


def below(parent: str, tree: Tree) -> Tree:
    return {f"{parent}/{name}": entry for name, entry in tree.items()}


def tar(tree: Tree, time: int, prefix: str = "") -> bytes:
    """The entries in order, each after the folders that it is in."""
    complete = _with_parent_folders(tree)

    result = io.BytesIO()
    with tarfile.open(fileobj=result, mode="w", format=tarfile.PAX_FORMAT) as archive:
        for name in sorted(complete, key=PurePosixPath):
            entry = complete[name]
            archive.addfile(_header(prefix + name, entry, time), io.BytesIO(entry.content))
    return result.getvalue()


def compress(content: bytes) -> bytes:
    return gzip.compress(content, compresslevel=6, mtime=0)


def _with_parent_folders(tree: Tree) -> Tree:
    complete = dict(tree)
    for name in tree:
        # The last parent of any path is ".".
        for parent in PurePosixPath(name).parents[:-1]:
            complete.setdefault(str(parent), folder())
    return complete


def _header(name: str, entry: Entry, time: int) -> tarfile.TarInfo:
    info = tarfile.TarInfo(name)
    info.type = entry.kind
    info.linkname = entry.link_target
    info.size = len(entry.content)
    info.mode = entry.mode
    info.uid = entry.owner
    info.gid = entry.owner
    info.mtime = time

    if entry.capabilities:
        # tarfile takes a header as text, and turns these escapes back into the same bytes.
        value = entry.capabilities.decode(errors="surrogateescape")
        info.pax_headers = {"SCHILY.xattr.security.capability": value}
    return info
