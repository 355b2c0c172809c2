//! Making a child process, and replacing a process with a program.

use super::call::{self, syscall};
use super::{Errno, Fd, Pid, Result, TextList, close_all_except, exit};
use core::ffi::CStr;
use linux_raw_sys::general::{AT_EMPTY_PATH, CLONE_VFORK, CLONE_VM, SIGCHLD};

/// How a child is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fork {
    /// It has the parent's memory until it execs, and the parent waits meanwhile.
    Shared,
    /// A fork, and the parent waits until the child has ended or done its exec.
    Awaited,
    /// A plain fork.
    Plain,
}

/// Runs `child` in a new process, which exits with the status it returns.
///
/// # Safety
///
/// The process has one thread.
///
/// With [`Fork::Shared`], `child` works on the parent's memory but has its own descriptors, and
/// stops for good at an exec or a fatal signal. So it must not drop, move or replace anything that
/// the parent goes on to use, nor leave a descriptor of its own where the parent will find it.
pub unsafe fn spawn(fork: Fork, mut child: &mut dyn FnMut() -> u8) -> Result<Pid> {
    let sharing = match fork {
        Fork::Shared => CLONE_VM | CLONE_VFORK,
        Fork::Awaited => CLONE_VFORK,
        Fork::Plain => 0,
    };

    // SAFETY: CLONE_VM comes with CLONE_VFORK, and the argument is what `run_child` expects.
    let pid = unsafe { call::clone(sharing | SIGCHLD, run_child, (&raw mut child).cast()) }?;
    Ok(pid as Pid)
}

/// Replaces this process with a program. Returns only the reason why not.
pub fn exec(path: &CStr, arguments: &TextList, environment: &TextList) -> Errno {
    let argv = arguments.as_ptr();
    let envp = environment.as_ptr();

    // SAFETY: the path ends in a NUL, and a `TextList` is C strings up to a null pointer.
    let result = unsafe { syscall!(__NR_execve, path.as_ptr(), argv, envp) };
    result.err().unwrap_or(Errno::EINVAL)
}

/// As [`exec`], for a file that is open.
pub fn exec_file(file: &Fd, arguments: &TextList, environment: &TextList) -> Errno {
    let fd = file.number();
    let no_path = c"".as_ptr();
    let argv = arguments.as_ptr();
    let envp = environment.as_ptr();

    // SAFETY: the empty path ends in a NUL, and a `TextList` is C strings up to a null pointer.
    let result = unsafe { syscall!(__NR_execveat, fd, no_path, argv, envp, AT_EMPTY_PATH) };
    result.err().unwrap_or(Errno::EINVAL)
}

/// Runs `child` in a copy of this process, which exits with the status it returns.
pub(crate) fn fork(child: &mut dyn FnMut(&ForkedChild) -> u8) -> Result<Pid> {
    // SAFETY: the init has one thread, and the child has its own memory.
    unsafe { spawn(Fork::Plain, &mut || child(&ForkedChild(()))) }
}

/// As [`fork`], but returns only once the child has ended or done its exec.
pub(crate) fn fork_and_wait(child: &mut dyn FnMut() -> u8) -> Result<Pid> {
    // SAFETY: the init has one thread, and the child has its own memory.
    unsafe { spawn(Fork::Awaited, child) }
}

/// Runs `child` in a process that shares this one's memory, and waits for its exec or its end.
///
/// The child may change `lists` and nothing else. It should not block, since the init waits. Nor
/// should it map memory, which would stay in the init, or change its ids, which would make the
/// init undumpable.
pub(crate) fn vfork(mut lists: ExecLists, child: &dyn Fn(&mut ExecLists) -> u8) -> Result<Vforked> {
    let mut returned = false;
    let mut run = || {
        let status = child(&mut lists);
        returned = true;
        status
    };

    // SAFETY: the init has one thread. An `Fn` cannot move, drop or replace what it borrows, and
    // the crate's only cell is the verbosity, which no child sets. The lists hold no descriptor,
    // and the parent only unmaps them.
    let pid = unsafe { spawn(Fork::Shared, &mut run) }?;
    Ok(Vforked { pid, returned })
}

/// The two lists that an exec takes, made beforehand so that a child need not map memory.
pub(crate) struct ExecLists {
    pub arguments: TextList,
    pub environment: TextList,
}

/// What became of a child made by [`vfork`].
pub(crate) struct Vforked {
    pub pid: Pid,
    /// Its function returned, so it ran no program.
    pub returned: bool,
}

/// Proof that this process is a child made by [`fork`], and so may rearrange its descriptors.
///
/// The child ends in an exec or an exit. It never returns to the code that owns the descriptors it
/// inherited, so their owners never use or close them again. The child itself goes on to use only
/// what it has installed or kept.
pub(crate) struct ForkedChild(());

impl ForkedChild {
    /// Makes `number` a copy of `fd` that survives exec, whatever it was before.
    pub fn install(&self, fd: &Fd, number: i32) -> Result<()> {
        // SAFETY: the owner of `number` is never dropped here, since the child does not return to
        // the parent's frames. The child uses no descriptor after it has replaced it.
        unsafe { fd.install_as(number) }
    }

    /// Closes every descriptor from `first` up, but for `keep`.
    pub fn close_from(&self, first: i32, keep: Option<&Fd>) {
        // SAFETY: their owners are never dropped here, since the child does not return to the
        // parent's frames. This is the child's last use of any descriptor but `keep`.
        unsafe { close_all_except(first, keep.map(Fd::number).as_slice()) }
    }
}

/// Where a child starts.
///
/// # Safety
///
/// `child` points at a `&mut dyn FnMut() -> u8` that nothing else uses meanwhile.
unsafe extern "C" fn run_child(child: *mut ()) -> ! {
    // SAFETY: `spawn` passes its own argument, and the parent is suspended or has its own copy.
    let child = unsafe { &mut *child.cast::<&mut dyn FnMut() -> u8>() };
    exit(child())
}
