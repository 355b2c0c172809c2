//! Where the enrolment token comes from.

use crate::options::{self, HubOptions};
use crate::supervision::{Init, Notifier};
use anyhow::{Context, anyhow};
use sentinit::agent::{TOKEN, TOKEN_VARIABLES};
use sentinit::sys::Startup;
use sentinit_protocol::token::Token;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use zeroize::Zeroizing;

const FLAG: &[u8] = b"--enroll-token";

pub struct TokenSource {
    /// From a flag or variable: read once, and dropped when it has served.
    given: Option<Zeroizing<Vec<u8>>>,
    /// Read each time, because whoever runs the fleet replaces it.
    file: PathBuf,
    file_was_named: bool,
}

impl TokenSource {
    /// Takes the token out of the arguments and the environment, or from the init that has done so.
    pub fn take(options: &HubOptions, startup: &Startup, init: &mut Init) -> Self {
        let words = || startup.arguments.iter().map(|word| word.bytes());
        let after_flag = words()
            .zip(words().skip(1))
            .filter(|&(flag, _)| flag == FLAG)
            .map(|(_, value)| value);
        let flags = after_flag
            .chain(words().filter_map(|word| word.strip_prefix(FLAG)?.strip_prefix(b"=")));
        let variables = TOKEN_VARIABLES
            .iter()
            .filter_map(|name| startup.variable(name));
        let copies: Vec<&[u8]> = flags.chain(variables).collect();
        let mut given = copies
            .iter()
            .find(|copy| !copy.trim_ascii().is_empty())
            .map(|copy| Zeroizing::new(copy.to_vec()));
        let places: Vec<*const [u8]> = copies.into_iter().map(std::ptr::from_ref).collect();
        for place in places {
            #[expect(unsafe_code, reason = "no type can recall a `'static` slice")]
            // SAFETY: `copies` held the only slices of the token and is gone, the options hold
            // copies of their own, and no other thread reads the arguments or the token's variables.
            unsafe {
                startup.wipe(place);
            }
        }
        if let Some(kept) = init.take(TOKEN).map(File::from) {
            let mut bytes = Zeroizing::new(vec![0; 4096]);
            let length = kept.read_at(&mut bytes, 0).unwrap_or(0);
            bytes.truncate(length);
            given = Some(bytes);
        }
        let file = options
            .enroll_token_file
            .clone()
            .unwrap_or_else(|| options::credential("enroll-token", startup));
        Self {
            given,
            file,
            file_was_named: options.enroll_token_file.is_some(),
        }
    }

    /// Whether it came by flag or variable.
    pub fn was_given(&self) -> bool {
        self.given.is_some()
    }

    /// Whether there is a token, or a file where one may appear.
    pub fn exists(&self) -> bool {
        self.given.is_some() || self.file_was_named || self.file.exists()
    }

    pub fn read(&self) -> anyhow::Result<Token> {
        if let Some(given) = &self.given {
            return Token::parse(given)
                .map_err(|problem| anyhow!("--enroll-token is not a token: {problem}"));
        }
        anyhow::ensure!(
            self.exists(),
            "there is no token; give --enroll-token or --enroll-token-file"
        );
        let path = self.file.display();
        let text = Zeroizing::new(
            options::read_setting(&self.file).with_context(|| format!("cannot read {path}"))?,
        );
        Token::parse(text.as_bytes())
            .map_err(|problem| anyhow!("{path} does not hold a token: {problem}"))
    }

    /// The hub has accepted the agent, so nobody needs a given token any more.
    pub fn forget(&mut self, init: &Notifier) {
        if self.given.take().is_some() {
            init.forget(TOKEN);
        }
    }
}
