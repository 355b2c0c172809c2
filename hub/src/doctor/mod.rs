//! Naming what is wrong with an install. `facts` looks, and `checks` judges.

mod checks;
mod facts;
#[cfg(test)]
mod tests;

pub use checks::{Check, Level, examine};
pub use facts::Facts;
