//! Cuts a bake into parts that other machines can do. A part and its answer are plain records; tiles go through the sink.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
use terrain::tile::TileKey;

use crate::error::{Error, Result};
use crate::output::tile_sink::Tally;

/// Turns a part into its answer.
pub type SubjobFn<'a> = &'a dyn Fn(&[u8]) -> Result<Vec<u8>>;

/// How many levels a part's subtree has above its lowest tiles, of which the bake has `count`. Small parts keep many
/// machines busy, and large ones leave less for the one that puts them together.
pub(crate) fn depth(count: usize) -> i8 {
    (count.max(1).ilog(4) as i8 - 5).clamp(2, 5)
}

/// Tiles of one level by their subtrees, or all in one if nobody helps.
pub(crate) fn groups(tally: &Tally, keys: Vec<TileKey>) -> Vec<Vec<TileKey>> {
    if !tally.sink.has_workers() {
        return vec![keys];
    }
    let (depth, mut groups) = (depth(keys.len()), BTreeMap::<_, Vec<_>>::new());
    keys.into_iter().for_each(|key| groups.entry(key.ancestor(key.level + depth)).or_default().push(key));
    groups.into_values().collect()
}

fn encode(record: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("plain records serialize")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|_| Error::Source("a part of the bake is garbled; run one version of terraind everywhere".into()))
}

/// The answers, in order. `own` does the parts that nobody else takes, and a lone one unless it is `heavy`.
pub(crate) fn share<P: Serialize, A: DeserializeOwned>(
    tally: &Tally,
    parts: Vec<P>,
    heavy: bool,
    own: impl Fn(P) -> Result<A>,
) -> Result<Vec<A>> {
    let mut answers: Vec<Option<A>> = parts.iter().map(|_| None).collect();
    if parts.len() > usize::from(!heavy) && tally.sink.has_workers() {
        tally.sink.distribute(parts.iter().map(encode).collect(), &mut |number, bytes| {
            let (counts, answer) = decode(bytes)?;
            tally.add(counts);
            answers.get_mut(number).map(|slot| slot.insert(answer));
            Ok(())
        })?;
    }
    parts.into_iter().zip(answers).map(|(part, answer)| answer.map_or_else(|| own(part), Ok)).collect()
}

/// The other end of `share`.
pub(crate) fn answer<P: DeserializeOwned, A: Serialize>(
    tally: &Tally,
    part: &[u8],
    own: impl Fn(P) -> Result<A>,
) -> Result<Vec<u8>> {
    let before = tally.counts();
    let answer = own(decode(part)?)?;
    Ok(encode(&([0, 1].map(|i| tally.counts()[i] - before[i]), answer)))
}
