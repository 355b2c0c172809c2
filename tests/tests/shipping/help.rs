//! The man pages and completions, in the programs that read them.

use crate::manual::Desk;
use harness::{command, needs, run};

#[test]
fn the_man_pages_are_well_formed_and_have_every_option() {
    needs!(Program("mandoc"));
    let desk = Desk::new();
    let commands = commands(&desk);
    assert!(commands.len() > 10, "{commands:?}");

    for command in commands {
        let program = command.split(' ').next().unwrap();
        // `sed` removes the overstriking that makes text bold.
        let page = desk.output(&format!(
            r"zcat unpacked/share/man/man1/{program}.1.gz >page
            mandoc -T lint -W warning page
            mandoc -T ascii page | sed 's/.\x08//g'"
        ));

        assert!(page.contains(&command), "no {command} in {page}");
        let is_separator = |character: char| !character.is_alphanumeric() && character != '-';
        let words: Vec<&str> = page.split(is_separator).collect();
        for option in options(&desk, &command) {
            assert!(words.contains(&option.as_str()), "no {option} in {page}");
        }
    }
}

#[test]
fn bash_completes_verbs_options_and_values() {
    // bash calls a completion function with the program, the current word and the one before it.
    let script = r#"
        for file in unpacked/share/bash-completion/completions/*; do . $file; done
        COMP_WORDS=("$@")
        COMP_CWORD=$(($# - 1))
        function=$(complete -p $1 | grep -oP -- '-F \K\S+')
        $function $1 "${@: -1}" "${@: -2:1}"
        echo ${COMPREPLY[*]}"#;

    check_completions(|desk, line| {
        run(desk.shell(script).arg("-").args(line.split(' '))).success()
    });
}

#[test]
fn fish_completes_verbs_options_and_values() {
    needs!(Program("fish"));
    check_completions(|desk, line| {
        desk.output(&format!(
            r#"HOME=$PWD PATH=$PWD/dist:$PATH fish --no-config -c '
                set fish_complete_path unpacked/share/fish/vendor_completions.d
                complete -C "{line}"'"#
        ))
    });
}

#[test]
fn zsh_completes_verbs_options_and_values() {
    needs!(Program("zsh"));
    // It completes only at a terminal. There, `@` inserts all the choices and prints the line.
    let script = r#"
        zmodload zsh/zpty
        zpty shell zsh -f
        zpty -w shell 'fpath+=$PWD/unpacked/share/zsh/site-functions; autoload compinit; compinit -u
            zstyle ":completion:*" completer _all_matches _complete
            zstyle ":completion:*:all-matches:*" insert true
            show() { zle complete-word; print -r -- " $BUFFER $((6 * 7))done" }
            zle -N show; bindkey @ show'
        zpty -w shell $1@
        zpty -r shell seen '*42done*'
        print -r -- $seen"#;

    check_completions(|desk, line| {
        let mut zsh = command(["zsh", "-fc", script, "-", line]);
        zsh.current_dir(desk.path(""));
        zsh.env("HOME", desk.path("")).env("TERM", "dumb");
        run(&mut zsh).success()
    });
}

/// Checks a shell's completions. `complete` returns what the shell offers after a line.
fn check_completions(complete: impl Fn(&Desk, &str) -> String) {
    let desk = Desk::new();
    let expect = |line: &str, wanted: &[String]| {
        let offered = complete(&desk, line);
        let offers: Vec<&str> = offered.split([' ', '\t', '\r', '\n', '=']).collect();
        for word in wanted {
            assert!(
                offers.contains(&word.as_str()),
                "no {word} after {line:?} in {offered}"
            );
        }
    };

    for command in ["sentinit", "sentinit-agent start", "sentinit-hub sessions"] {
        expect(&format!("{command} --"), &options(&desk, command));
    }

    for (line, wanted) in [
        ("sentinit --ready ", ["exec", "notify"]),
        ("sentinit-agent ", ["start", "doctor"]),
        ("sentinit-agent start --scope ", ["container", "node"]),
        (
            "sentinit-agent start --namespace-hook ",
            ["auto", "deferred"],
        ),
        ("sentinit-hub s", ["serve", "sessions"]),
    ] {
        expect(line, &wanted.map(String::from));
    }
}

/// Each program, and each verb after its program's name.
fn commands(desk: &Desk) -> Vec<String> {
    let script = r#"
        for program in sentinit sentinit-agent sentinit-hub; do
            echo $program
            dist/$program --help |
                sed -n "/^Commands:/,/^  help/s/^  \([a-z-]\+\) .*/$program \1/p"
        done"#;

    desk.output(script)
        .lines()
        .filter(|line| !line.ends_with(" help"))
        .map(String::from)
        .collect()
}

/// The long options at the start of a line of `--help`. `grep` fails if there is none.
fn options(desk: &Desk, command: &str) -> Vec<String> {
    let script = format!(r"dist/{command} --help | grep -oP '^ {{2,6}}(-\w, )*\K--[a-z-]+'");
    desk.output(&script).lines().map(String::from).collect()
}
