//! Flags that can also be given a value, as a variable or a credential must give it.

use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction};

/// Gives clap's derive the attribute `#[arg(switch = true)]`, which it turns into this call.
pub trait Switch {
    /// Accepts `--flag`, `--flag=on` and `--flag=off`.
    fn switch(self, _: bool) -> Self;
}

impl Switch for Arg {
    fn switch(self, _: bool) -> Self {
        self.action(ArgAction::Set)
            .num_args(0..=1)
            .require_equals(true)
            .value_parser(BoolishValueParser::new())
            .default_value("off")
            .default_missing_value("on")
            .value_name("on|off")
            .hide_default_value(true)
            .hide_possible_values(true)
    }
}
