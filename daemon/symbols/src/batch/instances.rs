//! A finished batch: the instances that the GPU reads, in runs that can be culled.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::{DVec3, Vec2, Vec3};

use super::atlas::Sprite;
use crate::outline::unique_id;

/// Shorter runs are culled more tightly, and take the frame thread longer.
const MAX_RUN_LENGTH: usize = 1024;

/// What a quad shows. A batch draws the kinds in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Disc,
    /// A distance field with its outline.
    Shape,
    Image,
    /// A distance field whose halo lies under all the batch's glyphs.
    Glyph,
}

impl SymbolKind {
    pub const ALL: [Self; 4] = [Self::Disc, Self::Shape, Self::Image, Self::Glyph];
}

/// One quad, as symbols.wgsl reads it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
pub struct SymbolInstance {
    /// The two parts of the anchor's point add up to it with more than single precision.
    pub point_high: Vec3,
    /// The part of the anchor's height that the exaggeration multiplies.
    pub ground_m: f32,
    pub point_low: Vec3,
    /// It is clockwise about the quad's centre, in radians.
    pub rotation: f32,
    pub up: Vec3,
    pub item: u32,
    /// The quad's centre from the anchor.
    pub centre_px: Vec2,
    /// For a disc it is the radius.
    pub half_size_px: Vec2,
    /// The width of the outline, or the reach of the halo.
    pub outline_px: f32,
    /// The greatest distance that the distance field holds.
    pub range_px: f32,
    /// A unit vector, or zero for an upright symbol.
    pub direction: [i16; 4],
    /// The sprite's corner and size in its atlas.
    pub texel_rect: [u16; 4],
    pub ground_normal: [i8; 4],
    pub fill: [u8; 4],
    pub outline: [u8; 4],
}

impl SymbolInstance {
    fn point(&self) -> DVec3 {
        self.point_high.as_dvec3() + self.point_low.as_dvec3()
    }
}

/// Splits a point into its value in single precision and what that misses.
pub fn split_position(point: DVec3) -> [Vec3; 2] {
    let high = point.as_vec3();
    [high, (point - high.as_dvec3()).as_vec3()]
}

/// Consecutive instances of one kind, with a sphere round their anchors.
#[derive(Clone, Debug)]
pub struct InstanceRun {
    pub kind: SymbolKind,
    pub instances: Range<u32>,
    pub centre: DVec3,
    /// The radius without exaggeration.
    pub radius_m: f64,
    /// The greatest magnitude of a height that the exaggeration multiplies.
    pub max_ground_m: f64,
    /// How far from its anchor any quad reaches.
    pub reach_px: f32,
}

impl InstanceRun {
    fn new(kind: SymbolKind, first: usize, instances: &[SymbolInstance]) -> Self {
        let mut low = DVec3::INFINITY;
        let mut high = DVec3::NEG_INFINITY;
        let mut max_ground_m = 0f64;
        let mut reach_px = 0f32;
        for instance in instances {
            low = low.min(instance.point());
            high = high.max(instance.point());
            max_ground_m = max_ground_m.max(instance.ground_m.abs().into());
            reach_px = reach_px.max(instance.centre_px.length() + instance.half_size_px.length() + instance.outline_px);
        }
        let instances = first as u32..(first + instances.len()) as u32;
        Self { kind, instances, centre: low.midpoint(high), radius_m: low.distance(high) / 2.0, max_ground_m, reach_px }
    }
}

/// Symbols that are drawn together. It never changes, so it is uploaded once.
#[derive(Debug)]
pub struct SymbolBatch {
    /// No other batch ever has this number.
    pub id: u64,
    pub instances: Vec<SymbolInstance>,
    /// They cover all the instances, in order.
    pub runs: Vec<InstanceRun>,
    /// Each sprite that the instances show.
    pub sprites: Vec<Arc<Sprite>>,
}

impl SymbolBatch {
    /// Takes a list for each of `SymbolKind::ALL`.
    pub(super) fn new(lists: &[Vec<SymbolInstance>], sprites: Vec<Arc<Sprite>>) -> Self {
        let mut runs = Vec::new();
        let mut first = 0;
        for (kind, list) in SymbolKind::ALL.into_iter().zip(lists) {
            for instances in list.chunks(MAX_RUN_LENGTH) {
                runs.push(InstanceRun::new(kind, first, instances));
                first += instances.len();
            }
        }
        Self { id: unique_id(), instances: lists.concat(), runs, sprites }
    }

    pub fn is_empty(&self) -> bool {
        self.instances.is_empty()
    }
}
