//! The released items of `sentinit-ebpf`.

use bytemuck::{Pod, Zeroable};
use sentinit_ebpf::{
    Attached, BTF_PATH, Cause, Error, Exec, Losses, MAX_ARGUMENTS, MAX_NAME, MAX_NAMES,
    NAMESPACE_KINDS, NamespaceHook, Origin, Process, Reader, Record, RequestId, SUPPORTS_THIS_CPU,
    Settings, What, attach,
};
use std::fmt::{Debug, Display};
use std::os::fd::{BorrowedFd, OwnedFd};
use std::{error, io};

fn root() {
    const _: usize = MAX_ARGUMENTS;
    const _: usize = MAX_NAME;
    const _: usize = MAX_NAMES;
    const _: &str = BTF_PATH;
    const _: bool = SUPPORTS_THIS_CPU;
    const _: [&str; 8] = NAMESPACE_KINDS;

    let _: fn(&Settings<'_>) -> Result<Attached, Error> = attach;
}

fn root_process(process: Process) {
    implements!(Process: Clone + Copy + Debug + Eq + PartialEq + Pod + Send + Sync + Zeroable);

    let _: u64 = process.start;
    let _: u32 = process.pid;
}

fn root_attached(attached: Attached) {
    implements!(Attached: Debug + Send + Sync);

    let _: OwnedFd = attached.ring;
    let _: OwnedFd = attached.state;
    let _: Vec<OwnedFd> = attached.programs;
    let _: Vec<OwnedFd> = attached.links;
    let _: NamespaceHook = attached.namespace_hook;
    let _: i64 = attached.clock_offset;
}

fn root_error() {
    implements!(Error: Debug + Display + Send + Sync + error::Error);

    let _: Error = Error::Cpu;
    let _: fn(io::Error) -> Error = Error::Btf;
    let _: fn(String) -> Error = Error::Kernel;
    let _: fn(String, io::Error) -> Error = Error::Call;
    let _: fn(u32, u32) -> Error = Error::SelfTest;
}

fn root_namespace_hook() {
    implements!(NamespaceHook: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: NamespaceHook = NamespaceHook::Fexit;
    let _: NamespaceHook = NamespaceHook::Syscall;
    let _: NamespaceHook = NamespaceHook::Deferred;
}

fn root_settings<'a>(settings: Settings<'a>) {
    implements!(Settings<'static>: Clone + Debug + Send + Sync);

    let _: bool = settings.node_scope;
    let _: bool = settings.supervised;
    let _: &'a [String] = settings.request_id_names;
    let _: NamespaceHook = settings.namespace_hook;
    let _: u32 = settings.max_processes;
    let _: u32 = settings.ring_size;
}

fn root_losses(losses: Losses) {
    implements!(Losses: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);

    let _: u64 = losses.ring_full;
    let _: u64 = losses.table_full;
    let _: u64 = losses.skipped;
}

fn root_reader() {
    let _: Option<Reader> = None;

    let _: fn(BorrowedFd<'_>, BorrowedFd<'_>, Vec<OwnedFd>, usize) -> io::Result<Reader> =
        Reader::new;
    let _: fn(&Reader) -> u64 = Reader::start;
    let _: fn(&Reader) -> u64 = Reader::end;
    let _: fn(&Reader, u64) -> Option<(&[u8], u64)> = Reader::read;
    let _: fn(&mut Reader, u64) = Reader::release;
    let _: fn(&Reader) -> Losses = Reader::losses;
    let _: fn(&Reader) -> Vec<String> = Reader::request_id_names;
    let _: fn(&Reader) -> Vec<u8> = Reader::own_cgroup;
}

fn root_cause() {
    implements!(Cause: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: Cause = Cause::Noticed;
    let _: Cause = Cause::Clone;
    let _: Cause = Cause::Setns;
    let _: Cause = Cause::Unshare;
}

fn root_exec<'a>(exec: Exec<'a>) {
    implements!(Exec<'static>: Clone + Debug + Send + Sync);

    fn arguments<'a>(exec: &Exec<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        Exec::arguments(exec)
    }

    let _: &'a [u8] = exec.filename;
    let _: Vec<u8> = exec.exe;
    let _: Vec<u8> = exec.cwd;
    let _: bool = exec.path_cut;
    let _: bool = exec.script;
    let _: bool = exec.deleted;
    let _: bool = exec.memfd;
    let _: Option<String> = exec.tty;
    let _: [u32; 8] = exec.namespaces;
    let _: Option<u32> = exec.true_length;
}

fn root_origin<'a>() {
    implements!(Origin<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: Origin<'a> = Origin::Unknown;
    let _: Origin<'a> = Origin::Workload;
    let _: fn(Process, Option<RequestId<'a>>) -> Origin<'a> = Origin::Entered;
}

fn root_record<'a>(record: Record<'a>) {
    implements!(Record<'static>: Clone + Debug + Send + Sync);

    let _: u64 = record.time;
    let _: Process = record.process;
    let _: u32 = record.ppid;
    let _: Option<Process> = record.parent;
    let _: (u32, u32) = record.uids;
    let _: (u32, u32) = record.gids;
    let _: Origin<'a> = record.origin;
    let _: Option<(u32, u32)> = record.node;
    let _: What<'a> = record.what;

    let _: fn(&'a [u8]) -> Option<Record<'a>> = Record::parse;
    let _: fn(&Record<'a>) -> Vec<u8> = Record::cgroup;
}

fn root_request_id<'a>(request_id: RequestId<'a>) {
    implements!(RequestId<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: &'a [u8] = request_id.value;
    let _: usize = request_id.name;
    let _: bool = request_id.cut;
}

fn root_what<'a>() {
    implements!(What<'static>: Clone + Debug + Send + Sync);

    let _: What<'a> = What::SessionStart;
    let _: What<'a> = What::SessionEnd;
    let _: fn(Exec<'a>) -> What<'a> = What::Exec;
    let _: fn(u32) -> What<'a> = What::Exit;
    let _ = |cause: Cause, old: [u32; 8], new: [u32; 8]| What::Namespace { cause, old, new };
}

#[test]
fn the_names_and_paths_keep_their_values() {
    assert_eq!(BTF_PATH, "/sys/kernel/btf/vmlinux");
}
