//! The system call instruction of each CPU.

use super::{Errno, Result};
use core::arch::asm;

/// Makes the system call `__NR_name`. Missing arguments are zero.
macro_rules! syscall {
    ($name:ident) => { syscall!($name, 0) };
    ($name:ident, $a:expr) => { syscall!($name, $a, 0, 0) };
    ($name:ident, $a:expr, $b:expr) => { syscall!($name, $a, $b, 0) };
    ($name:ident, $a:expr, $b:expr, $c:expr) => {
        $crate::sys::call::three($a as usize, $b as usize, $c as usize, linux_raw_sys::general::$name)
    };
    ($name:ident, $a:expr, $b:expr, $c:expr, $d:expr) => { syscall!($name, $a, $b, $c, $d, 0, 0) };
    ($name:ident, $a:expr, $b:expr, $c:expr, $d:expr, $e:expr, $f:expr) => {
        $crate::sys::call::six(
            [$a as usize, $b as usize, $c as usize, $d as usize, $e as usize, $f as usize],
            linux_raw_sys::general::$name,
        )
    };
}
pub(super) use syscall;

/// Kept apart from [`six`] because most calls are short, and each call site is then smaller.
#[inline(never)]
pub(super) unsafe fn three(a: usize, b: usize, c: usize, number: u32) -> Result<usize> {
    // SAFETY: the caller vouches for the call.
    unsafe { six([a, b, c, 0, 0, 0], number) }
}

#[inline(always)]
pub(super) unsafe fn six([a, b, c, d, e, f]: [usize; 6], number: u32) -> Result<usize> {
    let result: usize;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller vouches for the call; the kernel clobbers only the registers named here.
    unsafe {
        asm!("syscall", inlateout("rax") number as usize => result, in("rdi") a, in("rsi") b,
            in("rdx") c, in("r10") d, in("r8") e, in("r9") f, lateout("rcx") _, lateout("r11") _,
            options(nostack));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the caller vouches for the call; the kernel changes only x0.
    unsafe {
        asm!("svc 0", in("x8") number as usize, inlateout("x0") a => result, in("x1") b,
            in("x2") c, in("x3") d, in("x4") e, in("x5") f, options(nostack));
    }
    decode(result)
}

/// `clone(flags)` on the current stack. The child calls `entry(argument)` and never comes back here.
///
/// With `CLONE_VM` the flags must hold `CLONE_VFORK`: the child then uses only the stack below the
/// caller's frames, while the caller is suspended.
pub(super) unsafe fn clone(
    flags: u32,
    entry: unsafe extern "C" fn(*mut ()) -> !,
    argument: *mut (),
) -> Result<usize> {
    let number = linux_raw_sys::general::__NR_clone as usize;
    let result: usize;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: without `nostack` the stack is aligned for a call and its red zone is free.
    unsafe {
        asm!("syscall", "test rax, rax", "jnz 2f", "mov rdi, r13", "call r12", "2:",
            inlateout("rax") number => result, in("rdi") flags as usize, in("rsi") 0usize,
            in("r12") entry, in("r13") argument, lateout("rcx") _, lateout("r11") _);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: without `nostack` the stack is aligned for a call.
    unsafe {
        asm!("svc 0", "cbnz x0, 2f", "mov x0, x10", "blr x9", "2:", in("x8") number,
            inlateout("x0") flags as usize => result, in("x1") 0usize, in("x9") entry,
            in("x10") argument);
    }
    decode(result)
}

#[inline(always)]
fn decode(result: usize) -> Result<usize> {
    if result > -4096isize as usize {
        Err(Errno(result.wrapping_neg() as u32))
    } else {
        Ok(result)
    }
}
