//! Where the enrolment token comes from.

use crate::options::{self, HubOptions};
use crate::supervision::{FdName, FdStore, Notifier};
use crate::sys::TokenText;
use anyhow::{Context, anyhow, ensure};
use sentinit::sys::Startup;
use sentinit_protocol::token::Token;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use zeroize::Zeroizing;

/// The most that is read of a token that the init passes.
const MAX_TOKEN: usize = 4096;

pub struct TokenSource {
    /// From a flag or variable: read once, and dropped when it has served.
    given: Option<TokenText>,
    /// Read each time, because whoever runs the fleet replaces it.
    file: PathBuf,
    /// `file` is from `--enroll-token-file`, and not just where a credential would be.
    file_was_named: bool,
}

impl TokenSource {
    /// `own_token` is from this process's arguments or environment. The init's comes before it.
    pub fn new(
        options: &HubOptions,
        own_token: Option<TokenText>,
        startup: &Startup,
        fds: &mut FdStore,
    ) -> Self {
        let file = match &options.enroll_token_file {
            Some(path) => path.clone(),
            None => options::credential_path("enroll-token", startup),
        };

        Self {
            given: take_from_init(fds).or(own_token),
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
        self.was_given() || self.file_was_named || self.file.exists()
    }

    pub fn read(&self) -> anyhow::Result<Token> {
        if let Some(given) = &self.given {
            return Token::parse(given)
                .map_err(|problem| anyhow!("--enroll-token is not a token: {problem}"));
        }

        ensure!(
            self.exists(),
            "there is no token; give --enroll-token or --enroll-token-file"
        );

        let path = self.file.display();
        let text = options::read_value_file(&self.file)
            .map(Zeroizing::new)
            .with_context(|| format!("cannot read {path}"))?;
        Token::parse(text.as_bytes())
            .map_err(|problem| anyhow!("{path} does not hold a token: {problem}"))
    }

    /// Drops a given token, here and in the init. The hub has accepted the agent, so nobody needs
    /// the token any more.
    pub fn forget(&mut self, notifier: &Notifier) {
        if self.given.take().is_some() {
            notifier.remove_fds(FdName::Token);
        }
    }
}

/// The token that the init has taken out of its own arguments or environment.
fn take_from_init(fds: &mut FdStore) -> Option<TokenText> {
    let file = File::from(fds.take(FdName::Token)?);

    let mut text = Zeroizing::new(vec![0; MAX_TOKEN]);
    let length = file.read_at(&mut text, 0).unwrap_or(0);
    text.truncate(length);
    Some(text)
}
