//! Reading `--help`, in clap's two layouts and the init's own.

use crate::facts::Facts;
use harness::{Build, run, sandbox};

/// A line that is indented further continues the row above it.
const DEEPEST_ROW: usize = 6;

/// What a program, or one of its subcommands, printed for `--help`.
pub struct Help(String);

/// One option.
#[derive(Debug)]
pub struct Flag {
    /// All of its spellings, with the long one last.
    pub names: Vec<String>,
    /// What stands for its value, such as `<TIME>`, `[=on|off]` or `SIG`. Empty for a switch.
    pub placeholder: String,
    description: String,
}

impl Help {
    /// Asks a program, given as its name and any subcommand.
    #[track_caller]
    pub fn of(build: &Build, words: &[&str]) -> Self {
        let mut program = sandbox([build.program(words[0])]);
        Self(run(program.args(&words[1..]).arg("--help")).success())
    }

    /// The subcommands, apart from `help`.
    pub fn subcommands(&self) -> Vec<String> {
        let Some((_, rest)) = self.0.split_once("Commands:\n") else {
            return Vec::new();
        };

        rest.lines()
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !name.is_empty() && *name != "help")
            .map(String::from)
            .collect()
    }

    /// The options, in the order that they are listed.
    pub fn flags(&self) -> Vec<Flag> {
        let mut flags: Vec<Flag> = Vec::new();
        for line in self.0.lines() {
            let text = line.trim_start();
            let indent = line.len() - text.len();

            if indent > DEEPEST_ROW {
                if let Some(flag) = flags.last_mut() {
                    flag.describe(text);
                }
            } else if indent > 0 && text.starts_with('-') {
                flags.extend(parse_row(text));
            }
        }
        flags
    }

    /// All that it says of the options which a script could rely on.
    pub fn facts(&self) -> Facts {
        self.flags().iter().flat_map(Flag::facts).collect()
    }
}

impl Flag {
    /// Its long name, with the dashes.
    pub fn long(&self) -> &str {
        self.names.last().expect("a flag has a name")
    }

    /// Whether a value must follow it.
    pub fn needs_value(&self) -> bool {
        !self.placeholder.is_empty() && !self.placeholder.starts_with('[')
    }

    fn facts(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for name in &self.names {
            facts.push(format!("is spelled {name}"));
        }
        for value in self.defaults() {
            facts.push(format!("defaults to {value}"));
        }
        for value in self.choices() {
            facts.push(format!("takes {value}"));
        }

        if !self.needs_value() {
            facts.push("needs no value".into());
        }
        if !self.placeholder.is_empty() {
            facts.push("takes a value".into());
        }
        if self.placeholder.ends_with("...") {
            facts.push("takes several values".into());
        }

        let long = self.long();
        facts.iter().map(|fact| format!("{long} {fact}")).collect()
    }

    /// The default. Of one that is a sentence, only the numbers and paths.
    fn defaults(&self) -> Vec<&str> {
        // The init has its defaults in round brackets.
        let stated = self.between("[default: ", ']').or(self.between("(", ')'));
        let words: Vec<&str> = stated.unwrap_or_default().split_whitespace().collect();
        if words.len() == 1 {
            return words;
        }

        words
            .into_iter()
            .filter(|word| word.starts_with(|first: char| first.is_ascii_digit() || first == '/'))
            .map(|word| word.trim_end_matches([';', ':', ',']))
            .collect()
    }

    fn choices(&self) -> Vec<&str> {
        if let Some(list) = self.between("[possible values: ", ']') {
            return list.split(", ").collect();
        }
        if let Some((_, list)) = self.description.split_once("Possible values:") {
            let items = list.split(" - ").skip(1);
            return items
                .filter_map(|item| item.split([':', ' ']).next())
                .collect();
        }
        if self.placeholder.contains('|') {
            let list = self.placeholder.trim_matches(['[', '=', '<', '>', ']']);
            return list.split('|').collect();
        }
        Vec::new()
    }

    fn between(&self, opening: &str, closing: char) -> Option<&str> {
        let (_, rest) = self.description.split_once(opening)?;
        let (inside, _) = rest.split_once(closing)?;
        Some(inside)
    }

    fn describe(&mut self, text: &str) {
        self.description.push(' ');
        self.description.push_str(text);
    }

    /// Parses a cell such as `-r, --rewrite FROM:TO` or `--agent[=on|off]`.
    fn parse(cell: &str) -> Self {
        let mut flag = Self {
            names: Vec::new(),
            placeholder: String::new(),
            description: String::new(),
        };

        for word in cell.replace("[=", " [=").split(' ') {
            if word.starts_with('-') {
                flag.names.push(word.trim_end_matches(',').into());
            } else if flag.placeholder.is_empty() {
                flag.placeholder = word.into();
            } else {
                flag.describe(word);
            }
        }
        flag
    }
}

/// Two spaces end a cell. The init puts several options that need no description on one row.
fn parse_row(row: &str) -> Vec<Flag> {
    let mut flags: Vec<Flag> = Vec::new();
    for cell in row.split("  ").map(str::trim) {
        if cell.starts_with('-') {
            flags.push(Flag::parse(cell));
        } else if let Some(flag) = flags.last_mut() {
            flag.describe(cell);
        }
    }
    flags
}

#[test]
fn every_layout_gives_its_names_values_and_defaults() {
    let lines = [
        "  -r, --rewrite FROM:TO  send TO (5s; 0: off)",
        "  -v, --verbose    -l, -L, --license",
        "      --agent[=on|off]",
        "      --log <FILE>...  logs [default:",
        "                       a.log]",
        "      --hook <HOOK>",
        "          Possible values:",
        "          - auto: fexit",
        "          [default: 4M; on a node 16M]",
        "--foo-bar is also a variable",
    ];
    let expected = [
        "--agent is spelled --agent",
        "--agent needs no value",
        "--agent takes a value",
        "--agent takes off",
        "--agent takes on",
        "--hook defaults to 16M",
        "--hook defaults to 4M",
        "--hook is spelled --hook",
        "--hook takes a value",
        "--hook takes auto",
        "--license is spelled --license",
        "--license is spelled -L",
        "--license is spelled -l",
        "--license needs no value",
        "--log defaults to a.log",
        "--log is spelled --log",
        "--log takes a value",
        "--log takes several values",
        "--rewrite defaults to 0",
        "--rewrite defaults to 5s",
        "--rewrite is spelled --rewrite",
        "--rewrite is spelled -r",
        "--rewrite takes a value",
        "--verbose is spelled --verbose",
        "--verbose is spelled -v",
        "--verbose needs no value",
    ];
    let facts = Help(lines.join("\n")).facts();
    assert_eq!(facts, expected.map(String::from).into());
}
