"""What is being packaged: the programs, their version and CPU, and the date."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PROGRAMS = ("sentinit", "sentinit-agent", "sentinit-hub")

# From ELF's e_machine to the name that Debian and OCI share.
ARCHITECTURES = {62: "amd64", 183: "arm64"}


class Unusable(Exception):
    """An input that cannot be packaged. The message says what to do."""


@dataclass(frozen=True)
class Release:
    folder: Path
    programs: dict[str, bytes]
    version: str
    architecture: str
    time: int

    @classmethod
    def read(cls, folder: Path) -> "Release":
        for name in PROGRAMS:
            if not (folder / name).is_file():
                raise Unusable(f"it has no {name}; run `make programs`")
        programs = {name: (folder / name).read_bytes() for name in PROGRAMS}
        machine = int.from_bytes(programs["sentinit"][18:20], "little")
        if machine not in ARCHITECTURES:
            raise Unusable("its sentinit is not an x86-64 or arm64 program")
        folder = folder.resolve()
        versions = {output(folder / name, "--version").split()[-1] for name in PROGRAMS}
        if len(versions) > 1:
            raise Unusable("its programs are of different versions; run `make programs`")
        return cls(folder, programs, versions.pop(), ARCHITECTURES[machine], source_date())

    def help(self, program: str, *verb: str) -> str:
        return output(self.folder / program, *verb, "--help")


def output(program: Path, *words: str) -> str:
    # With no terminal and no variables, the text is the same for everyone.
    ran = subprocess.run([program, *words], env={}, input=b"", capture_output=True)
    if ran.returncode != 0 or not ran.stdout.strip():
        raise Unusable(f"`{program.name} {' '.join(words)}` failed; run `make programs`")
    return ran.stdout.decode()


def source_date() -> int:
    text = os.environ.get("SOURCE_DATE_EPOCH", "").strip() or last_commit_time()
    if not text.isdecimal():
        raise Unusable("set SOURCE_DATE_EPOCH to the release's time, in seconds since 1970")
    return int(text)


def last_commit_time() -> str:
    """Empty where there is no git, or the sources did not come from it."""
    words = ["git", "-C", str(CHECKOUT), "log", "-1", "--no-show-signature", "--format=%ct"]
    try:
        return subprocess.run(words, capture_output=True, text=True).stdout.strip()
    except FileNotFoundError:
        return ""
