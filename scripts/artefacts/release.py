"""What is being packaged: the programs, their version and CPU, and the date."""

import os
import subprocess
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PROGRAMS = ("sentinit", "sentinit-agent", "sentinit-hub")

# Where an ELF header has e_machine, and the name that Debian and OCI share for each of its values.
ELF_MACHINE = slice(18, 20)
ARCHITECTURES = {62: "amd64", 183: "arm64"}


class UnusableInputError(Exception):
    """An input that cannot be packaged. The message says what to do."""


@dataclass(frozen=True)
class Release:
    folder: Path
    programs: dict[str, bytes]
    architecture: str
    version: str
    # In seconds since 1970. Every packaged file has this date.
    time: int

    @classmethod
    def read(cls, folder: Path) -> "Release":
        folder = folder.resolve()
        programs = {name: _read_program(folder / name) for name in PROGRAMS}

        return cls(
            folder=folder,
            programs=programs,
            architecture=_architecture(programs["sentinit"]),
            version=_common_version(folder),
            time=_source_date(),
        )

    @property
    def date(self) -> datetime:
        return datetime.fromtimestamp(self.time, timezone.utc)


def _read_program(path: Path) -> bytes:
    if not path.is_file():
        raise UnusableInputError(f"it has no {path.name}; run `make programs`")
    return path.read_bytes()


def _architecture(init: bytes) -> str:
    machine = int.from_bytes(init[ELF_MACHINE], "little")
    if machine not in ARCHITECTURES:
        raise UnusableInputError("its sentinit is not an x86-64 or arm64 program")
    return ARCHITECTURES[machine]


def _common_version(folder: Path) -> str:
    versions = {_version(folder / name) for name in PROGRAMS}
    if len(versions) > 1:
        raise UnusableInputError("its programs are of different versions; run `make programs`")
    return versions.pop()


def _version(program: Path) -> str:
    # With no terminal and no variables, the text is the same for everyone.
    command = [str(program), "--version"]
    finished = subprocess.run(command, env={}, input=b"", capture_output=True, check=False)

    words = finished.stdout.decode().split()
    if finished.returncode != 0 or not words:
        raise UnusableInputError(f"`{program.name} --version` failed; run `make programs`")
    return words[-1]


def _source_date() -> int:
    text = os.environ.get("SOURCE_DATE_EPOCH", "").strip() or _last_commit_time()
    if not text.isdecimal():
        raise UnusableInputError(
            "set SOURCE_DATE_EPOCH to the release's time, in seconds since 1970"
        )
    return int(text)


def _last_commit_time() -> str:
    """Empty where there is no git, or the sources did not come from it."""
    command = ["git", "-C", str(CHECKOUT), "log", "-1", "--no-show-signature", "--format=%ct"]
    try:
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        return ""
    return finished.stdout.strip()
