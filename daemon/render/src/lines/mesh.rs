//! Lays lines out in rows, as lines.wgsl reads them.
//!
//! The points come first, with two rows each. The styles follow, with two rows each, and then a row of `CoverColours`
//! for each point if later layers cover the lines.

use foldhash::HashMap;
use glam::Vec3;
use terrain::geo::world::SurfacePoint;
use terrain::layers::line_style::LineStyle;

use crate::streaming::assets::tile_mesh::{MeshRow, TileMesh};

/// The most later layers that can cover a line.
pub const MAX_COVERS: usize = 4;
pub const ROWS_PER_POINT: u32 = 2;
/// A mesh takes no more lines once it has this many points, so that it fits in any device's storage buffer.
pub const MAX_POINTS: usize = 1 << 20;
const MAX_STYLES: usize = 1 << 15;
/// This bit is set for the last point of a line.
const LAST_POINT: u32 = 1 << 31;

/// The colours that later layers have at a point, from the bottom up. They are not premultiplied.
pub type CoverColours = [[u8; 4]; MAX_COVERS];

/// What the pass must know of a mesh of lines.
#[derive(Clone, Copy, Default)]
pub struct LineLayout {
    pub point_count: u32,
    /// The first row of the cover colours, or 0 if there are none.
    pub cover_row: u32,
    /// The hashes of the names of the layers that the cover colours are from.
    pub cover_names: [u64; MAX_COVERS],
    /// How far the lines may be from the surface that they are draped on, without exaggeration.
    pub tolerance_m: f32,
    /// How far from its axis a line can colour a pixel.
    pub reach_px: f32,
    pub has_casing: bool,
    /// Some line lets its casing show through.
    pub is_translucent: bool,
    /// The colour and the casing of the first style, and whether any other style differs in them.
    pub first_colours: [u32; 2],
    pub has_several_colours: bool,
}

/// One point of a line.
#[derive(Clone, Copy)]
pub struct LinePoint {
    /// The offset from the mesh's origin in metres, without exaggeration.
    pub position: Vec3,
    /// The offset that each further unit of exaggeration adds.
    pub lift: Vec3,
    /// The distance along the whole line, by which dashes are laid out.
    pub distance_m: f32,
    pub opacity: f32,
    /// For a contour, the level distance to the next of its kind.
    pub gap_m: f32,
    pub cover: CoverColours,
}

impl LinePoint {
    pub fn at(position: Vec3) -> Self {
        let cover = CoverColours::default();
        Self { position, lift: Vec3::ZERO, distance_m: 0.0, opacity: 1.0, gap_m: f32::INFINITY, cover }
    }
}

/// Collects lines from the uppermost down.
#[derive(Default)]
pub struct LineMeshBuilder {
    pub layout: LineLayout,
    point_rows: Vec<MeshRow>,
    style_rows: Vec<MeshRow>,
    cover_rows: Vec<MeshRow>,
    style_indices: HashMap<[MeshRow; 2], u32>,
}

impl LineMeshBuilder {
    /// `contour_interval_m` is the height to the next contour of the line's kind, or 0 if the line is no contour.
    pub fn add_line(&mut self, style: &LineStyle, contour_interval_m: f32, points: &[LinePoint]) {
        if points.len() < 2 || self.cover_rows.len() + points.len() > MAX_POINTS {
            return;
        }
        let style_index = self.style_index(style, contour_interval_m);
        for (number, point) in (1..).zip(points) {
            let opacity = (point.opacity.clamp(0.0, 1.0) * 255.0).round() as u32;
            let gap_code = ((point.gap_m.log2() + 10.0) * 8.0).round() as u8;
            let last = if number == points.len() { LAST_POINT } else { 0 };
            let [x, y, z] = point.lift.to_array().map(f32::to_bits);
            self.point_rows.push(point.position.extend(point.distance_m).to_array().map(f32::to_bits));
            self.point_rows.push([x, y, z, last | style_index << 16 | opacity << 8 | u32::from(gap_code)]);
            self.cover_rows.push(point.cover.map(u32::from_le_bytes));
            self.layout.is_translucent |= opacity < 255;
        }
    }

    fn style_index(&mut self, style: &LineStyle, contour_interval_m: f32) -> u32 {
        let casing_width_px = if style.has_casing() { style.casing_width_px } else { 0.0 };
        let widths = pack_lengths(style.width_px, casing_width_px);
        let colour = u32::from_le_bytes(style.colour);
        let casing = u32::from_le_bytes(style.casing);
        let dashes = std::array::from_fn(|pair| pack_lengths(style.dash_px[2 * pair], style.dash_px[2 * pair + 1]));
        let rows = [[colour, casing, widths, contour_interval_m.to_bits()], dashes];
        if let Some(&index) = self.style_indices.get(&rows) {
            return index;
        }
        let index = self.style_indices.len();
        if index == MAX_STYLES {
            return 0;
        }
        let layout = &mut self.layout;
        layout.reach_px = layout.reach_px.max(style.width_px / 2.0 + casing_width_px);
        layout.has_casing |= style.has_casing();
        layout.is_translucent |= style.colour[3] < 255;
        if index == 0 {
            layout.first_colours = [colour, casing];
        }
        layout.has_several_colours |= layout.first_colours != [colour, casing];
        self.style_rows.extend(rows);
        self.style_indices.insert(rows, index as u32);
        index as u32
    }

    /// The points must be relative to the point at `base_m` over `origin`.
    pub fn finish(self, origin: SurfacePoint, base_m: f64) -> TileMesh {
        let Self { mut layout, point_rows: mut rows, style_rows, cover_rows, .. } = self;
        layout.point_count = cover_rows.len() as u32;
        rows.extend(style_rows);
        if cover_rows.iter().any(|row| *row != MeshRow::default()) {
            layout.cover_row = rows.len() as u32;
            layout.is_translucent = true;
            rows.extend(cover_rows);
        }
        TileMesh::new(origin, base_m, rows, layout)
    }
}

/// Packs two lengths into a word, in 64ths of a pixel.
fn pack_lengths(low_px: f32, high_px: f32) -> u32 {
    let [low, high] = [low_px, high_px].map(|length_px| u32::from((length_px * 64.0).round() as u16));
    low | high << 16
}
