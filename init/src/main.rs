//! The freestanding `sentinit` binary: the kernel's entry point, and nothing else.

#![no_std]
#![no_main]

mod freestanding;

use sentinit::sys::{self, Startup};

/// Called by `_start` with the stack as the kernel left it.
unsafe extern "C" fn start(stack: *mut usize) -> ! {
    // SAFETY: `_start` passes the initial stack pointer, and this runs once.
    let startup = unsafe { Startup::from_stack(stack) };
    sys::exit(sentinit::main(startup))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    let _ = sys::STDERR.write_all(b"sentinit: internal error\n");
    sys::exit(sentinit::OWN_FAILURE)
}
