//! Hiding secrets in a command's arguments. `docs/events.md` lists the rules.

use std::borrow::Cow;
use std::ops::Range;

/// What stands in a secret's place.
pub const MARK: &[u8] = b"[redacted]";

/// A name that ends in one of these, whatever its case and punctuation, holds a secret.
const WORDS: [&str; 12] = [
    "password",
    "passwd",
    "passphrase",
    "secret",
    "token",
    "apikey",
    "accesskey",
    "secretkey",
    "privatekey",
    "authorization",
    "mysqlpwd",
    "sshpass",
];

/// Programs with a short option for a secret.
const SHORT_OPTIONS: [(&str, &[u8], Takes); 6] = [
    (
        "mysql mysqladmin mysqlcheck mysqldump mysqlimport mysqlsh mariadb mariadb-admin mariadb-dump",
        b"-p",
        Takes::Joined,
    ),
    ("sshpass", b"-p", Takes::Either),
    ("redis-cli valkey-cli", b"-a", Takes::Either),
    // As in `docker login`.
    ("login", b"-p", Takes::Either),
    ("curl", b"-u", Takes::Login),
    ("curl", b"--user", Takes::Login),
];

/// How many levels of quoted scripts within scripts are looked into.
const MAX_DEPTH: u8 = 3;

/// A URL's user name of this length, with no password, is taken for a token.
const TOKEN_LENGTH: usize = 20;

/// Longer names are judged by their end.
const MAX_NAME: usize = 64;

#[derive(Clone, Copy, PartialEq)]
enum Takes {
    Joined,
    Either,
    /// `USER:SECRET`, joined or next.
    Login,
}

/// The rules.
pub struct Redactor {
    words: Vec<Vec<u8>>,
}

impl Redactor {
    /// The built-in rules, with `extra` words that mark a name as secret.
    pub fn new(extra: &[String]) -> Self {
        let words = WORDS.into_iter().chain(extra.iter().map(String::as_str));
        Self {
            words: words
                .map(|word| plain(word.as_bytes()).collect())
                .filter(|w: &Vec<u8>| !w.is_empty())
                .collect(),
        }
    }

    /// Replaces each secret with [`MARK`]. Returns whether there was one.
    pub fn apply(&self, arguments: &mut [Cow<[u8]>]) -> bool {
        let (mut command, mut in_script, mut changed) = (Command::default(), false, false);
        for argument in arguments {
            let mut secrets = Vec::new();
            // Taken as one word, `TOKEN=x; rm -rf /` would hide the command after it.
            if !in_script {
                self.scan_word(argument, 0, &mut command, &mut secrets);
            }
            if in_script || argument.iter().any(u8::is_ascii_whitespace) {
                self.scan_script(argument, 0, MAX_DEPTH, &mut secrets);
            }
            // `-c`, `-ec` or `-ce`, and then perhaps more options.
            let cluster = argument
                .strip_prefix(b"-")
                .filter(|rest| rest.len() <= 4 && rest.iter().all(u8::is_ascii_lowercase));
            in_script = cluster.is_some_and(|letters| in_script || letters.contains(&b'c'))
                || in_script && **argument == *b"--";
            secrets.retain(|secret| !secret.is_empty());
            if !secrets.is_empty() {
                (*argument, changed) = (without(argument, secrets).into(), true);
            }
        }
        changed
    }

    fn scan_script(
        &self,
        script: &[u8],
        offset: usize,
        depth: u8,
        secrets: &mut Vec<Range<usize>>,
    ) {
        let (mut command, mut start, mut quote, mut escaped) = (Command::default(), 0, None, false);
        for (at, &byte) in script.iter().chain(b"\n").enumerate() {
            let is_bare = at == script.len() || quote.is_none() && !escaped;
            let ends_command = is_bare && b";|&()\n".contains(&byte);
            if ends_command
                || is_bare && byte.is_ascii_whitespace()
                || escaped && byte == b'\n' && quote.is_none()
            {
                match &script[start..at] {
                    [] | b"\\" => {}
                    [b'\'' | b'"', inner @ .., _] if depth > 0 && command.expects_script => {
                        self.scan_script(inner, offset + start + 1, depth - 1, secrets);
                    }
                    word => self.scan_word(word, offset + start, &mut command, secrets),
                }
                command.expects_script = matches!(script[start..at], [b'-', .., b'c']);
                start = at + 1;
            } else if !escaped && quote.map_or(b"'\"".contains(&byte), |open| open == byte) {
                quote = quote.xor(Some(byte));
            }
            escaped = byte == b'\\' && !escaped && quote != Some(b'\'');
            if ends_command {
                command = Command::default();
            }
        }
    }

    fn scan_word(
        &self,
        word: &[u8],
        offset: usize,
        command: &mut Command,
        secrets: &mut Vec<Range<usize>>,
    ) {
        let mut hide = |from: usize, to: usize| secrets.push(offset + from..offset + to);
        let after_colon = |from: usize| {
            word[from..]
                .iter()
                .position(|&b| b == b':')
                .map_or(word.len(), |at| from + at + 1)
        };
        match command.next.take().filter(|_| !word.starts_with(b"--")) {
            Some(Takes::Login) => hide(after_colon(0), word.len()),
            Some(_) => hide(0, word.len()),
            None => {}
        }
        // `/var/lib/mysql` is not the program.
        let mut parts = word.rsplit(|&byte| byte == b'/');
        let program = parts.next().filter(|_| {
            parts
                .next()
                .is_none_or(|folder| folder == b"." || folder.ends_with(b"bin"))
        });
        for (&(names, option, takes), active) in SHORT_OPTIONS.iter().zip(&mut command.programs) {
            let in_cluster = || {
                option == b"-u"
                    && matches!(word, [b'-', b'a'..=b'z' | b'A'..=b'Z', .., b'u'])
                    && word.len() <= 6
            };
            match word
                .strip_prefix(option)
                .or_else(|| in_cluster().then_some(&[]))
                .filter(|_| *active)
            {
                Some([]) => command.next = Some(takes).filter(|&takes| takes != Takes::Joined),
                Some(_) if takes != Takes::Login => hide(option.len(), word.len()),
                Some([b'-', ..]) => {}
                Some(_) => hide(after_colon(option.len()), word.len()),
                // After its own options, sshpass runs another program, with another `-p`.
                None if *active && names == "sshpass" => *active = word.starts_with(b"-"),
                None => {
                    *active |= !word.starts_with(b"-")
                        && names
                            .split(' ')
                            .any(|name| Some(name.as_bytes()) == program)
                }
            }
        }
        if word.starts_with(b"-")
            && word.iter().all(is_name_byte)
            && self.is_secret(word)
            && !word.starts_with(b"--no-")
        {
            command.next = Some(Takes::Either);
        }

        let mut at = 0;
        while let Some(sign) = word[at..]
            .iter()
            .position(|byte| b"=:".contains(byte))
            .map(|found| at + found)
        {
            let secret = match word[sign..].starts_with(b"://") {
                true => url_password(word, sign + 3),
                false => self.value_after(word, sign),
            };
            at = secret.as_ref().map_or(sign + 1, |secret| secret.end);
            secret
                .into_iter()
                .for_each(|secret| hide(secret.start, secret.end));
        }
    }

    /// The value after the `=` or `:` at `sign`, if the name before it says that it is secret.
    fn value_after(&self, word: &[u8], sign: usize) -> Option<Range<usize>> {
        let is_quote = |byte: &u8| b"'\"".contains(byte);
        // In a script, JSON's quotes have backslashes before them.
        let quoted_name = word[..sign].last().is_some_and(is_quote);
        let before = &word[..sign - usize::from(quoted_name)];
        let before = before.strip_suffix(b"\\").unwrap_or(before);
        let length = before
            .iter()
            .rev()
            .take(MAX_NAME)
            .take_while(|byte| is_name_byte(byte))
            .count();
        let (lead, name) = before.split_at(before.len() - length);
        // `/etc/passwd:/x` is a pair of paths, and `app/secret:1.2` an image.
        if !self.is_secret(name) || word[sign] == b':' && lead.ends_with(b"/") {
            return None;
        }
        let start = sign
            + 1
            + word[sign + 1..]
                .iter()
                .take_while(|&&byte| byte == b' ')
                .count();
        let until = |start: usize, stops: &[u8]| {
            start
                + word[start..]
                    .iter()
                    .take_while(|b| !stops.contains(b))
                    .count()
        };
        Some(match word[start..] {
            // The whole word is the pair. But in `TOKEN=x; rm y` the rest is a command.
            _ if !quoted_name && lead.len() <= 1 && lead.iter().all(is_quote) => {
                let is_script = lead.is_empty()
                    && word[sign] == b'='
                    && !name.starts_with(b"-")
                    && !word[start..].first().is_some_and(is_quote);
                let end = if is_script && word.contains(&b' ') {
                    until(start, b";&|\n")
                } else {
                    word.len()
                };
                start..start.max(end - usize::from(!lead.is_empty() && word.ends_with(lead)))
            }
            [b'\\', b'"', ..] => start + 2..until(start + 2, b"\\"),
            [quote @ (b'\'' | b'"'), ..] => start + 1..until(start + 1, &[quote]),
            _ if word[sign] == b':' => start..until(start, b",}'\"\n"),
            _ if lead.ends_with(b"=") => start..word.len(),
            _ => start..until(start, b"&; \t\n'\""),
        })
    }

    fn is_secret(&self, name: &[u8]) -> bool {
        let last_part = name
            .rsplit(|byte| !byte.is_ascii_alphanumeric())
            .next()
            .unwrap_or(name);
        let ends_with = |word: &Vec<u8>| {
            plain(name)
                .rev()
                .take(word.len())
                .eq(word.iter().rev().copied())
        };
        last_part.eq_ignore_ascii_case(b"pass") || self.words.iter().any(ends_with)
    }
}

/// What the words so far say about those to come.
#[derive(Default)]
struct Command {
    programs: [bool; SHORT_OPTIONS.len()],
    next: Option<Takes>,
    expects_script: bool,
}

/// The password in `USER:PASSWORD@HOST`, which starts at `start`.
fn url_password(word: &[u8], start: usize) -> Option<Range<usize>> {
    let authority = word[start..]
        .split(|byte| b"/ \t\n".contains(byte))
        .next()?;
    let login = &authority[..authority.iter().rposition(|&byte| byte == b'@')?];
    let password = login
        .iter()
        .position(|&byte| byte == b':')
        .map(|colon| colon + 1);
    Some(start + password.or((login.len() >= TOKEN_LENGTH).then_some(0))?..start + login.len())
}

fn without(text: &[u8], mut secrets: Vec<Range<usize>>) -> Vec<u8> {
    secrets.sort_by_key(|secret| secret.start);
    let (mut kept, mut at) = (Vec::new(), None);
    for secret in secrets {
        if at.is_none_or(|at| secret.start > at) {
            kept.extend_from_slice(&text[at.unwrap_or(0)..secret.start]);
            kept.extend_from_slice(MARK);
        }
        at = at.max(Some(secret.end));
    }
    kept.extend_from_slice(&text[at.unwrap_or(0)..]);
    kept
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-_.".contains(byte)
}

fn plain(name: &[u8]) -> impl DoubleEndedIterator<Item = u8> {
    name.iter()
        .filter(|byte| byte.is_ascii_alphanumeric())
        .map(u8::to_ascii_lowercase)
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// Arguments are separated by `~`, and `*` stands for the mark.
    fn redact(command: &str) -> String {
        let mut arguments: Vec<Cow<[u8]>> = command
            .split('~')
            .map(|word| word.as_bytes().into())
            .collect();
        Redactor::new(&["p-i-n".into()]).apply(&mut arguments);
        String::from_utf8(arguments.join(&b'~'))
            .unwrap()
            .replace("[redacted]", "*")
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
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 3000, ..Default::default() })]

        #[test]
        fn a_password_option_is_hidden_in_any_company(
            noise in "(token|curl|-u|-c|://|[~=:@'\" ;x]){0,14}", secret in "Z[!-}]{0,8}",
        ) {
            let redacted = redact(&format!("{noise}~a~--password={secret}~{noise}"));
            prop_assert!(!redacted.contains('Z'), "{redacted}");
        }
    }
}
