//! The real-time signals with which a manager asks PID 1 to shut down.

/// `SIGRTMIN` as managers count it, whatever libc the container has.
pub const SIGRTMIN: u8 = 34;

/// The exit status that asks a manager for a reboot when `reboot(2)` is not available.
pub const REBOOT_STATUS: u8 = 133;

/// What the manager asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// Halt or power off: `SIGRTMIN+3` and `+4`, or their immediate forms `+13` and `+14`.
    Stop,
    /// Reboot or kexec: `SIGRTMIN+5` and `+6`, or their immediate forms `+15` and `+16`.
    Reboot,
}

impl Request {
    /// The request that a signal number stands for, if any.
    pub fn from_signal(number: u8) -> Option<Self> {
        match number.checked_sub(SIGRTMIN)? {
            3 | 4 | 13 | 14 => Some(Self::Stop),
            5 | 6 | 15 | 16 => Some(Self::Reboot),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Request;

    fn signals_for(request: Request) -> Vec<u8> {
        (0..=64)
            .filter(|&number| Request::from_signal(number) == Some(request))
            .collect()
    }

    #[test]
    fn eight_signals_are_requests() {
        assert_eq!(signals_for(Request::Stop), [37, 38, 47, 48]);
        assert_eq!(signals_for(Request::Reboot), [39, 40, 49, 50]);
    }
}
