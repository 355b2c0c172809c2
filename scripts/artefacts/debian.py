"""The Debian package, as deb(5) lays it out."""

import hashlib
from string import Template

from .archive import Entry, Tree, below, compress, copy_all, tar
from .host import DOCUMENTS
from .release import CHECKOUT, Release


def file_name(release: Release) -> str:
    return f"sentinit_{release.version}_{release.architecture}.deb"


def package(release: Release, installed: Tree) -> bytes:
    control = copy_all(CHECKOUT / "packaging/debian")
    data = _data(installed, licence_notice=control.pop("copyright"))
    control["control"] = _control_file(release, control["control"], data)
    control["md5sums"] = _checksums(data)

    members = {
        "debian-binary": b"2.0\n",
        "control.tar.gz": compress(tar(control, release.time, prefix="./")),
        "data.tar.gz": compress(tar(data, release.time, prefix="./")),
    }
    return _ar(members, release.time)


def _data(installed: Tree, licence_notice: Entry) -> Tree:
    tree = {f"{DOCUMENTS}/copyright": licence_notice}
    for name, entry in installed.items():
        # Debian's zsh looks in site-functions only below /usr/local.
        tree[name.replace("zsh/site-functions", "zsh/vendor-completions")] = entry
    return below("usr", tree)


def _control_file(release: Release, template: Entry, data: Tree) -> Entry:
    # Debian sorts a pre-release before its release only with a tilde.
    version = release.version.replace("-", "~")
    kibibytes = sum(len(entry.content) // 1024 + 1 for entry in data.values())

    text = Template(template.content.decode()).substitute(
        version=version,
        architecture=release.architecture,
        size=kibibytes,
    )
    return Entry(text.encode())


def _checksums(data: Tree) -> Entry:
    text = ""
    for name in sorted(data):
        digest = hashlib.md5(data[name].content).hexdigest()
        text += f"{digest}  {name}\n"
    return Entry(text.encode())


def _ar(members: dict[str, bytes], time: int) -> bytes:
    archive = b"!<arch>\n"
    for name, content in members.items():
        # The columns are the name, time, owner, group, mode and size.
        header = f"{name:16}{time:<12}{0:<6}{0:<6}{100644:<8}{len(content):<10}`\n"
        archive += header.encode() + content

        # Each member starts at an even offset.
        if len(content) % 2 == 1:
            archive += b"\n"
    return archive
