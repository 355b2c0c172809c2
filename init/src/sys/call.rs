//! The system call instruction of each CPU.

use super::{Errno, Result};
use core::arch::asm;

/// The kernel returns an error as its number negated, and no number is higher than this.
const MAX_ERRNO: usize = 4095;

/// Makes the system call `__NR_name`. Missing arguments are zero.
macro_rules! syscall {
    ($name:ident) => {
        syscall!($name, 0, 0, 0)
    };
    ($name:ident, $a:expr) => {
        syscall!($name, $a, 0, 0)
    };
    ($name:ident, $a:expr, $b:expr) => {
        syscall!($name, $a, $b, 0)
    };
    ($name:ident, $a:expr, $b:expr, $c:expr) => {
        $crate::sys::call::syscall3(
            $a as usize,
            $b as usize,
            $c as usize,
            linux_raw_sys::general::$name,
        )
    };
    ($name:ident, $a:expr, $b:expr, $c:expr, $d:expr) => {
        syscall!($name, $a, $b, $c, $d, 0, 0)
    };
    ($name:ident, $a:expr, $b:expr, $c:expr, $d:expr, $e:expr) => {
        syscall!($name, $a, $b, $c, $d, $e, 0)
    };
    ($name:ident, $a:expr, $b:expr, $c:expr, $d:expr, $e:expr, $f:expr) => {
        $crate::sys::call::syscall6(
            [
                $a as usize,
                $b as usize,
                $c as usize,
                $d as usize,
                $e as usize,
                $f as usize,
            ],
            linux_raw_sys::general::$name,
        )
    };
}
pub(super) use syscall;

/// Kept apart from [`syscall6`] because most calls are short, and each call site is then smaller.
///
/// # Safety
///
/// As for [`syscall6`].
#[inline(never)]
pub(super) unsafe fn syscall3(
    first: usize,
    second: usize,
    third: usize,
    number: u32,
) -> Result<usize> {
    // SAFETY: the caller vouches for the call.
    unsafe { syscall6([first, second, third, 0, 0, 0], number) }
}

/// Makes the system call with this number.
///
/// # Safety
///
/// Each argument that the call takes as a pointer is valid for what the kernel does with it.
#[inline(always)]
pub(super) unsafe fn syscall6(arguments: [usize; 6], number: u32) -> Result<usize> {
    let result: usize;

    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller vouches for the call; the kernel clobbers only the registers named here.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number as usize => result,
            in("rdi") arguments[0],
            in("rsi") arguments[1],
            in("rdx") arguments[2],
            in("r10") arguments[3],
            in("r8") arguments[4],
            in("r9") arguments[5],
            lateout("rcx") _,
            lateout("r11") _,
            options(nostack),
        );
    }

    #[cfg(target_arch = "aarch64")]
    // SAFETY: the caller vouches for the call; the kernel changes only x0.
    unsafe {
        asm!(
            "svc 0",
            in("x8") number as usize,
            inlateout("x0") arguments[0] => result,
            in("x1") arguments[1],
            in("x2") arguments[2],
            in("x3") arguments[3],
            in("x4") arguments[4],
            in("x5") arguments[5],
            options(nostack),
        );
    }

    decode(result)
}

/// `clone(flags)` on the current stack. The child calls `entry(argument)`, and never returns here.
///
/// # Safety
///
/// `entry` may be called with `argument`. With `CLONE_VM` the flags hold `CLONE_VFORK`: the child
/// then uses only the stack below the caller's frames, while the caller is suspended.
pub(super) unsafe fn clone(
    flags: u32,
    entry: unsafe extern "C" fn(*mut ()) -> !,
    argument: *mut (),
) -> Result<usize> {
    let number = linux_raw_sys::general::__NR_clone as usize;
    let same_stack = 0usize;
    let result: usize;

    #[cfg(target_arch = "x86_64")]
    // SAFETY: without `nostack` the stack is aligned for a call and its red zone is free.
    unsafe {
        asm!(
            "syscall",
            // The parent gets a pid or an error, and skips the call.
            "test rax, rax",
            "jnz 2f",
            "mov rdi, r13",
            "call r12",
            "2:",
            inlateout("rax") number => result,
            in("rdi") flags as usize,
            in("rsi") same_stack,
            in("r12") entry,
            in("r13") argument,
            lateout("rcx") _,
            lateout("r11") _,
        );
    }

    #[cfg(target_arch = "aarch64")]
    // SAFETY: without `nostack` the stack is aligned for a call.
    unsafe {
        asm!(
            "svc 0",
            // The parent gets a pid or an error, and skips the call.
            "cbnz x0, 2f",
            "mov x0, x10",
            "blr x9",
            "2:",
            in("x8") number,
            inlateout("x0") flags as usize => result,
            in("x1") same_stack,
            in("x9") entry,
            in("x10") argument,
        );
    }

    decode(result)
}

#[inline(always)]
fn decode(result: usize) -> Result<usize> {
    if result >= MAX_ERRNO.wrapping_neg() {
        Err(Errno(result.wrapping_neg() as u32))
    } else {
        Ok(result)
    }
}
