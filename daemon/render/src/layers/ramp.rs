//! A colour ramp in the form that the compositing shader reads.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::hash::hash_of;

/// Ascending values, each with a colour. The shader interpolates between them.
#[derive(Debug)]
pub struct RampStops {
    /// The hash of the stops.
    pub(crate) id: u64,
    /// There is at least one.
    pub(crate) stops: Vec<RampStop>,
}

/// It is laid out as `RampStop` in composite.wgsl.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Hash, Pod, Zeroable)]
pub(crate) struct RampStop {
    value_bits: u32,
    /// Red is the lowest byte.
    colour: u32,
}

impl RampStop {
    pub(crate) fn value(self) -> f32 {
        f32::from_bits(self.value_bits)
    }

    pub(crate) fn colour(self) -> [u8; 4] {
        self.colour.to_le_bytes()
    }
}

impl RampStops {
    /// Each stop is a value and its colour, which is sRGB and alpha, not premultiplied. An empty ramp is transparent.
    pub fn new(stops: impl IntoIterator<Item = (f32, [u8; 4])>) -> Arc<Self> {
        let mut stops: Vec<_> = stops
            .into_iter()
            .map(|(value, colour)| RampStop { value_bits: value.to_bits(), colour: u32::from_le_bytes(colour) })
            .collect();
        if stops.is_empty() {
            stops.push(RampStop::default());
        }
        Arc::new(Self { id: hash_of(&stops), stops })
    }
}

impl PartialEq for RampStops {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Hash for RampStops {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.id.hash(state);
    }
}
