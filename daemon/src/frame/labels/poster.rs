//! The labels of a poster or a panorama, which are placed once for all its parts.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::{Duration, Instant};

use terrain_labels::{Decision, Fader, LabelSet, ShownLabels, Wall};
use terrain_render::SymbolDraw;

use super::inputs::LabelInputs;
use super::placement_thread::{PlacementJob, PlacementThread};

/// The default has no labels.
#[derive(Default)]
pub struct PosterLabels {
    pending: Option<PendingLabels>,
}

struct PendingLabels {
    inputs: LabelInputs,
    wall: Arc<Wall>,
    now: Instant,
    result: Receiver<LabelSet>,
}

impl PosterLabels {
    pub(super) fn place(inputs: LabelInputs, wall: Arc<Wall>, now: Instant, thread: &PlacementThread) -> Self {
        let shown = ShownLabels::default();
        let result = thread.place(PlacementJob {
            inputs: inputs.clone(),
            wall: wall.clone(),
            shown,
            decision: Decision::Settled,
            now,
        });
        Self { pending: Some(PendingLabels { inputs, wall, now, result }) }
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    /// Returns what draws the labels, once, when they have been placed. The frame loop is woken then.
    pub fn take_draws(&mut self) -> Option<Vec<SymbolDraw>> {
        let set = match self.pending.as_ref()?.result.try_recv() {
            Err(TryRecvError::Empty) => return None,
            result => result.unwrap_or_default(),
        };
        let PendingLabels { inputs, wall, now, .. } = self.pending.take()?;
        let mut fader = Fader::default();
        fader.replace(set, Duration::ZERO);
        fader.finish(inputs.fade_frame(&wall, now));
        Some(inputs.draws(&fader))
    }
}
