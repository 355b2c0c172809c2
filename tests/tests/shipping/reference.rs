//! The manual's options, commands, links and test names, held to the programs and the tree.

use crate::*;
use std::collections::BTreeSet;
use std::path::PathBuf;

const PROGRAMS: [(&str, &str); 3] = [
    ("sentinit", "init"),
    ("sentinit-agent", "agent"),
    ("sentinit-hub", "hub"),
];

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(repository().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().unwrap() == "md")
        .chain([repository().join("README.md")])
        .collect()
}

fn long_options(text: &str) -> BTreeSet<String> {
    let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    let words =
        words.filter(|word| word.starts_with("--") && !word.starts_with("---") && word.len() > 2);
    words.map(String::from).collect()
}

/// The options that a program, or one of its verbs, lists.
fn listed(words: &[&str]) -> BTreeSet<String> {
    let help = help(words);
    let rows = help
        .lines()
        .filter(|line| line.trim_start().starts_with('-') && !line.starts_with(&" ".repeat(7)));
    rows.flat_map(|row| row.split("  ").filter(|cell| cell.starts_with('-')))
        .flat_map(long_options)
        .collect()
}

fn help(words: &[&str]) -> String {
    run(sandbox([dist(words[0])]).args(&words[1..]).arg("--help")).success()
}

fn verbs(program: &str) -> Vec<String> {
    let help = help(&[program]);
    let rows = help
        .lines()
        .skip_while(|&line| line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = rows.filter_map(|row| row.strip_prefix("  ")?.split(' ').next());
    names
        .filter(|name| !["", "help"].contains(name))
        .map(String::from)
        .collect()
}

fn all_options(program: &str) -> BTreeSet<String> {
    let of_verbs = verbs(program)
        .into_iter()
        .flat_map(|verb| listed(&[program, &verb]));
    of_verbs.chain(listed(&[program])).collect()
}

#[test]
fn each_reference_has_every_option_and_no_other() {
    needs!(Sandbox);

    for (program, page) in PROGRAMS {
        let text = read(repository().join(format!("docs/{page}.md")));
        let (real, named) = (all_options(program), long_options(&text));
        let missing: Vec<_> = real
            .difference(&named)
            .filter(|name| !["--help", "--version"].contains(&name.as_str()))
            .collect();
        assert!(
            real.len() > 20 && missing.is_empty(),
            "{page}.md lacks {missing:?}"
        );
        let first_cells = text
            .lines()
            .filter(|line| line.starts_with("| `-"))
            .map(|row| row.split(" | ").next().unwrap());
        let mut documented: BTreeSet<String> = first_cells.flat_map(long_options).collect();
        assert!(documented.len() > 20, "{page}.md has only {documented:?}");
        if program == "sentinit-agent" {
            // Its page has a table of what the init's `--agent` does when the agent gives up.
            assert!(all_options("sentinit").contains("--agent"));
            documented.remove("--agent");
        }
        let unknown: Vec<_> = documented.difference(&real).collect();
        assert!(unknown.is_empty(), "{program} has no {unknown:?}");
    }
}

#[test]
fn each_command_of_the_agent_or_the_hub_has_a_real_verb_and_real_options() {
    needs!(Sandbox);
    let mut checked = 0;
    for page in pages() {
        let text = read(&page).replace("\\\n", " ");
        for line in text
            .split("```")
            .skip(1)
            .step_by(2)
            .filter(|block| block.starts_with("sh"))
            .flat_map(str::lines)
        {
            for command in line.split(['|', '(', ')', ';', '#']) {
                let command = command
                    .trim()
                    .trim_start_matches("sudo ")
                    .trim_start_matches("dist/");
                let words: Vec<&str> = command.split_whitespace().collect();
                let ["sentinit-agent" | "sentinit-hub", _, ..] = words[..] else {
                    continue;
                };
                let (used, real) = (
                    long_options(command.split(" -- ").next().unwrap()),
                    listed(&words[..2]),
                );
                assert!(used.is_subset(&real), "{}: {command}", page.display());
                checked += 1;
            }
        }
    }
    assert!(checked > 10, "only {checked} commands were found");
}

#[test]
fn each_link_leads_to_a_file_and_a_heading_and_each_page_is_listed() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        kept.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
    };
    let readme = read(repository().join("README.md"));
    let mut checked = 0;
    for page in pages() {
        let (text, name) = (read(&page), page.file_name().unwrap().to_str().unwrap());
        assert!(
            name == "README.md" || readme.contains(&format!("(docs/{name})")),
            "{name} is not listed"
        );
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.parent().unwrap().join(file)
            };
            assert!(target.exists(), "{name}: {link}");
            let has_heading = || {
                read(&target)
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == heading)
            };
            assert!(heading.is_empty() || has_heading(), "{name}: {link}");
            checked += 1;
        }
    }
    assert!(checked > 50, "only {checked} links were found");
}

#[test]
fn each_security_claim_names_a_test() {
    let mut grep = command([
        "grep",
        "-rhoPz",
        "--include=*.rs",
        r"#\[test\]\s*(#\[.*\]\s*)*fn \K\w+",
        "tests/tests",
        "init",
        "agent",
        "hub",
        "protocol",
    ]);
    let tests = run(grep.current_dir(repository())).success();
    let text = read(repository().join("docs/security.md"));
    let last_cells = text
        .lines()
        .filter_map(|row| row.strip_suffix("` |")?.rsplit("| `").next());
    let names: Vec<&str> = last_cells.flat_map(|cell| cell.split("`, `")).collect();
    assert!(names.len() > 20, "{names:?}");
    for name in names {
        assert!(
            tests.split('\0').any(|test| test == name),
            "there is no test {name}"
        );
    }
}

#[test]
fn the_readme_shows_the_example_dockerfile_and_real_make_targets() {
    let (readme, makefile) = (
        read(repository().join("README.md")),
        read(repository().join("Makefile")),
    );
    assert!(readme.contains(&read(
        repository().join("images/docker/distroless.Dockerfile")
    )));
    let targets = makefile
        .lines()
        .find(|line| line.starts_with(".PHONY"))
        .unwrap();
    let mut checked = 0;
    for page in pages() {
        for rest in read(&page)
            .replace("\nmake ", "`make ")
            .split("`make ")
            .skip(1)
        {
            let target = rest.split([' ', '`', '\n']).next().unwrap();
            assert!(
                targets.split(' ').any(|known| known == target),
                "{}: make {target}",
                page.display()
            );
            checked += 1;
        }
    }
    assert!(checked > 10, "only {checked} targets were found");
}
