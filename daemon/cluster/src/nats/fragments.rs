//! Splits a message that passes the server's `max_payload` into compressed fragments, and joins them again.
//!
//! NATS keeps the order of one sender's messages. If a fragment is lost, so is the message, as any message may be.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::wire;

/// The header that has a fragment's `Position`.
pub const FRAGMENT_HEADER: &str = "Terraind-Fragment";
/// The rest of a message is waited for this long.
const INCOMPLETE_TIMEOUT: Duration = Duration::from_secs(30);

pub struct Fragment {
    pub position: Position,
    pub bytes: Bytes,
}

/// Where a fragment belongs.
#[derive(Clone, Copy)]
pub struct Position {
    message_id: u64,
    index: u64,
    count: u64,
}

impl Position {
    pub fn is_last(self) -> bool {
        self.index + 1 == self.count
    }

    pub fn text(self) -> String {
        format!("{} {} {}", self.message_id, self.index, self.count)
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut numbers = text.split(' ').map(|word| word.parse().ok());
        let position = Self { message_id: numbers.next()??, index: numbers.next()??, count: numbers.next()?? };
        (position.index < position.count).then_some(position)
    }
}

pub fn split(payload: &[u8], max_bytes: usize) -> Vec<Fragment> {
    let compressed = Bytes::from(wire::compress(payload));
    let message_id = wire::unique_id();
    let count = compressed.len().div_ceil(max_bytes) as u64;
    let fragment = |(bytes, index)| Fragment {
        position: Position { message_id, index, count },
        bytes: compressed.slice_ref(bytes),
    };
    compressed.chunks(max_bytes).zip(0..).map(fragment).collect()
}

/// Collects the fragments that one subscription gets, from any number of senders.
#[derive(Default)]
pub struct Reassembler {
    incomplete: HashMap<u64, IncompleteMessage>,
}

struct IncompleteMessage {
    next_index: u64,
    compressed: Vec<u8>,
    extended_at: Instant,
}

impl Reassembler {
    /// Returns the payload of the message that this fragment completes, if it does.
    pub fn push(&mut self, Fragment { position, bytes }: Fragment, now: Instant) -> Option<Vec<u8>> {
        let mut compressed = if position.index == 0 {
            self.incomplete.retain(|_, message| now < message.extended_at + INCOMPLETE_TIMEOUT);
            Vec::new()
        } else {
            self.incomplete
                .remove(&position.message_id)
                .filter(|message| message.next_index == position.index)?
                .compressed
        };
        compressed.extend_from_slice(&bytes);
        if position.is_last() {
            return wire::decompress(&compressed);
        }
        let message = IncompleteMessage { next_index: position.index + 1, compressed, extended_at: now };
        self.incomplete.insert(position.message_id, message);
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn incompressible(seed: u8) -> Vec<u8> {
        let mut bytes = vec![0; 1000];
        blake3::Hasher::new().update(&[seed]).finalize_xof().fill(&mut bytes);
        bytes
    }

    #[test]
    fn the_fragments_of_two_senders_are_told_apart() {
        let payloads = [incompressible(1), incompressible(2)];
        let interleaved = split(&payloads[0], 100).into_iter().zip(split(&payloads[1], 100)).flat_map(<[_; 2]>::from);
        let mut reassembler = Reassembler::default();
        let mut received = Vec::new();
        for Fragment { position, bytes } in interleaved {
            assert!(bytes.len() <= 100);
            let position = Position::parse(&position.text()).unwrap();
            received.extend(reassembler.push(Fragment { position, bytes }, Instant::now()));
        }
        assert_eq!(received, payloads);
    }

    #[test]
    fn a_message_that_lacks_any_fragment_is_dropped_and_forgotten() {
        let payload = incompressible(1);
        let start = Instant::now();
        let mut reassembler = Reassembler::default();
        for lost in 0..split(&payload, 100).len() {
            let mut fragments = split(&payload, 100);
            fragments.remove(lost);
            assert!(fragments.into_iter().all(|fragment| reassembler.push(fragment, start).is_none()));
        }
        let whole = split(&payload, 2000).remove(0);
        assert_eq!(reassembler.push(whole, start + INCOMPLETE_TIMEOUT), Some(payload));
        assert!(reassembler.incomplete.is_empty());
    }
}
