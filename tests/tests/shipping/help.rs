//! The man pages and completions, in the programs that read them.

use crate::*;

/// The long options at the start of a line of `--help`.
fn options(desk: &Desk, words: &str) -> Vec<String> {
    let script = format!("dist/{words} --help | grep -oP '^ {{2,6}}(-\\w, )*\\K--[a-z-]+'");
    desk.output(&script).lines().map(String::from).collect()
}

/// Each program, and each verb after its program's name.
fn commands(desk: &Desk) -> Vec<String> {
    let script = "for program in sentinit sentinit-agent sentinit-hub; do echo $program
        dist/$program --help | sed -n \"/^Commands:/,/^  help/s/^  \\([a-z-]\\+\\) .*/$program \\1/p\"; done";
    desk.output(script)
        .lines()
        .filter(|line| !line.ends_with(" help"))
        .map(String::from)
        .collect()
}

/// Checks a shell's completions. `complete` makes the script that prints those of a line.
fn check_completions(complete: impl Fn(&Desk, &str) -> String) {
    let desk = Desk::new();
    let expect = |line: &str, wanted: &[String]| {
        let offered = complete(&desk, line);
        for word in wanted {
            let mut words = offered.split([' ', '\t', '\r', '\n', '=']);
            assert!(
                words.any(|offer| offer == word),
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

#[test]
fn the_man_pages_are_well_formed_and_have_every_option() {
    needs!(Program("mandoc"));
    let desk = Desk::new();
    let commands = commands(&desk);
    assert!(commands.len() > 10, "{commands:?}");
    for command in commands {
        let program = command.split(' ').next().unwrap();
        let page = desk.output(&format!(
            "zcat unpacked/share/man/man1/{program}.1.gz >page
            mandoc -T lint -W warning page; mandoc -T ascii page | sed 's/.\\x08//g'"
        ));
        for words in options(&desk, &command).iter().chain([&command]) {
            assert!(page.contains(words), "no {words} in {page}");
        }
    }
}

#[test]
fn bash_completes_verbs_options_and_values() {
    check_completions(|desk, line| {
        let script = "for file in unpacked/share/bash-completion/completions/*; do . $file; done
            COMP_WORDS=(\"$@\") COMP_CWORD=$(($# - 1))
            $(complete -p $1 | grep -oP -- '-F \\K\\S+') $1 \"${@: -1}\" \"${@: -2:1}\"; echo ${COMPREPLY[*]}";
        run(desk.shell(script).arg("-").args(line.split(' '))).success()
    });
}

#[test]
fn fish_completes_verbs_options_and_values() {
    needs!(Program("fish"));
    check_completions(|desk, line| {
        desk.output(&format!(
            "HOME=$PWD PATH=$PWD/dist:$PATH fish --no-config -c \\
            'set fish_complete_path unpacked/share/fish/vendor_completions.d; complete -C \"{line}\"'"
        ))
    });
}

#[test]
fn zsh_completes_verbs_options_and_values() {
    needs!(Program("zsh"));
    // It completes only at a terminal. There, `@` inserts all the choices and prints the line.
    let script = r#"zmodload zsh/zpty; zpty shell zsh -f
        zpty -w shell 'fpath+=$PWD/unpacked/share/zsh/site-functions; autoload compinit; compinit -u
            zstyle ":completion:*" completer _all_matches _complete
            zstyle ":completion:*:all-matches:*" insert true
            show() { zle complete-word; print -r -- " $BUFFER $((6 * 7))done" }
            zle -N show; bindkey @ show'
        zpty -w shell $1@; zpty -r shell seen '*42done*'; print -r -- $seen"#;
    check_completions(|desk, line| {
        let mut zsh = command(["zsh", "-fc", script, "-", line]);
        run(zsh
            .current_dir(desk.path(""))
            .env("HOME", desk.path(""))
            .env("TERM", "dumb"))
        .success()
    });
}
