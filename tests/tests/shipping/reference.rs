//! The manual's options, commands, links and test names, held to the programs and the tree.

use crate::*;
use std::collections::BTreeSet;
use std::path::PathBuf;

/// Each program, and its reference page.
const PROGRAMS: [(&str, &str); 3] = [
    ("sentinit", "docs/init.md"),
    ("sentinit-agent", "docs/agent.md"),
    ("sentinit-hub", "docs/hub.md"),
];

#[test]
fn each_reference_has_every_option_and_no_other() {
    needs!(Sandbox);
    for (program, page) in PROGRAMS {
        let text = read(repository().join(page));
        let real = all_options(program);
        assert!(real.len() > 20, "{program} has only {real:?}");

        let mut mentioned = long_options(&text);
        mentioned.extend(["--help".into(), "--version".into()]);
        let missing = &real - &mentioned;
        assert!(missing.is_empty(), "{page} lacks {missing:?}");

        let mut documented = options_in_tables(&text);
        assert!(documented.len() > 20, "{page} has only {documented:?}");
        if program == "sentinit-agent" {
            // Its page has a table of what the init's `--agent` does when the agent gives up.
            assert!(all_options("sentinit").contains("--agent"));
            documented.remove("--agent");
        }
        let unknown = &documented - &real;
        assert!(unknown.is_empty(), "{program} has no {unknown:?}");
    }
}

#[test]
fn each_command_of_the_agent_or_the_hub_has_a_real_verb_and_real_options() {
    needs!(Sandbox);
    let mut checked = 0;

    for page in pages() {
        for command in shell_commands(&read(&page)) {
            let words: Vec<&str> = command.split_whitespace().collect();
            let [program @ ("sentinit-agent" | "sentinit-hub"), verb, ..] = words[..] else {
                continue;
            };

            // What follows `--` is the workload's.
            let own_part = command.split(" -- ").next().unwrap();
            let unknown = &long_options(own_part) - &listed_options(program, &[verb]);
            assert!(unknown.is_empty(), "{}: {command}", page.display());
            checked += 1;
        }
    }

    assert!(checked > 10, "only {checked} commands were found");
}

#[test]
fn each_link_leads_to_a_file_and_a_heading_and_each_page_is_listed() {
    let readme = read(repository().join("README.md"));
    let mut checked = 0;

    for page in pages() {
        let name = page.file_name().unwrap().to_str().unwrap();
        let is_listed = readme.contains(&format!("(docs/{name})"));
        assert!(is_listed || name == "README.md", "{name} is not listed");

        for rest in read(&page).split("](").skip(1) {
            let (link, _) = rest.split_once(')').unwrap();
            if !link.starts_with("https://") {
                assert!(leads_somewhere(&page, link), "{name}: {link}");
                checked += 1;
            }
        }
    }

    assert!(checked > 50, "only {checked} links were found");
}

#[test]
fn each_security_claim_names_a_test() {
    let test_name = r"#\[test\]\s*(#\[.*\]\s*)*fn \K\w+";
    let mut grep = command(["grep", "-rhoPz", "--include=*.rs", test_name]);
    grep.args(["tests/tests", "init", "agent", "hub", "protocol"]);
    let found = run(grep.current_dir(repository())).success();
    let tests: BTreeSet<&str> = found.split('\0').collect();

    // The last cell of a claim's row lists its tests.
    let text = read(repository().join("docs/security.md"));
    let mut named = Vec::new();
    for row in text.lines().filter_map(|row| row.strip_suffix("` |")) {
        let last_cell = row.rsplit("| `").next().unwrap();
        named.extend(last_cell.split("`, `"));
    }

    assert!(named.len() > 20, "{named:?}");
    for name in named {
        assert!(tests.contains(name), "there is no test {name}");
    }
}

#[test]
fn the_readme_shows_the_example_dockerfile_and_real_make_targets() {
    let readme = read(repository().join("README.md"));
    let dockerfile = read(repository().join("images/docker/distroless.Dockerfile"));
    assert_contains(&readme, &dockerfile);

    let makefile = read(repository().join("Makefile"));
    let phony = makefile.lines().find(|line| line.starts_with(".PHONY"));
    let targets: Vec<&str> = phony.unwrap().split(' ').collect();

    let mut checked = 0;
    for page in pages() {
        // A command starts a line of a block, or a span of code.
        let text = read(&page).replace("\nmake ", "`make ");
        for rest in text.split("`make ").skip(1) {
            let target = rest.split([' ', '`', '\n']).next().unwrap();
            assert!(
                targets.contains(&target),
                "{}: make {target}",
                page.display()
            );
            checked += 1;
        }
    }
    assert!(checked > 10, "only {checked} targets were found");
}

/// The README, and the pages in `docs/`.
fn pages() -> Vec<PathBuf> {
    let mut pages = vec![repository().join("README.md")];
    for entry in fs::read_dir(repository().join("docs")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "md") {
            pages.push(path);
        }
    }
    pages
}

/// The simple commands in a page's shell blocks, without `sudo` or `dist/` before them.
fn shell_commands(page: &str) -> Vec<String> {
    let page = page.replace("\\\n", " ");
    let mut commands = Vec::new();

    for block in fenced_blocks(&page).filter(|block| block.starts_with("sh")) {
        for command in block.split(['\n', '|', '(', ')', ';', '#']) {
            let command = command.trim().trim_start_matches("sudo ");
            commands.push(command.trim_start_matches("dist/").into());
        }
    }
    commands
}

/// Whether a relative link on `page` names a file, and a heading in it if it has a `#`.
fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.to_owned(),
        _ => page.parent().unwrap().join(file),
    };
    if anchor.is_empty() || !target.exists() {
        return target.exists();
    }

    let text = read(target);
    let mut headings = text.lines().filter(|line| line.starts_with('#'));
    headings.any(|heading| anchor_of(heading) == anchor)
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let title = heading.trim_start_matches('#').trim();
    let mut anchor = title.to_lowercase().replace(' ', "-");
    anchor.retain(|character| character.is_alphanumeric() || "-_".contains(character));
    anchor
}

/// The options that have a row in one of a page's tables.
fn options_in_tables(page: &str) -> BTreeSet<String> {
    let mut options = BTreeSet::new();
    for row in page.lines().filter(|line| line.starts_with("| `-")) {
        let first_cell = row.split(" | ").next().unwrap();
        options.extend(long_options(first_cell));
    }
    options
}

/// Each word such as `--name` in a text.
fn long_options(text: &str) -> BTreeSet<String> {
    let is_separator = |character: char| !character.is_ascii_lowercase() && character != '-';
    text.split(is_separator)
        .filter(|word| word.len() > 2 && word.starts_with("--") && !word.starts_with("---"))
        .map(String::from)
        .collect()
}

/// The options of a program and of all its verbs.
fn all_options(program: &str) -> BTreeSet<String> {
    let mut options = listed_options(program, &[]);
    for verb in verbs(program) {
        options.extend(listed_options(program, &[&verb]));
    }
    options
}

/// The options that `PROGRAM [VERB] --help` lists, and not those that it only mentions.
fn listed_options(program: &str, verb: &[&str]) -> BTreeSet<String> {
    let mut options = BTreeSet::new();

    for line in help(program, verb).lines() {
        // A line that is indented further continues a description.
        let indentation = line.len() - line.trim_start().len();
        if indentation > 6 || !line.trim_start().starts_with('-') {
            continue;
        }
        for cell in line.split("  ").filter(|cell| cell.starts_with('-')) {
            options.extend(long_options(cell));
        }
    }
    options
}

/// The verbs that a program's `--help` lists.
fn verbs(program: &str) -> Vec<String> {
    let help = help(program, &[]);
    let Some((_, list)) = help.split_once("\nCommands:\n") else {
        return Vec::new();
    };

    let mut verbs = Vec::new();
    for row in list.lines().take_while(|row| !row.is_empty()) {
        let continues_a_description = row.starts_with("   ");
        let verb = row.split_whitespace().next().unwrap();
        if !continues_a_description && verb != "help" {
            verbs.push(verb.into());
        }
    }
    verbs
}

fn help(program: &str, verb: &[&str]) -> String {
    run(sandbox([dist(program)]).args(verb).arg("--help")).success()
}
