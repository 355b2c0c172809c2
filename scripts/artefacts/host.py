"""What is installed on a host, below /usr or /usr/local, and the tarball of it."""

from . import completions, man, usage
from .archive import Entry, Tree, below, compress, copy, copy_all, program, tar
from .release import CHECKOUT, Release

DOCUMENTS = "share/doc/sentinit"


def files(release: Release) -> Tree:
    tree = below("lib/systemd/system", copy_all(CHECKOUT / "packaging/systemd"))
    for name, content in release.programs.items():
        described = usage.read(release, name)
        tree |= {
            f"bin/{name}": program(content),
            f"share/man/man1/{name}.1.gz": Entry(compress(man.page(release, described).encode())),
            f"share/bash-completion/completions/{name}": Entry(completions.bash(described).encode()),
            f"share/zsh/site-functions/_{name}": Entry(completions.zsh(described).encode()),
            f"share/fish/vendor_completions.d/{name}.fish": Entry(completions.fish(described).encode()),
        }
    for source in ("docs", "images"):
        tree |= below(f"{DOCUMENTS}/{source}", copy_all(CHECKOUT / source))
    loose = [*CHECKOUT.glob("LICENSE-*"), *CHECKOUT.glob("README.md")]
    return tree | {f"{DOCUMENTS}/{path.name}": copy(path) for path in loose}


def folder_name(release: Release) -> str:
    return f"sentinit-{release.version}-linux-{release.architecture}"


def tarball(release: Release, installed: Tree) -> bytes:
    return compress(tar(below(folder_name(release), installed), release.time))
