"""What is installed on a host, below /usr or /usr/local, and the tarball of it."""

from .archive import Entry, Tree, below, compress, copy, copy_all, program, tar
from .release import CHECKOUT, Release, UnusableInputError

DOCUMENTS = "share/doc/sentinit"


def files(release: Release) -> Tree:
    tree = below("lib/systemd/system", copy_all(CHECKOUT / "packaging/systemd"))
    tree |= below(DOCUMENTS, _documents())

    for name, content in release.programs.items():
        tree[f"bin/{name}"] = program(content)
        tree |= below("share", _man_page_and_completions(release, name))
    return tree


def tarball_name(release: Release) -> str:
    return f"{_top_folder(release)}.tar.gz"


def tarball(release: Release, installed: Tree) -> bytes:
    return compress(tar(below(_top_folder(release), installed), release.time))


def _top_folder(release: Release) -> str:
    return f"sentinit-{release.version}-linux-{release.architecture}"


def _documents() -> Tree:
    tree = below("docs", copy_all(CHECKOUT / "docs"))
    tree |= below("images", copy_all(CHECKOUT / "images"))

    for pattern in ("LICENSE-*", "README.md"):
        for path in CHECKOUT.glob(pattern):
            tree[path.name] = copy(path)
    return tree


def _man_page_and_completions(release: Release, name: str) -> Tree:
    """What the crate in packaging/manpages wrote for one program."""
    generated = release.folder / "manpages"
    if not generated.is_dir():
        raise UnusableInputError("it has no folder of man pages; run `make dist`")

    page = (generated / f"{name}.1").read_bytes()
    page = page.replace(b"@DATE@", release.date.date().isoformat().encode())

    return {
        f"man/man1/{name}.1.gz": Entry(compress(page)),
        f"bash-completion/completions/{name}": copy(generated / f"{name}.bash"),
        f"zsh/site-functions/_{name}": copy(generated / f"_{name}"),
        f"fish/vendor_completions.d/{name}.fish": copy(generated / f"{name}.fish"),
    }
