"""The Debian package, as deb(5) lays it out."""

import hashlib
from string import Template

from .archive import Entry, Tree, below, compress, copy_all, tar
from .host import DOCUMENTS
from .release import CHECKOUT, Release


def package(release: Release, installed: Tree) -> bytes:
    control = copy_all(CHECKOUT / "packaging/debian")
    # Debian's zsh looks in site-functions only below /usr/local.
    moved = {name.replace("zsh/site-functions", "zsh/vendor-completions"): installed[name] for name in installed}
    data = below("usr", moved | {f"{DOCUMENTS}/copyright": control.pop("copyright")})
    fields = Template(control["control"].content.decode()).substitute(
        # Debian sorts a pre-release before its release only with a tilde.
        version=release.version.replace("-", "~"),
        architecture=release.architecture,
        size=sum(len(entry.content) // 1024 + 1 for entry in data.values()),
    )
    sums = "".join(f"{hashlib.md5(data[name].content).hexdigest()}  {name}\n" for name in sorted(data))
    control |= {"control": Entry(fields.encode()), "md5sums": Entry(sums.encode())}
    members = {
        "debian-binary": b"2.0\n",
        "control.tar.gz": compress(tar(control, release.time, prefix="./")),
        "data.tar.gz": compress(tar(data, release.time, prefix="./")),
    }
    return b"!<arch>\n" + b"".join(member(name, content, release.time) for name, content in members.items())


def member(name: str, content: bytes, time: int) -> bytes:
    header = f"{name:16}{time:<12}{0:<6}{0:<6}{100644:<8}{len(content):<10}`\n"
    return header.encode() + content + b"\n" * (len(content) % 2)
