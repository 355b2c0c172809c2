"""Reads a program's `--help`, in clap's two layouts or the init's own."""

import re
from dataclasses import dataclass, field

from .release import Release

# `-r, --rewrite FROM:TO`, `--events <WHERE>`, `--agent[=on|off]`, `--ready exec|notify`.
OPTION = re.compile(r"((?:-\w, )*--[a-z-]+)(\[=\S+\]| <\S+| [A-Z]\S*| \w+\|\S+)?")
# Lines that are indented further continue the term above.
DEEPEST_TERM = 6


@dataclass
class Term:
    """An option, an argument or a verb."""

    names: list[str]
    value: str = ""
    lines: list[str] = field(default_factory=list)

    @property
    def paragraphs(self) -> list[str]:
        text = re.sub(r"\n(?=- )", "\n\n", "\n".join(self.lines))
        return [" ".join(part.split()) for part in text.split("\n\n") if part.strip()]

    @property
    def summary(self) -> str:
        return re.split(r"\. | \[", "".join(self.paragraphs[:1]))[0]

    @property
    def needs_value(self) -> bool:
        return self.value.startswith(" ")

    @property
    def takes_path(self) -> bool:
        return re.search("FILE|DIR|PATH|PROGRAM|WHERE", self.value) is not None

    @property
    def choices(self) -> list[str]:
        text = "\n".join(self.paragraphs)
        if "|" in self.value:
            return re.findall(r"\w+", self.value)
        if listed := re.search(r"\[possible values: (.*?)\]", text):
            return listed[1].split(", ")
        return re.findall(r"^- ([\w-]+):", text, re.MULTILINE)


@dataclass
class Usage:
    """The help of a program, or of one of its verbs."""

    name: str
    synopsis: str = ""
    summary: str = ""
    sections: dict[str, list[Term]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    verbs: list["Usage"] = field(default_factory=list)

    @property
    def options(self) -> list[Term]:
        return [term for terms in self.sections.values() for term in terms if term.names[0][0] == "-"]


def read(release: Release, program: str) -> Usage:
    usage = parse(program, release.help(program))
    verbs = (term.names[0] for term in usage.sections.pop("Commands", []))
    usage.verbs = [parse(verb, release.help(program, verb)) for verb in verbs if verb != "help"]
    return usage


def parse(name: str, text: str) -> Usage:
    usage = Usage(name)
    terms: list[Term] = []
    lines = text.splitlines()
    for line, following in zip(lines, lines[1:] + [""]):
        words = line.strip()
        if not words or line.startswith(" " * (DEEPEST_TERM + 1)):
            if terms:
                terms[-1].lines.append(words)
        elif line.startswith(" "):
            terms.extend(parse_terms(words))
        elif line.startswith("Usage: "):
            usage.synopsis = words.removeprefix("Usage: ")
        elif following.startswith(" "):
            terms = usage.sections.setdefault(words.rstrip(":"), [])
        elif usage.sections:
            usage.notes.append(words)
        else:
            usage.summary = f"{usage.summary} {words}".strip()
    return usage


def parse_terms(line: str) -> list[Term]:
    """Options that need no explanation may share a line."""
    if option := OPTION.match(line):
        term, rest = Term(option[1].split(", "), option[2] or ""), line[option.end() :].strip()
    else:
        word, _, rest = line.partition(" ")
        term = Term([word])
    if OPTION.match(rest):
        return [term, *parse_terms(rest)]
    term.lines.append(rest.strip())
    return [term]
