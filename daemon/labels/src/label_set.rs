//! The labels of one placement, with those of the one before that are still fading out, and their glyphs.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use terrain_symbols::{SymbolBatch, SymbolBatchBuilder};

use crate::layout::label::{Label, Owner};
use crate::placement::{LabelChoice, LabelId};

/// While the view changes, a label that has lost its place does not come back for this long.
const MIN_TIME_AWAY: Duration = Duration::from_millis(1500);

#[derive(Default)]
pub struct LabelSet {
    /// Those that are to show come first, in the order of their importance. An entry's index is its item in the batches.
    pub(crate) entries: Vec<Entry>,
    pub batches: Vec<LayerBatch>,
    /// When the labels lost their places that have done so lately.
    pub(crate) dropped_at: HashMap<LabelId, Instant>,
}

pub(crate) struct Entry {
    pub label: Label,
    /// When it won its place, or `None` if it has lost that and is fading out.
    pub placed_at: Option<Instant>,
    /// Its index in the set before.
    pub previous: Option<usize>,
}

/// The glyphs of one layer's labels, or of the markers' if it has no layer.
pub struct LayerBatch {
    pub layer: Option<String>,
    pub batch: Arc<SymbolBatch>,
}

/// A set as it was last drawn.
#[derive(Clone, Default)]
pub struct ShownLabels {
    pub set: Arc<LabelSet>,
    /// How far each entry has faded in, from 0 to 1.
    pub(crate) fades: Vec<f32>,
}

impl LabelSet {
    pub(crate) fn new(labels: Vec<Label>, shown: &ShownLabels, now: Instant) -> Self {
        let old = &shown.set.entries;
        let mut leftovers: HashMap<LabelChoice, usize> =
            old.iter().enumerate().map(|(index, entry)| (entry.label.choice, index)).collect();
        let mut entries = Vec::with_capacity(labels.len());
        for label in labels {
            let previous = leftovers.remove(&label.choice);
            let placed_at = previous.and_then(|index| old[index].placed_at).or(Some(now));
            entries.push(Entry { label, placed_at, previous });
        }

        let mut dropped_at = shown.set.dropped_at.clone();
        dropped_at.retain(|_, &mut then| now < then + MIN_TIME_AWAY);
        for (index, entry) in old.iter().enumerate().filter(|(_, entry)| leftovers.contains_key(&entry.label.choice)) {
            if entry.placed_at.is_some() {
                dropped_at.insert(entry.label.choice.id, now);
            }
            if entry.placed_at.is_some() || shown.fades[index] > 0.0 {
                entries.push(Entry { label: entry.label.clone(), placed_at: None, previous: Some(index) });
            }
        }
        Self { batches: batches(&entries), entries, dropped_at }
    }

    /// Returns the labels that are to show, with the most important first.
    pub fn choices(&self) -> Vec<LabelChoice> {
        self.entries.iter().filter(|entry| entry.placed_at.is_some()).map(|entry| entry.label.choice).collect()
    }
}

fn batches(entries: &[Entry]) -> Vec<LayerBatch> {
    let mut builders: BTreeMap<Option<&String>, SymbolBatchBuilder> = BTreeMap::new();
    for (item, Entry { label, .. }) in (0..).zip(entries) {
        let layer = if let Owner::Layer(name) = &label.owner { Some(name) } else { None };
        label.add_to(builders.entry(layer).or_insert_with(|| SymbolBatchBuilder::new(1.0)), item);
    }
    builders.into_iter().map(|(layer, builder)| LayerBatch { layer: layer.cloned(), batch: builder.finish() }).collect()
}
