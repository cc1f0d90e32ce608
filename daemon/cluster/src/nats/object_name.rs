//! The names of the objects in the store, and the header that ties an object's payload to its name.

use terrain::tile::Digest;

const FORMAT_VERSION: u8 = 1;
/// A header is the format's version and 16 bytes of a hash of the payload and the name.
const HEADER_BYTES: usize = 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectName {
    Payload(Digest),
    /// The manifest of the last bake of the job with this name.
    Manifest(Digest),
}

impl ObjectName {
    /// Returns the name under which the server knows the object.
    pub(super) fn text(self) -> String {
        match self {
            Self::Payload(digest) => format!("{digest:?}"),
            Self::Manifest(digest) => format!("job-{digest:?}"),
        }
    }

    /// Returns `None` for an object that terraind did not write.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let digest = |hex: &str| u128::from_str_radix(hex, 16).ok().map(|number| Digest(number.to_be_bytes()));
        match text.strip_prefix("job-") {
            Some(hex) => digest(hex).map(Self::Manifest),
            None => digest(text).map(Self::Payload),
        }
    }

    /// Returns the bytes that are stored for a payload.
    pub(super) fn add_header(self, payload: &[u8]) -> Vec<u8> {
        [&self.header(payload), payload].concat()
    }

    /// Returns the payload of stored bytes, or `None` if they are damaged.
    pub(super) fn strip_header(self, mut object: Vec<u8>) -> Option<Vec<u8>> {
        let (header, payload) = object.split_at_checked(HEADER_BYTES)?;
        if header != self.header(payload) {
            return None;
        }
        Some(object.split_off(HEADER_BYTES))
    }

    fn header(self, payload: &[u8]) -> [u8; HEADER_BYTES] {
        let mut header = [FORMAT_VERSION; HEADER_BYTES];
        blake3::Hasher::new().update(payload).update(self.text().as_bytes()).finalize_xof().fill(&mut header[1..]);
        header
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PAYLOAD: ObjectName = ObjectName::Payload(Digest([7; 16]));
    const MANIFEST: ObjectName = ObjectName::Manifest(Digest([7; 16]));

    #[test]
    fn a_name_is_read_back_from_its_text() {
        assert_eq!(ObjectName::parse(&PAYLOAD.text()), Some(PAYLOAD));
        assert_eq!(ObjectName::parse(&MANIFEST.text()), Some(MANIFEST));
        assert_eq!(ObjectName::parse("notes.txt"), None);
    }

    #[test]
    fn an_object_that_is_cut_short_or_has_another_name_is_damaged() {
        let object = PAYLOAD.add_header(b"heights");
        assert_eq!(PAYLOAD.strip_header(object.clone()).unwrap(), b"heights");
        assert_eq!(MANIFEST.strip_header(object.clone()), None);
        for length in 0..object.len() {
            assert_eq!(PAYLOAD.strip_header(object[..length].to_vec()), None);
        }
    }
}
