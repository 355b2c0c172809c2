//! The public libraries, used as a program that was written against a release would use them.
//!
//! The test is that this crate compiles: it names each released module, type, trait implementation,
//! field, variant, constant and function by its released path, with its released type. There is one
//! function for each module and one for each type, and nothing calls them.
//!
//! Add lines when a release adds items. Changing or removing a line means that the first promise of
//! `docs/compatibility.md` is broken.

#![forbid(unsafe_code)]
#![expect(dead_code, reason = "these functions are only compiled")]
#![expect(clippy::type_complexity, reason = "each signature is spelled out")]
#![expect(
    clippy::extra_unused_lifetimes,
    reason = "clippy overlooks a lifetime that only the type of a `let` uses"
)]

/// Fails to compile unless the type has these traits.
macro_rules! implements {
    ($type:ty: $($traits:tt)+) => {
        const _: () = {
            const fn check<T: $($traits)+>() {}
            check::<$type>();
        };
    };
}

mod ebpf;
mod init;
mod interface;
mod protocol;
