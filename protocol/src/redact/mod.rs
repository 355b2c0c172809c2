//! Hiding secrets in a command's arguments. `docs/events.md` lists the rules.
//!
//! Each word is searched in two ways: as the value of an option (`options`), and for pairs and URLs
//! within it (`pairs`). An argument that is a shell script is first split into words (`script`).

mod names;
mod options;
mod pairs;
mod script;

use names::SecretNames;
use options::OptionScanner;
use script::Words;
use std::borrow::Cow;
use std::ops::Range;

/// What stands in a secret's place.
pub const MARK: &[u8] = b"[redacted]";

/// How many levels of quoted scripts within scripts are looked into.
const MAX_DEPTH: u8 = 3;

/// The most letters that are taken for a shell's options in one word, as in `-euxc`.
const MAX_SHELL_OPTIONS: usize = 4;

/// The rules.
pub struct Redactor {
    names: SecretNames,
}

impl Redactor {
    /// The built-in rules, with `extra` words that mark a name as secret.
    pub fn new(extra: &[String]) -> Self {
        Self {
            names: SecretNames::new(extra),
        }
    }

    /// Replaces each secret with [`MARK`]. Returns whether there was one.
    pub fn apply(&self, arguments: &mut [Cow<[u8]>]) -> bool {
        let mut options = OptionScanner::default();
        let mut is_script = false;
        let mut changed = false;

        for argument in arguments {
            let mut search = Search {
                names: &self.names,
                secrets: Vec::new(),
            };

            // Taken as one word, the script `TOKEN=x; rm -rf /` would hide its second command.
            if !is_script {
                search.in_word(argument, 0, &mut options);
            }
            // Any argument with white space may be a script, as in `ssh host 'a; b'`.
            if is_script || argument.iter().any(u8::is_ascii_whitespace) {
                search.in_script(argument, 0, MAX_DEPTH);
            }
            is_script = script_follows(argument, is_script);

            if !search.secrets.is_empty() {
                *argument = replace_secrets(argument, search.secrets).into();
                changed = true;
            }
        }
        changed
    }
}

/// The search for secrets in one argument.
struct Search<'a> {
    names: &'a SecretNames,
    /// Where they are in the argument. They are in no order, and may overlap.
    secrets: Vec<Range<usize>>,
}

impl Search<'_> {
    /// Searches a script that starts at `offset` in the argument.
    fn in_script(&mut self, script: &[u8], offset: usize, depth_left: u8) {
        let mut options = OptionScanner::default();
        let mut after_dash_c = false;

        for word in Words::of(script) {
            let offset = offset + word.start;
            match word.text {
                // Two separators in a row, or the backslash that continues a line.
                [] | b"\\" => {}
                // A quoted script within the script, as in `su app -c '...'`.
                [b'\'' | b'"', inner @ .., _] if after_dash_c && depth_left > 0 => {
                    self.in_script(inner, offset + 1, depth_left - 1);
                }
                text => self.in_word(text, offset, &mut options),
            }

            if word.ends_command {
                options = OptionScanner::default();
                after_dash_c = false;
            } else {
                after_dash_c = matches!(word.text, [b'-', .., b'c']);
            }
        }
    }

    /// Searches a word that starts at `offset` in the argument.
    fn in_word(&mut self, word: &[u8], offset: usize, options: &mut OptionScanner) {
        if let Some(start) = options.scan(word, self.names) {
            self.add(offset, start..word.len());
        }
        for secret in pairs::secrets_in(word, self.names) {
            self.add(offset, secret);
        }
    }

    fn add(&mut self, offset: usize, secret: Range<usize>) {
        if !secret.is_empty() {
            self.secrets
                .push(offset + secret.start..offset + secret.end);
        }
    }
}

/// Whether a script is expected after this argument: after `-c`, `-ec` or `-ce`, and after any more
/// options or a `--` behind those.
fn script_follows(argument: &[u8], was_expected: bool) -> bool {
    if argument == b"--" {
        return was_expected;
    }
    let Some(letters) = argument.strip_prefix(b"-") else {
        return false;
    };
    if letters.len() > MAX_SHELL_OPTIONS || !letters.iter().all(u8::is_ascii_lowercase) {
        return false;
    }
    was_expected || letters.contains(&b'c')
}

/// The text with a mark in place of each secret. Secrets that touch or overlap share one mark.
fn replace_secrets(text: &[u8], mut secrets: Vec<Range<usize>>) -> Vec<u8> {
    secrets.sort_by_key(|secret| secret.start);

    let mut redacted = Vec::new();
    let mut done = 0;
    for secret in secrets {
        let is_first = redacted.is_empty();
        if is_first || secret.start > done {
            redacted.extend_from_slice(&text[done..secret.start]);
            redacted.extend_from_slice(MARK);
        }
        done = done.max(secret.end);
    }

    redacted.extend_from_slice(&text[done..]);
    redacted
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// Arguments are separated by `~`, and `*` stands for the mark.
    fn redact(command: &str) -> String {
        let words = command.split('~');
        let mut arguments: Vec<Cow<[u8]>> = words.map(|word| word.as_bytes().into()).collect();

        Redactor::new(&["p-i-n".into()]).apply(&mut arguments);

        let redacted = String::from_utf8(arguments.join(&b'~')).unwrap();
        redacted.replace("[redacted]", "*")
    }

    #[test]
    fn secrets_go_and_the_rest_stays() {
        for expected in [
            "mysql~--password=*~-p*~-p~db",
            "env~AWS_SECRET_ACCESS_KEY=*~DB_PASS=*~CARD_PIN=*~app~--token~*~-v",
            "git~clone~https://user:*@host:8443/a@b",
            "curl~-u~admin:*~-H~Authorization: *~https://h/?a=1&api_key=*&b=2",
            r#"curl~-d~{"user":"x","password": "*"}"#,
            "sh~-ec~TOKEN=*; rm -rf / && sshpass -p * ssh h | app --secret *",
            "sh~-c~curl -H 'X-Api-Key: *' h",
            "sh~-ce~--~TOKEN=*; rm -rf /",
            "ssh~h~TOKEN=*; rm -rf /",
            "sh~-c~su app -c 'mysql \\\n -p*'",
            r#"sh~-c~curl -su u:* -d "{\"password\":\"*\"}""#,
            "env~SSHPASS=*~/usr/bin/mysqldump~-p*",
            "ssh~host~psql 'host=h password=* dbname=d'",
            "kubectl~create~secret~generic~s~--from-literal=password=*",
        ] {
            assert_eq!(redact(&expected.replace('*', "hunter2")), expected);
        }

        assert_eq!(
            redact("git~clone~https://abcdefghij0123456789@host/x"),
            "git~clone~https://*@host/x"
        );
        assert_eq!(redact("app~--password=two words; more"), "app~--password=*");
    }

    #[test]
    fn commands_without_secrets_are_untouched() {
        for command in [
            "cat~/etc/passwd~/run/secrets/token",
            "app~--password-file~/x~--token-ttl=5~--bypass~y~--no-password~z~PWD=/root",
            "docker~run~-v~/etc/passwd:/etc/passwd~-p~80:80~app/secret:1.2",
            "find~/var/lib/mysql~-print",
            "ssh~login01~-p~2222",
            "sshpass~-f~file~scp~-p~report~ssh://git@host/",
            "env~K8S_REQUEST_ID=abc~mkdir~-p~x",
        ] {
            assert_eq!(redact(command), command);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 3000,
            ..Default::default()
        })]

        #[test]
        fn a_password_option_is_hidden_in_any_company(
            noise in "(token|curl|-u|-c|://|[~=:@'\" ;x]){0,14}",
            secret in "Z[!-}]{0,8}",
        ) {
            let redacted = redact(&format!("{noise}~a~--password={secret}~{noise}"));
            prop_assert!(!redacted.contains('Z'), "{redacted}");
        }
    }
}
