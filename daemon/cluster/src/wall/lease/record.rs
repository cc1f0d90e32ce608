//! The stored format of the lease: a header as one line of JSON, and then the wall's state in postcard.

use std::collections::VecDeque;
use std::path::PathBuf;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use terrain::tile::Digest;

use crate::nats::{Blob, wire};

pub const FORMAT_VERSION: u32 = 1;

/// The lease at one revision. Before the first leader, all of it is empty.
#[derive(Clone, Default)]
pub struct LeaseRecord {
    /// The number that the server gave to the write.
    pub revision: u64,
    pub header: LeaseHeader,
    /// An encoded `PersistedState`, or nothing. A `Blob` with the rest of the saved state, its markers, may follow.
    pub state: Bytes,
}

/// The part of the lease that every version can read.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct LeaseHeader {
    pub format: u32,
    /// The version of the leader's messages.
    pub version: String,
    /// The name of the leader's node.
    pub leader: String,
    /// A random number that tells this leader's time in office from all others.
    pub term: u64,
    /// Whether the leader has ended, and has given the lease up.
    pub released: bool,
}

/// What a leader leaves for the next.
#[derive(Serialize, Deserialize)]
pub struct PersistedState {
    /// The folder of the leader's scene file.
    pub folder: PathBuf,
    /// A `SavedState` as TOML, as in a node's own state file.
    pub saved_state: Blob,
    /// The texts of the ramps and tours.
    pub aux_texts: Blob,
    pub data_version: Option<Digest>,
    /// The number of the leader's latest frame.
    pub frame: u64,
    /// The ids of the latest commands, so that one which is sent again is not applied twice.
    pub recent_commands: VecDeque<u64>,
}

impl LeaseHeader {
    pub fn new(leader: String, term: u64) -> Self {
        Self { format: FORMAT_VERSION, version: wire::VERSION.into(), leader, term, released: false }
    }

    pub fn has_other_version(&self) -> bool {
        self.version != wire::VERSION
    }
}

impl LeaseRecord {
    /// A header that cannot be read counts as empty.
    pub fn decode(revision: u64, value: &Bytes) -> Self {
        let (header, state) = match value.iter().position(|&byte| byte == b'\n') {
            Some(end) => (&value[..end], value.slice(end + 1..)),
            None => (&value[..], Bytes::new()),
        };
        Self { revision, header: serde_json::from_slice(header).unwrap_or_default(), state }
    }

    pub fn encode(header: &LeaseHeader, state: &[u8]) -> Bytes {
        [&serde_json::to_vec(header).unwrap_or_default()[..], b"\n", state].concat().into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_lease_is_read_and_written_back_to_the_byte() {
        let header = br#"{"format":1,"version":"0.1.0+2","leader":"left","term":7,"released":false}"#;
        let state = [b"\x02/w\x00\x01\n\x01\x01t\x01".as_slice(), &[5; 16], b"\x2a\x02\x08\x09"].concat();
        let value = Bytes::from([header, b"\n".as_slice(), &state].concat());

        let record = LeaseRecord::decode(3, &value);
        assert_eq!(LeaseRecord::encode(&record.header, &record.state), value);
        let persisted: PersistedState = postcard::from_bytes(&record.state).unwrap();
        assert!(matches!(&persisted.saved_state, Blob::Plain(text) if text == b"\n"));
        assert!(matches!(&persisted.aux_texts, Blob::Compressed(text) if text == b"t"));
        assert_eq!(persisted.frame, 42);
        assert_eq!(persisted.recent_commands, [8, 9]);
        assert_eq!(wire::encode_unversioned(&persisted), state);
    }
}
