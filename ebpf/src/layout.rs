//! The structures of `probes/include/records.h`, which documents their fields.

use bytemuck::{Pod, Zeroable};

/// Declares each item, and for the test below a C assertion that the header agrees with it.
macro_rules! shared {
    (
        $($(#[$doc:meta])* $vis:vis const $name:ident: $kind:ty = $value:expr;)*
        ;
        $($(#[$about:meta])* $svis:vis struct $rust:ident as $c:literal {
            $($(#[$fdoc:meta])* $fvis:vis $field:ident: $type:ty,)*
        })*
    ) => {
        $($(#[$doc])* $vis const $name: $kind = $value;)*
        $(
            $(#[$about])*
            #[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
            #[repr(C)]
            $svis struct $rust { $($(#[$fdoc])* $fvis $field: $type,)* }
        )*

        #[cfg(test)]
        fn c_facts() -> Vec<String> {
            vec![
                $(format!("{} == {}", stringify!($name), $name),)*
                $(
                    format!("sizeof(struct {}) == {}", $c, size_of::<$rust>()),
                    $(format!(
                        "__builtin_offsetof(struct {}, {}) == {}",
                        $c, stringify!($field), std::mem::offset_of!($rust, $field),
                    ),)*
                )*
            ]
        }
    };
}

shared! {
    /// How many bytes of a command's arguments are recorded, with one after each argument.
    pub const MAX_ARGUMENTS: usize = 32768;
    /// How many names a request id may go by.
    pub const MAX_NAMES: usize = 8;
    /// The length of one such name with its `=`.
    pub const MAX_NAME: usize = 64;
    pub const MAX_CGROUP: usize = 1024;

    pub const KIND_SESSION_START: u8 = 1;
    pub const KIND_SESSION_END: u8 = 2;
    pub const KIND_EXEC: u8 = 3;
    pub const KIND_EXIT: u8 = 4;
    pub const KIND_NAMESPACE: u8 = 5;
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
    ;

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
    use std::io::Write;
    use std::process::{Command, Stdio};

    #[test]
    fn the_c_header_agrees_on_every_constant_and_offset() {
        let mut facts = super::c_facts();
        let kinds = crate::NAMESPACE_KINDS.iter().enumerate();
        facts.extend(kinds.map(|(index, kind)| format!("NS_{} == {index}", kind.to_uppercase())));
        let mut clang = Command::new(env!("CLANG"))
            .args([
                "-target",
                "bpfel",
                "-fsyntax-only",
                "-include",
                "probes/include/records.h",
                "-xc",
                "-",
            ])
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        let source: String = facts
            .iter()
            .map(|f| format!("_Static_assert({f}, \"\");\n"))
            .collect();
        clang
            .stdin
            .take()
            .unwrap()
            .write_all(source.as_bytes())
            .unwrap();
        assert!(clang.wait().unwrap().success());
    }
}
