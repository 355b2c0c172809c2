//! User ids, capabilities and the process flags that go with them.

use super::call::syscall;
use super::{Result, Signal};
use linux_raw_sys::general::_LINUX_CAPABILITY_VERSION_3;
use linux_raw_sys::prctl::*;

/// The effective user id.
pub fn uid() -> u32 {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_geteuid) }.unwrap_or(0) as u32
}

/// The effective group id.
pub fn gid() -> u32 {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_getegid) }.unwrap_or(0) as u32
}

/// Sets the real, effective and saved user ids.
pub fn set_uid(uid: u32) -> Result<()> {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_setresuid, uid, uid, uid) }.map(drop)
}

/// Sets the real, effective and saved group ids.
pub fn set_gid(gid: u32) -> Result<()> {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_setresgid, gid, gid, gid) }.map(drop)
}

/// Replaces the supplementary groups.
pub fn set_groups(groups: &[u32]) -> Result<()> {
    // SAFETY: the kernel reads `groups.len()` ids.
    unsafe { syscall!(__NR_setgroups, groups.len(), groups.as_ptr()) }.map(drop)
}

/// A thread's capability sets, one bit for each `CAP_*` number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Capabilities {
    /// What the kernel checks.
    pub effective: u64,
    /// What may be made effective.
    pub permitted: u64,
    /// What may cross an exec.
    pub inheritable: u64,
}

impl Capabilities {
    /// The calling thread's. Empty if the kernel will not say.
    pub fn get() -> Self {
        let mut header = CapabilityHeader::CALLING_THREAD;
        let mut halves = [CapabilityHalf::default(); 2];
        // SAFETY: these are the header and the two data structures of version 3.
        let _ = unsafe { syscall!(__NR_capget, &raw mut header, &raw mut halves) };

        let [low, high] = halves;
        let join = |low: u32, high: u32| u64::from(low) | (u64::from(high) << 32);
        Self {
            effective: join(low.effective, high.effective),
            permitted: join(low.permitted, high.permitted),
            inheritable: join(low.inheritable, high.inheritable),
        }
    }

    /// Makes these the calling thread's. The ambient set shrinks to fit.
    pub fn apply(self) -> Result<()> {
        let half = |shift: u32| CapabilityHalf {
            effective: (self.effective >> shift) as u32,
            permitted: (self.permitted >> shift) as u32,
            inheritable: (self.inheritable >> shift) as u32,
        };
        let mut header = CapabilityHeader::CALLING_THREAD;
        let halves = [half(0), half(32)];

        // SAFETY: these are the header and the two data structures of version 3.
        unsafe { syscall!(__NR_capset, &raw mut header, &raw const halves) }.map(drop)
    }

    /// Whether `capability` is in effect.
    pub fn has(self, capability: u32) -> bool {
        (self.effective >> capability) & 1 == 1
    }

    /// Takes `capability` out of all three sets.
    pub(crate) fn remove(&mut self, capability: u32) {
        let others = !(1 << capability);
        self.effective &= others;
        self.permitted &= others;
        self.inheritable &= others;
    }
}

/// Whether an exec could still grant `capability`.
pub fn in_bounding_set(capability: u32) -> bool {
    prctl(PR_CAPBSET_READ, capability, 0) == Ok(1)
}

/// Stops any exec from granting `capability`. Needs `CAP_SETPCAP`.
pub fn drop_from_bounding_set(capability: u32) -> Result<()> {
    prctl(PR_CAPBSET_DROP, capability, 0).map(drop)
}

/// Carries a permitted and inheritable capability across the next exec.
pub fn raise_ambient(capability: u32) -> Result<()> {
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, capability).map(drop)
}

/// From now on no exec grants anything, here or in any descendant.
pub fn forbid_new_privileges() -> Result<()> {
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0).map(drop)
}

/// Keeps processes without `CAP_SYS_PTRACE` away from this one's memory and descriptors.
pub fn become_undumpable() -> Result<()> {
    prctl(PR_SET_DUMPABLE, 0, 0).map(drop)
}

/// Adopts the orphans among this process's descendants.
pub fn become_subreaper() -> Result<()> {
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0).map(drop)
}

/// Asks for `signal` when the parent dies.
pub fn set_parent_death_signal(signal: Signal) -> Result<()> {
    prctl(PR_SET_PDEATHSIG, signal.number().into(), 0).map(drop)
}

/// A `struct __user_cap_header_struct`.
#[repr(C)]
struct CapabilityHeader {
    version: u32,
    pid: i32,
}

impl CapabilityHeader {
    const CALLING_THREAD: Self = Self {
        version: _LINUX_CAPABILITY_VERSION_3,
        pid: 0,
    };
}

/// A `struct __user_cap_data_struct`: 32 bits of each set.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct CapabilityHalf {
    effective: u32,
    permitted: u32,
    inheritable: u32,
}

/// Only for options that take numbers.
fn prctl(option: u32, first: u32, second: u32) -> Result<usize> {
    // SAFETY: none of the options used above takes a pointer.
    unsafe { syscall!(__NR_prctl, option, first, second) }
}
