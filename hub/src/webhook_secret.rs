//! The secret in the webhook's path, by which the hub knows the API server on any cluster.
//!
//! A managed cluster's API server cannot be given a credential for a webhook, but it calls whatever
//! path the webhook's configuration names.

use crate::authority;
use crate::kubernetes::ADMISSION_PATH;
use anyhow::{Context, Result, anyhow};
use data_encoding::HEXLOWER;
use sentinit_protocol::token::same_secret;
use sentinit_protocol::{Time, atomic_file};
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::time::Duration;
use std::{fs, io};
use zeroize::Zeroizing;

pub const FILE: &str = "webhook-secret.json";

const SECRET_BYTES: usize = 16;

/// It has no `Debug`, so it cannot reach a log by accident.
#[derive(Serialize, Deserialize)]
pub struct WebhookSecret {
    /// In lower-case hex, since each part of a webhook's path must be a DNS name.
    current: Zeroizing<String>,
    previous: Option<Previous>,
}

/// What the API server may go on using until it has seen the change.
#[derive(Serialize, Deserialize)]
struct Previous {
    /// `None` if the webhook was open to anyone.
    secret: Option<Zeroizing<String>>,
    until: Time,
}

/// Whether the path of a request lets it in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Authenticated,
    /// Anyone may call, so this may be anyone.
    Open,
    Refused,
}

impl WebhookSecret {
    /// `None` if the hub has none. It is read for each request, so a rotation needs no restart.
    pub fn load(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(FILE);
        let text = match fs::read(&path) {
            Ok(text) => Zeroizing::new(text),
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(error).context(format!("cannot read {}", path.display())),
        };

        // The parser's own error could quote the secret.
        let damaged = |_| anyhow!("{FILE} is damaged; run `sentinit-hub rotate-webhook-secret`");
        serde_json::from_slice(&text).map(Some).map_err(damaged)
    }

    /// Loads the secret, or makes the first one.
    pub fn ensure(folder: &Path) -> Result<Self> {
        match Self::load(folder)? {
            Some(secret) => Ok(secret),
            None => Self::create(folder, None),
        }
    }

    /// Makes a new secret. Whatever let a caller in until now does so for `grace` more.
    pub fn rotate(folder: &Path, grace: Duration) -> Result<Self> {
        // A damaged file let nobody in.
        let previous = Self::load(folder).ok().map(|old| Previous {
            secret: old.map(|old| old.current),
            until: Time::now().plus(grace),
        });
        Self::create(folder, previous)
    }

    /// What the API server is to call.
    pub fn path(&self) -> Zeroizing<String> {
        Zeroizing::new(format!("{ADMISSION_PATH}/{}", *self.current))
    }

    /// Judges the secret in a request's path.
    pub fn access(&self, given: Option<&str>, now: Time) -> Access {
        let is_given = |secret: &str| {
            given.is_some_and(|given| same_secret(secret.as_bytes(), given.as_bytes()))
        };
        if is_given(&self.current) {
            return Access::Authenticated;
        }

        let Some(previous) = self.previous.as_ref().filter(|it| now < it.until) else {
            return Access::Refused;
        };
        match &previous.secret {
            Some(secret) if is_given(secret) => Access::Authenticated,
            Some(_) => Access::Refused,
            None => Access::Open,
        }
    }

    fn create(folder: &Path, previous: Option<Previous>) -> Result<Self> {
        let random = Zeroizing::new(authority::random_bytes::<SECRET_BYTES>()?);
        let secret = Self {
            current: Zeroizing::new(HEXLOWER.encode(&*random)),
            previous,
        };

        let path = folder.join(FILE);
        let text = Zeroizing::new(serde_json::to_vec(&secret)?);
        atomic_file::write(&path, &text, atomic_file::PRIVATE)
            .with_context(|| format!("cannot write {}", path.display()))?;
        Ok(secret)
    }
}

/// The text, without the secret of any webhook path in it.
pub fn redact(text: &str) -> String {
    let prefix = format!("{ADMISSION_PATH}/");
    let mut parts = text.split(&prefix);

    let mut redacted = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|digit: char| digit.is_ascii_hexdigit());
        redacted += &format!("{prefix}[redacted]{rest}");
    }
    redacted
}

#[cfg(test)]
mod tests {
    use super::*;
    use tempfile::TempDir;

    const MINUTE: Duration = Duration::from_secs(60);

    #[test]
    fn a_rotation_leaves_the_previous_secret_good_for_its_grace_and_no_older_one() {
        let folder = TempDir::new().unwrap();
        let first = WebhookSecret::ensure(folder.path()).unwrap();
        let second = WebhookSecret::rotate(folder.path(), MINUTE).unwrap();
        WebhookSecret::rotate(folder.path(), MINUTE).unwrap();
        let third = WebhookSecret::ensure(folder.path()).unwrap();

        let given = [
            Some(&*first.current),
            Some(&second.current),
            Some(&third.current),
            None,
        ];
        let let_in = |time| {
            given.map(|given| third.access(given.map(String::as_str), time) != Access::Refused)
        };
        assert_eq!(let_in(Time::now()), [false, true, true, false]);
        assert_eq!(
            let_in(Time::now().plus(MINUTE)),
            [false, false, true, false]
        );
    }

    #[test]
    fn the_first_rotation_closes_an_open_webhook_after_its_grace() {
        let folder = TempDir::new().unwrap();

        let secret = WebhookSecret::rotate(folder.path(), MINUTE).unwrap();

        assert_eq!(secret.access(None, Time::now()), Access::Open);
        assert_eq!(
            secret.access(None, Time::now().plus(MINUTE)),
            Access::Refused
        );
    }

    #[test]
    fn a_damaged_file_is_named_and_its_replacement_opens_nothing() {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join(FILE), r#"{"previous": "hunter2"#).unwrap();

        let problem = WebhookSecret::ensure(folder.path())
            .err()
            .unwrap()
            .to_string();
        assert!(problem.contains("damaged") && !problem.contains("hunter2"));

        let secret = WebhookSecret::rotate(folder.path(), MINUTE).unwrap();
        assert_eq!(secret.access(None, Time::now()), Access::Refused);
    }

    #[test]
    fn every_secret_in_a_message_is_redacted() {
        assert_eq!(
            redact(r#"Post "https://hub/v1/admission/0af3?timeout=3s", /v1/admission/b2"#),
            r#"Post "https://hub/v1/admission/[redacted]?timeout=3s", /v1/admission/[redacted]"#
        );
    }
}
