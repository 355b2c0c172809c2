//! What a C runtime would supply: `_start`, and the functions that compiled code calls by name.
//!
//! The accesses are volatile so that the compiler cannot turn a loop into a call to itself.

#[cfg(target_arch = "x86_64")]
core::arch::global_asm!(
    ".globl _start",
    "_start: xor ebp, ebp",
    "mov rdi, rsp",
    "call {start}",
    start = sym super::start,
);

#[cfg(target_arch = "aarch64")]
core::arch::global_asm!(
    ".globl _start",
    "_start: mov x29, xzr",
    "mov x0, sp",
    "bl {start}",
    start = sym super::start,
);

#[unsafe(no_mangle)]
unsafe extern "C" fn memcpy(to: *mut u8, from: *const u8, length: usize) -> *mut u8 {
    // SAFETY: the caller's promises include those of `memmove`.
    unsafe { memmove(to, from, length) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn memmove(to: *mut u8, from: *const u8, length: usize) -> *mut u8 {
    // Where the ranges overlap, this order reads each byte before it is overwritten.
    let forwards = to.cast_const() < from;

    for step in 0..length {
        let index = if forwards { step } else { length - 1 - step };
        // SAFETY: the caller provides `length` readable bytes at `from`.
        let byte = unsafe { from.wrapping_add(index).read_volatile() };
        // SAFETY: the caller provides `length` writable bytes at `to`.
        unsafe { to.wrapping_add(index).write_volatile(byte) };
    }
    to
}

#[unsafe(no_mangle)]
unsafe extern "C" fn memset(to: *mut u8, byte: i32, length: usize) -> *mut u8 {
    // Page-sized buffers are cleared on the way to the workload's exec, so this one is worth speed.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the caller provides `length` writable bytes; the ABI keeps the direction flag clear.
    unsafe {
        core::arch::asm!(
            "rep stosb",
            inout("rdi") to => _,
            inout("rcx") length => _,
            in("eax") byte,
            options(nostack, preserves_flags),
        );
    }

    #[cfg(not(target_arch = "x86_64"))]
    for index in 0..length {
        // SAFETY: the caller provides `length` writable bytes.
        unsafe { to.wrapping_add(index).write_volatile(byte as u8) };
    }

    to
}

#[unsafe(no_mangle)]
unsafe extern "C" fn memcmp(left: *const u8, right: *const u8, length: usize) -> i32 {
    for index in 0..length {
        // SAFETY: the caller provides `length` readable bytes at `left`.
        let left_byte = unsafe { left.wrapping_add(index).read_volatile() };
        // SAFETY: the caller provides `length` readable bytes at `right`.
        let right_byte = unsafe { right.wrapping_add(index).read_volatile() };

        if left_byte != right_byte {
            return i32::from(left_byte) - i32::from(right_byte);
        }
    }
    0
}

#[unsafe(no_mangle)]
unsafe extern "C" fn bcmp(left: *const u8, right: *const u8, length: usize) -> i32 {
    // SAFETY: the caller makes the promises that `memcmp` needs.
    unsafe { memcmp(left, right, length) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn strlen(text: *const u8) -> usize {
    let mut length = 0;
    // SAFETY: the caller's string ends in a NUL, and the loop stops there.
    while unsafe { text.wrapping_add(length).read_volatile() } != 0 {
        length += 1;
    }
    length
}

/// The precompiled `core` refers to these. Panics abort, so nothing calls them.
#[unsafe(no_mangle)]
extern "C" fn rust_eh_personality() {}

#[unsafe(export_name = "_Unwind_Resume")]
extern "C" fn unwind_resume() -> ! {
    sentinit::sys::exit(sentinit::OWN_FAILURE)
}
