"""A man page from a program's help."""

from datetime import datetime, timezone

from .release import PROGRAMS, Release
from .usage import Term, Usage


def page(release: Release, usage: Usage) -> str:
    date = datetime.fromtimestamp(release.time, timezone.utc).date()
    lines = [f'.TH {usage.name.upper()} 1 {date} "sentinit {release.version}"', ".nh", ".ad l"]
    lines += [".SH NAME", f"{usage.name} \\- {escape(usage.summary)}", ".SH SYNOPSIS", ".nf"]
    lines += [escape(command.synopsis) for command in usage.verbs or [usage]]
    lines += [".fi", ".SH OPTIONS", *body(usage)]
    for verb in usage.verbs:
        lines += [f".SH {escape(verb.name.upper())}", escape(verb.summary), *body(verb)]
    lines += [".SH SEE ALSO", *(f".BR {other} (1)," for other in PROGRAMS if other != usage.name)]
    lines += ["and the manual in", ".IR share/doc/sentinit/docs ."]
    return "\n".join(lines) + "\n"


def body(usage: Usage) -> list[str]:
    lines = []
    for heading, terms in usage.sections.items():
        if heading != "Options":
            lines.append(f".SS {escape(heading)}")
        for term in terms:
            lines += item(term)
    return lines + ([".PP", *map(escape, usage.notes)] if usage.notes else [])


def item(term: Term) -> list[str]:
    names = ", ".join(f"\\fB{escape(name)}\\fR" for name in term.names)
    value = f"\\fI{escape(term.value)}\\fR" if term.value else ""
    # An empty body would make the next tag a part of this one.
    return [".TP", names + value, "\n.br\n".join(map(escape, term.paragraphs)) or "\\&"]


def escape(text: str) -> str:
    for plain, escaped in [("\\", "\\e"), ("-", "\\-"), ("'", "\\(aq"), ("`", "\\(ga")]:
        text = text.replace(plain, escaped)
    return "\\&" + text if text.startswith(".") else text
