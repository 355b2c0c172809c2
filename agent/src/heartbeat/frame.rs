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

use crate::label::labels;

pub const LENGTH: usize = 32;

const VERSION_AT: usize = 2;
const STATUS_AT: usize = 3;
pub const PID_AT: usize = 4;
const TIMESTAMP_AT: usize = 8;
const NONCE_AT: usize = 16;
const CRC_AT: usize = 28;

const MAGIC: &[u8] = b"VA";
const VERSION: u8 = 2;

/// The nonce of a sender's last frame, which announces a panic.
const PANIC_NONCE: u64 = u64::MAX;

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The byte of a [`Status`].
    pub status: u8,
    pub pid: u32,
    pub nonce: u64,
}

labels! {
    /// How a sender says that it is doing.
    pub enum Status {
        Ok => "ok",
        Degraded => "degraded",
        Critical => "critical",
    }
}

labels! {
    /// What is wrong with a datagram, in the order it is looked for.
    pub enum Fault {
        Length => "length",
        Magic => "magic",
        Version => "version",
        Crc => "crc",
        Status => "status",
        Pid => "pid",
        Timestamp => "timestamp",
        Nonce => "nonce",
    }
}

impl Frame {
    pub fn parse(datagram: &[u8]) -> Result<Self, Fault> {
        // The envelope.
        let bytes: &[u8; LENGTH] = datagram.try_into().map_err(|_| Fault::Length)?;
        if !bytes.starts_with(MAGIC) {
            return Err(Fault::Magic);
        }
        if bytes[VERSION_AT] != VERSION {
            return Err(Fault::Version);
        }
        if u32::from_le_bytes(field(bytes, CRC_AT)) != checksum(bytes) {
            return Err(Fault::Crc);
        }

        let timestamp = u64::from_le_bytes(field(bytes, TIMESTAMP_AT));
        let frame = Self {
            status: bytes[STATUS_AT],
            pid: u32::from_le_bytes(field(bytes, PID_AT)),
            nonce: u64::from_le_bytes(field(bytes, NONCE_AT)),
        };

        // The values that the protocol reserves.
        let status = Status::from_byte(frame.status).ok_or(Fault::Status)?;
        if frame.pid <= 1 {
            return Err(Fault::Pid);
        }
        if timestamp == u64::MAX {
            return Err(Fault::Timestamp);
        }
        if frame.announces_panic() && status != Status::Critical {
            return Err(Fault::Nonce);
        }
        Ok(frame)
    }

    pub fn announces_panic(&self) -> bool {
        self.nonce == PANIC_NONCE
    }

    /// The bytes of this frame, with no timestamp or payload.
    pub fn encode(&self) -> [u8; LENGTH] {
        let mut bytes = [0; LENGTH];
        set_field(&mut bytes, 0, MAGIC);
        bytes[VERSION_AT] = VERSION;
        bytes[STATUS_AT] = self.status;
        set_field(&mut bytes, PID_AT, &self.pid.to_le_bytes());
        set_field(&mut bytes, NONCE_AT, &self.nonce.to_le_bytes());

        set_checksum(&mut bytes);
        bytes
    }
}

impl Status {
    pub fn from_byte(byte: u8) -> Option<Self> {
        match byte {
            0 => Some(Self::Ok),
            1 => Some(Self::Degraded),
            2 => Some(Self::Critical),
            _ => None,
        }
    }
}

fn field<const WIDTH: usize>(bytes: &[u8; LENGTH], offset: usize) -> [u8; WIDTH] {
    std::array::from_fn(|index| bytes[offset + index])
}

fn set_field(bytes: &mut [u8; LENGTH], offset: usize, value: &[u8]) {
    bytes[offset..offset + value.len()].copy_from_slice(value);
}

fn checksum(bytes: &[u8; LENGTH]) -> u32 {
    CRC.checksum(&bytes[..CRC_AT])
}

fn set_checksum(bytes: &mut [u8; LENGTH]) {
    let crc = checksum(bytes);
    set_field(bytes, CRC_AT, &crc.to_le_bytes());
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
        let mut bytes = good.encode();
        assert_eq!(Frame::parse(&bytes), Ok(good));
        assert_eq!(Frame::parse(&bytes[1..]), Err(Fault::Length));

        // Each step keeps the damage before it, which must then go unnoticed.
        for (fault, place, byte) in [
            (Fault::Nonce, 16..24, 0xff),
            (Fault::Timestamp, 8..16, 0xff),
            (Fault::Pid, 4..5, 1),
            (Fault::Status, 3..4, 3),
        ] {
            bytes[place].fill(byte);
            set_checksum(&mut bytes);
            assert_eq!(Frame::parse(&bytes), Err(fault));
        }

        // From here on, the checksum is wrong too.
        for (fault, offset, byte) in [
            (Fault::Crc, 24, 1),
            (Fault::Version, 2, 1),
            (Fault::Magic, 0, b'v'),
        ] {
            bytes[offset] = byte;
            assert_eq!(Frame::parse(&bytes), Err(fault));
        }
    }

    #[test]
    fn the_last_nonce_is_legal_with_critical_alone() {
        let panic = Frame {
            status: 2,
            pid: 2,
            nonce: u64::MAX,
        };

        let parsed = Frame::parse(&panic.encode()).unwrap();
        assert!(parsed.announces_panic());
    }
}
