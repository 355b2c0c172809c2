//! Enums whose variants are written as fixed words, in events, metrics and messages.

/// An enum whose variants each have a name. Declare one with [`labels!`].
pub trait Label: Copy + 'static {
    /// Every variant, in order.
    const ALL: &'static [Self];

    /// As it is written.
    fn name(self) -> &'static str;

    /// The variant's position in the enum.
    fn index(self) -> usize;
}

/// Declares an enum and its [`Label`] from one list, so that neither can miss a variant.
macro_rules! labels {
    (
        $(#[$enum_doc:meta])*
        pub enum $label:ident {
            $($(#[$variant_doc:meta])* $variant:ident => $name:expr,)+
        }
    ) => {
        $(#[$enum_doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $label {
            $($(#[$variant_doc])* $variant,)+
        }

        impl $crate::label::Label for $label {
            const ALL: &'static [Self] = &[$(Self::$variant),+];

            fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }

            fn index(self) -> usize {
                self as usize
            }
        }
    };
}

pub(crate) use labels;
