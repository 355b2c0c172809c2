//! The structures of `probes/include/records.h`, which documents their fields.

use bytemuck::{Pod, Zeroable};

/// The kinds of namespace, named as in `/proc/PID/ns`, in the order of a record's inodes.
pub const NAMESPACE_KINDS: [&str; 8] =
    ["cgroup", "ipc", "mnt", "net", "pid", "time", "user", "uts"];

/// Declares constants, and for the test below a C condition that the header agrees with each.
macro_rules! shared_constants {
    ($($(#[$doc:meta])* pub const $name:ident: $type:ty = $value:expr;)*) => {
        $($(#[$doc])* pub const $name: $type = $value;)*

        #[cfg(test)]
        fn constant_conditions() -> Vec<String> {
            vec![$(format!("{} == {}", stringify!($name), $name),)*]
        }
    };
}

/// Declares structures, and C conditions for the size of each and for the place of each field.
macro_rules! shared_structures {
    ($(
        $(#[$doc:meta])*
        pub struct $name:ident as $c_name:literal {
            $($(#[$field_doc:meta])* $visibility:vis $field:ident: $type:ty,)*
        }
    )*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
            #[repr(C)]
            pub struct $name {
                $($(#[$field_doc])* $visibility $field: $type,)*
            }
        )*

        #[cfg(test)]
        fn structure_conditions() -> Vec<String> {
            vec![$(
                format!("sizeof(struct {}) == {}", $c_name, size_of::<$name>()),
                $(format!(
                    "__builtin_offsetof(struct {}, {}) == {}",
                    $c_name,
                    stringify!($field),
                    std::mem::offset_of!($name, $field),
                ),)*
            )*]
        }
    };
}

shared_constants! {
    /// How many bytes of a command's arguments are recorded, with one after each argument.
    pub const MAX_ARGUMENTS: usize = 32768;
    /// How many names a request id may go by.
    pub const MAX_NAMES: usize = 8;
    /// The length of one such name with its `=`.
    pub const MAX_NAME: usize = 64;
    pub const MAX_CGROUP: usize = 1024;

    pub const ORIGIN_WORKLOAD: u8 = 1;
    pub const ORIGIN_ENTERED: u8 = 2;

    pub const CAUSE_CLONE: u32 = 1;
    pub const CAUSE_SETNS: u32 = 2;
    pub const CAUSE_UNSHARE: u32 = 3;

    pub const FLAG_SCRIPT: u8 = 1;
    pub const FLAG_UNLINKED: u8 = 2;
    pub const FLAG_PATHLESS: u8 = 4;
    pub const FLAG_EXE_CUT: u8 = 8;
    pub const FLAG_CWD_CUT: u8 = 16;
    pub const FLAG_ID_CUT: u8 = 32;
}

shared_structures! {
    /// One process. A pid alone is used again.
    pub struct Process as "process" {
        /// When it was forked, in nanoseconds on the machine's boot clock.
        pub start: u64,
        /// Its pid in the container.
        pub pid: u32,
        unused: u32,
    }

    pub struct Head as "head" {
        pub time: u64,
        pub process: Process,
        pub parent: Process,
        pub session: Process,
        pub ppid: u32,
        pub node_pid: u32,
        pub container: u32,
        pub uid: u32,
        pub gid: u32,
        pub euid: u32,
        pub egid: u32,
        pub detail: u32,
        pub namespaces: [u32; 8],
        pub old_namespaces: [u32; 8],
        pub tty: [u8; 16],
        pub kind: u8,
        pub origin: u8,
        pub flags: u8,
        pub id_name: u8,
        pub id_length: u16,
        pub cgroup_length: u16,
        pub filename_length: u16,
        pub exe_length: u16,
        pub cwd_length: u16,
        pub arguments_length: u16,
    }

    pub struct Name as "name" {
        pub bytes: [u8; MAX_NAME],
        pub mask: [u8; MAX_NAME],
        pub length: u64,
    }

    pub struct State as "state" {
        pub ring_full: u64,
        pub table_full: u64,
        pub boot_time: u64,
        pub scope: u64,
        pub level: u32,
        pub agent: u32,
        pub supervisor: u32,
        pub node_cgroup_length: u32,
        pub user_namespace: u32,
        pub unused: u32,
        pub agent_thread: u32,
        pub node_scope: u32,
        pub supervised: u32,
        pub setns_number: u16,
        pub unshare_number: u16,
        pub names: [Name; MAX_NAMES],
        pub node_cgroup: [u8; MAX_CGROUP],
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object::compiles;

    #[test]
    fn the_c_header_agrees_on_every_constant_and_offset() {
        let mut conditions = [constant_conditions(), structure_conditions()].concat();
        for (index, kind) in NAMESPACE_KINDS.iter().enumerate() {
            conditions.push(format!("NS_{} == {index}", kind.to_uppercase()));
        }

        let mut source = String::from("#include \"records.h\"\n");
        for condition in conditions {
            source += &format!("_Static_assert({condition}, \"layout.rs differs\");\n");
        }

        assert!(compiles(&source));
    }
}
