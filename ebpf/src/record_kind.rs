//! The kinds of record, listed once for both languages.
//!
//! `build.rs` includes this file, and writes the probes' `enum record_kind` from it.

/// Declares the enum, and the list of its variants with their names in C.
macro_rules! record_kinds {
    ($($variant:ident as $c_name:ident = $number:literal,)*) => {
        /// The value of a record's `kind`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub enum RecordKind {
            $($variant = $number,)*
        }

        /// Each kind, and its name in C.
        pub const RECORD_KINDS: &[(RecordKind, &str)] = &[
            $((RecordKind::$variant, stringify!($c_name)),)*
        ];
    };
}

// A kind keeps its number: an agent may read a ring that an older agent's probes write.
record_kinds! {
    SessionStart as KIND_SESSION_START = 1,
    SessionEnd as KIND_SESSION_END = 2,
    Exec as KIND_EXEC = 3,
    Exit as KIND_EXIT = 4,
    Namespace as KIND_NAMESPACE = 5,
}

impl TryFrom<u8> for RecordKind {
    type Error = ();

    fn try_from(number: u8) -> Result<Self, ()> {
        let mut kinds = RECORD_KINDS.iter().map(|&(kind, _)| kind);
        kinds.find(|&kind| kind as u8 == number).ok_or(())
    }
}
