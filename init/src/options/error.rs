//! What is said of an option that could not be used.

use crate::text::buffer::{Buffer, Show};

/// An option that could not be used.
#[derive(Debug, PartialEq, Eq)]
pub struct Error {
    /// Its `%`s stand for the option's name, the value and the detail, as far as it has any.
    template: &'static str,
    name: Spelling,
    value: &'static [u8],
    detail: &'static str,
}

/// An option's name, as its source spelled it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Spelling {
    /// Such as `--` or `SENTINIT_`.
    prefix: &'static str,
    name: &'static [u8],
}

impl Spelling {
    pub fn new(prefix: &'static str, name: &'static [u8]) -> Self {
        Self { prefix, name }
    }
}

impl Error {
    pub(super) fn unknown(name: Spelling) -> Self {
        Self::new("unknown option %; see --help", name)
    }

    pub(super) fn missing_value(name: Spelling) -> Self {
        Self::new("% needs a value", name)
    }

    pub(super) fn bad_value(name: Spelling, value: &'static [u8], expected: &'static str) -> Self {
        Self {
            template: "%: cannot use '%': expected %",
            name,
            value,
            detail: expected,
        }
    }

    pub(super) fn bad_credential(name: Spelling, problem: &'static str) -> Self {
        Self {
            detail: problem,
            // The value is empty.
            ..Self::new("%% %", name)
        }
    }

    pub(super) fn too_many_for_agent(name: Spelling) -> Self {
        Self::new(
            "% is one too many: the limit is 64 arguments for the agent",
            name,
        )
    }

    /// Options that do not go together.
    pub(super) fn conflict(message: &'static str) -> Self {
        Self::new(message, Spelling::default())
    }

    fn new(template: &'static str, name: Spelling) -> Self {
        Self {
            template,
            name,
            value: b"",
            detail: "",
        }
    }
}

impl Show for Error {
    fn show(&self, out: &mut Buffer) {
        out.format(self.template, &[&self.name, &self.value, &self.detail]);
    }
}

impl Show for Spelling {
    fn show(&self, out: &mut Buffer) {
        out.add(self.prefix.as_bytes());
        out.add(self.name);
    }
}
