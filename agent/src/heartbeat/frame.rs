//! Varta's VLP v2: one heartbeat in 32 little-endian bytes.
//!
//! | offset | field |
//! |---|---|
//! | 0 | `VA` |
//! | 2 | the version, 2 |
//! | 3 | the status |
//! | 4 | the sender's pid, as it knows it |
//! | 8 | a timestamp |
//! | 16 | a nonce |
//! | 24 | a payload, which is the application's |
//! | 28 | the CRC-32C of all that |

pub const LENGTH: usize = 32;
pub const PID_OFFSET: usize = 4;

const CRITICAL: u8 = 2;
const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// 0 ok, 1 degraded, 2 critical.
    pub status: u8,
    pub pid: u32,
    pub nonce: u64,
}

/// What is wrong with a datagram, in the order it is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Length,
    Magic,
    Version,
    Crc,
    Status,
    Pid,
    Timestamp,
    Nonce,
}

impl Fault {
    pub const NAMES: [&str; 8] = [
        "length",
        "magic",
        "version",
        "crc",
        "status",
        "pid",
        "timestamp",
        "nonce",
    ];
}

impl Frame {
    pub fn parse(datagram: &[u8]) -> Result<Self, Fault> {
        let bytes: &[u8; LENGTH] = datagram.try_into().map_err(|_| Fault::Length)?;
        let number = |at: usize, width: usize| {
            bytes[at..at + width]
                .iter()
                .rfold(0, |sum, &byte| sum << 8 | u64::from(byte))
        };
        let frame = Self {
            status: bytes[3],
            pid: number(PID_OFFSET, 4) as u32,
            nonce: number(16, 8),
        };
        let checks = [
            (Fault::Magic, bytes.starts_with(b"VA")),
            (Fault::Version, bytes[2] == 2),
            (
                Fault::Crc,
                u64::from(CRC.checksum(&bytes[..28])) == number(28, 4),
            ),
            (Fault::Status, frame.status <= CRITICAL),
            (Fault::Pid, frame.pid > 1),
            (Fault::Timestamp, number(8, 8) != u64::MAX),
            (
                Fault::Nonce,
                !frame.announces_panic() || frame.status == CRITICAL,
            ),
        ];
        checks
            .into_iter()
            .find(|&(_, holds)| !holds)
            .map_or(Ok(frame), |(fault, _)| Err(fault))
    }

    pub fn announces_panic(&self) -> bool {
        self.nonce == u64::MAX
    }

    /// The bytes of this frame, with no timestamp or payload.
    pub fn encode(&self) -> [u8; LENGTH] {
        let mut bytes = [0; LENGTH];
        bytes[..4].copy_from_slice(&[b'V', b'A', 2, self.status]);
        bytes[4..8].copy_from_slice(&self.pid.to_le_bytes());
        bytes[16..24].copy_from_slice(&self.nonce.to_le_bytes());
        seal(bytes)
    }
}

fn seal(mut bytes: [u8; LENGTH]) -> [u8; LENGTH] {
    let crc = CRC.checksum(&bytes[..28]);
    bytes[28..].copy_from_slice(&crc.to_le_bytes());
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faults_are_found_in_order() {
        let good = Frame {
            status: 1,
            pid: 7,
            nonce: 9,
        };
        assert_eq!(Frame::parse(&good.encode()), Ok(good));
        assert_eq!(Frame::parse(&good.encode()[1..]), Err(Fault::Length));

        // Each step keeps the damage before it, which must then go unnoticed.
        let mut bytes = good.encode();
        let sealed = [
            (Fault::Nonce, 16..24, 0xff),
            (Fault::Timestamp, 8..16, 0xff),
            (Fault::Pid, 4..5, 1),
            (Fault::Status, 3..4, 3),
        ];
        let unsealed = [
            (Fault::Crc, 24..25, 1),
            (Fault::Version, 2..3, 1),
            (Fault::Magic, 0..1, b'v'),
        ];
        for (step, (fault, place, byte)) in sealed.into_iter().chain(unsealed).enumerate() {
            bytes[place].fill(byte);
            bytes = if step < 4 { seal(bytes) } else { bytes };
            assert_eq!(Frame::parse(&bytes), Err(fault));
        }
    }

    #[test]
    fn the_last_nonce_is_legal_with_critical_alone() {
        let panic = Frame {
            status: CRITICAL,
            pid: 2,
            nonce: u64::MAX,
        };
        assert!(Frame::parse(&panic.encode()).is_ok_and(|frame| frame.announces_panic()));
    }
}
