//! Splits a bake into sub-jobs that other machines can run.
//!
//! A sub-job and its result are plain records, and the tiles travel through the sink. A bake without workers is the
//! same code with one sub-job.

use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use terrain::tile::TileKey;

use super::tile_sink::TileSink;
use super::tile_writer::{TileWriter, WorkCounts};
use crate::error::{Error, Result};

/// A function that runs an encoded sub-job and returns its encoded result.
pub type SubjobFn<'a> = &'a dyn Fn(&[u8]) -> Result<Vec<u8>>;

/// Whether one sub-job is worth sending to a worker when there is no other to run beside it.
#[derive(Clone, Copy)]
pub enum SubjobCost {
    /// It reads the source, and is sent even when it is alone.
    Heavy,
    /// It is run locally when it is alone.
    Light,
}

/// What a worker sends back for one sub-job.
#[derive(Serialize, Deserialize)]
struct Reply<Output> {
    counts: WorkCounts,
    output: Output,
}

/// Returns how many levels a sub-job's subtree has above its lowest tiles, of which the bake has `tile_count`.
///
/// Small sub-jobs keep many machines busy, and large ones leave less for the machine that puts the results together.
pub fn subtree_depth(tile_count: usize) -> i8 {
    (tile_count.max(1).ilog(4) as i8 - 5).clamp(2, 5)
}

/// Groups the tiles of one level by subtree, one group to a sub-job. Without workers they all form one group.
pub fn group_by_subtree(sink: &dyn TileSink, keys: Vec<TileKey>) -> Vec<Vec<TileKey>> {
    if !sink.has_workers() {
        return vec![keys];
    }
    let depth = subtree_depth(keys.len());
    let mut groups: BTreeMap<TileKey, Vec<TileKey>> = BTreeMap::new();
    for key in keys {
        groups.entry(key.ancestor(key.level + depth)).or_default().push(key);
    }
    groups.into_values().collect()
}

/// Offers sub-jobs to the workers, and gives those that come back without a result to `run_locally`. Returns the
/// results in the order of the sub-jobs.
pub fn run_all<Subjob: Serialize, Output: DeserializeOwned>(
    writer: &TileWriter,
    subjobs: Vec<Subjob>,
    cost: SubjobCost,
    run_locally: impl Fn(Subjob) -> Result<Output>,
) -> Result<Vec<Output>> {
    let min_count_to_distribute = match cost {
        SubjobCost::Heavy => 1,
        SubjobCost::Light => 2,
    };
    let mut remote_outputs: BTreeMap<usize, Output> = BTreeMap::new();
    if subjobs.len() >= min_count_to_distribute && writer.sink.has_workers() {
        writer.sink.distribute(subjobs.iter().map(encode).collect(), &mut |index, bytes| {
            let reply: Reply<Output> = decode(bytes)?;
            writer.add_counts(reply.counts);
            remote_outputs.insert(index, reply.output);
            Ok(())
        })?;
    }
    let mut outputs = Vec::with_capacity(subjobs.len());
    for (index, subjob) in subjobs.into_iter().enumerate() {
        outputs.push(match remote_outputs.remove(&index) {
            Some(output) => output,
            None => run_locally(subjob)?,
        });
    }
    Ok(outputs)
}

/// Runs one encoded sub-job on a worker, and returns the reply that [`run_all`] expects.
pub fn run_encoded<Subjob: DeserializeOwned, Output: Serialize>(
    writer: &TileWriter,
    subjob: &[u8],
    run: impl Fn(Subjob) -> Result<Output>,
) -> Result<Vec<u8>> {
    let before = writer.counts();
    let output = run(decode(subjob)?)?;
    let after = writer.counts();
    let counts = WorkCounts { work: after.work - before.work, baked_tiles: after.baked_tiles - before.baked_tiles };
    Ok(encode(&Reply { counts, output }))
}

fn encode(record: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(record).expect("plain records serialize")
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes)
        .map_err(|_| Error::Source("a part of the bake is garbled; run one version of terraind everywhere".into()))
}
