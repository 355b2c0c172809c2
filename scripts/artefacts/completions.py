"""Shell completions from a program's help. Words that are not options complete as files."""

import re
from shlex import quote

from .usage import Term, Usage


def bash(usage: Usage) -> str:
    def arms(command: Usage, verb: str, words: list[str]) -> list[str]:
        valued = (option for option in command.options if option.needs_value)
        lines = [
            f"    {'|'.join(f'{verb}:{name}' for name in option.names)}) {bash_values(option)} ;;"
            for option in valued
        ]
        words = words + [name for option in command.options for name in option.names]
        return lines + [f"    {verb}:*) words={quote(' '.join(words))} ;;"]

    function = "_" + usage.name.replace("-", "_")
    lines = [f"{function}() {{", "    local verb= words="]
    if usage.verbs:
        lines.append("    ((COMP_CWORD > 1)) && verb=${COMP_WORDS[1]}")
    lines += ["    case $verb:$3 in", *arms(usage, "", [verb.name for verb in usage.verbs])]
    lines += [line for verb in usage.verbs for line in arms(verb, verb.name, [])]
    lines += ["    esac", '    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$2")', "}"]
    return "\n".join([*lines, f"complete -o default -F {function} {usage.name}", ""])


def bash_values(option: Term) -> str:
    if option.choices:
        return f"words={quote(' '.join(option.choices))}"
    return ":" if option.takes_path else "compopt +o default"


def zsh(usage: Usage) -> str:
    def arguments(command: Usage, rest: str) -> str:
        specs = [zsh_spec(name, option) for option in command.options for name in option.names]
        return " \\\n    ".join(["_arguments -S", *map(quote, [*specs, rest])])

    lines = [f"#compdef {usage.name}"]
    if not usage.verbs:
        return "\n".join([*lines, arguments(usage, "(-)*::command:_normal"), ""])
    verbs = " ".join(quote(f"{verb.name}:{verb.summary}") for verb in usage.verbs)
    lines += [f"local -a verbs=({verbs})", "if ((CURRENT == 2)); then"]
    lines += [arguments(usage, "1:command:{_describe command verbs}"), "return", "fi"]
    lines += ["shift words", "((CURRENT--))", "case $words[1] in"]
    lines += [f"{verb.name}) {arguments(verb, '*:file:_files')} ;;" for verb in usage.verbs]
    return "\n".join([*lines, "esac", ""])


def zsh_spec(name: str, option: Term) -> str:
    summary = re.sub(r"[][\\:]", r"\\\g<0>", option.summary)
    action = f"({' '.join(option.choices)})" if option.choices else "_files" if option.takes_path else " "
    if option.needs_value:
        return f"*{name}{'=' if name.startswith('--') else '+'}[{summary}]:value:{action}"
    return f"{name}=-[{summary}]::value:{action}" if option.value else f"{name}[{summary}]"


def fish(usage: Usage) -> str:
    start = ["complete", "-c", usage.name]
    first = [*start, "-n", "__fish_use_subcommand"] if usage.verbs else start
    lines = [[*first, *fish_option(option)] for option in usage.options]
    for verb in usage.verbs:
        lines.append([*first, "-f", "-a", verb.name, "-d", verb.summary])
        after = [*start, "-n", f"__fish_seen_subcommand_from {verb.name}"]
        lines += [[*after, *fish_option(option)] for option in verb.options]
    return "".join(" ".join(map(quote, line)) + "\n" for line in lines)


def fish_option(option: Term) -> list[str]:
    words = [word for name in option.names for word in ("-l" if name[1] == "-" else "-s", name.lstrip("-"))]
    if option.needs_value:
        words.append("-r" if option.takes_path else "-x")
    if option.choices:
        words += ["-a", " ".join(option.choices)]
    return words + (["-d", option.summary] if option.summary else [])
