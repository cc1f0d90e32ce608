//! Content addressing. A payload is named by a BLAKE3 digest of the samples and the settings that it is made from.

use serde::Serialize;
use terrain::tile::Digest;

/// This number goes into every digest. Raise it whenever the same input would give other tiles.
const RECIPE: u32 = 3;

/// Returns the digest of a record's serialized form.
pub fn digest_of(settings: &impl Serialize) -> Digest {
    digest_with_bytes(settings, &[])
}

/// Returns the digest of a record together with some samples.
pub fn digest_with_samples(settings: &impl Serialize, samples: &[f32]) -> Digest {
    digest_with_bytes(settings, bytemuck::cast_slice(samples))
}

/// Returns the digest of a record together with some bytes.
pub fn digest_with_bytes(settings: &impl Serialize, bytes: &[u8]) -> Digest {
    let mut hasher = blake3::Hasher::new();
    // The bytes go first, so that they are aligned with the chunks that BLAKE3 hashes with SIMD.
    hasher.update(bytes);
    hasher.update(&postcard::to_stdvec(&(RECIPE, settings)).expect("plain records serialize"));
    let mut digest = [0; 16];
    hasher.finalize_xof().fill(&mut digest);
    Digest(digest)
}
