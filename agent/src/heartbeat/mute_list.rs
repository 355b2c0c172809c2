//! Keeping a runaway sender out of the socket's queue, with a socket filter.
//!
//! All senders share one short queue. Reading a flood faster would not keep it from being full when
//! someone else's beat comes.

use super::frame::PID_AT;
use crate::sys::socket::set_filter;
use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_LD, BPF_LEN, BPF_RET, BPF_W, sock_filter};
use std::os::fd::BorrowedFd;
use std::time::Duration;

const MAX_MUTED: usize = 32;

/// A filter has this many instructions, then one for each muted sender, and then two returns.
const PROLOGUE: usize = 3;
const MAX_INSTRUCTIONS: usize = PROLOGUE + MAX_MUTED + 2;

/// The senders whose frames the kernel drops before they are queued.
pub struct MuteList {
    /// The one that expires soonest comes first.
    senders: Vec<MutedSender>,
}

struct MutedSender {
    claimed_pid: u32,
    until: Duration,
}

impl MuteList {
    /// An empty list. It replaces any filter that the last agent left on the socket.
    pub fn new(socket: BorrowedFd) -> Self {
        let list = Self {
            senders: Vec::with_capacity(MAX_MUTED),
        };
        list.install_filter(socket);
        list
    }

    /// Mutes a sender. Returns `false` if it is muted already, or too many are.
    pub fn add(&mut self, socket: BorrowedFd, claimed_pid: u32, until: Duration) -> bool {
        let is_same = |sender: &MutedSender| sender.claimed_pid == claimed_pid;
        if self.senders.len() == MAX_MUTED || self.senders.iter().any(is_same) {
            return false;
        }

        self.senders.push(MutedSender { claimed_pid, until });
        self.install_filter(socket);
        true
    }

    /// Unmutes the senders whose time is up.
    pub fn expire(&mut self, socket: BorrowedFd, now: Duration) {
        let count_before = self.senders.len();
        self.senders.retain(|sender| sender.until > now);

        if self.senders.len() < count_before {
            self.install_filter(socket);
        }
    }

    pub fn next_expiry(&self) -> Option<Duration> {
        Some(self.senders.first()?.until)
    }

    fn install_filter(&self, socket: BorrowedFd) {
        let accept_at = PROLOGUE + self.senders.len();
        let drop_at = accept_at + 1;
        let mut program = [statement(BPF_RET, 0); MAX_INSTRUCTIONS];

        // A datagram that is too short to hold a pid goes through, to be counted.
        let pid_end = (PID_AT + size_of::<u32>()) as u32;
        program[0] = statement(BPF_LD | BPF_W | BPF_LEN, 0);
        program[1] = jump(BPF_JGE, pid_end, 0, distance(1, accept_at));
        program[2] = statement(BPF_LD | BPF_W | BPF_ABS, PID_AT as u32);

        for (index, sender) in self.senders.iter().enumerate() {
            // A filter's loads are big-endian, and a frame is little-endian.
            let pid = sender.claimed_pid.swap_bytes();
            let here = PROLOGUE + index;
            program[here] = jump(BPF_JEQ, pid, distance(here, drop_at), 0);
        }

        // A filter returns how many bytes to keep.
        program[accept_at] = statement(BPF_RET, u32::MAX);
        program[drop_at] = statement(BPF_RET, 0);

        // Without the filter, the agent only has more to read.
        let _ = set_filter(socket, &mut program[..=drop_at]);
    }
}

fn statement(code: u32, operand: u32) -> sock_filter {
    sock_filter {
        code: code as u16,
        k: operand,
        jt: 0,
        jf: 0,
    }
}

/// Compares the loaded value with `operand`, and skips so many instructions.
fn jump(comparison: u32, operand: u32, skip_if_true: u8, skip_if_false: u8) -> sock_filter {
    sock_filter {
        jt: skip_if_true,
        jf: skip_if_false,
        ..statement(BPF_JMP | comparison, operand)
    }
}

/// How many instructions a jump skips.
fn distance(from: usize, to: usize) -> u8 {
    (to - from - 1) as u8
}
