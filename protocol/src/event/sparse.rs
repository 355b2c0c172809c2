//! Structures whose JSON leaves out the fields that are empty.

/// Declares such a structure. Its `required` fields are always written.
macro_rules! sparse {
    (
        $(#[$doc:meta])*
        $name:ident {
            $(required {
                $($(#[$required_doc:meta])* $required:ident: $required_type:ty,)*
            })?
            optional {
                $($(#[$optional_doc:meta])* $optional:ident: $optional_type:ty,)*
            }
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        pub struct $name {
            $($(
                $(#[$required_doc])*
                pub $required: $required_type,
            )*)?
            $(
                $(#[$optional_doc])*
                #[serde(default, skip_serializing_if = "crate::event::sparse::is_default")]
                pub $optional: $optional_type,
            )*
        }
    };
}

pub(super) use sparse;

pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
