//! Signed distance fields of outlines (Green, "Improved Alpha-Tested Magnification for Vector Textures and Special
//! Effects"). One field gives a shape and its halo at any size and angle.
//!
//! Distances are measured to the flattened outline itself, and a raster of the shape gives only their signs.

use glam::{UVec2, Vec2};
use tiny_skia::{Mask, Path, PathSegment, Point, Transform};

use crate::outline::Outline;

/// The samples of the shape's raster along a texel's side. It is odd, so that one lies at the texel's centre.
const SAMPLES_PER_TEXEL: u32 = 5;
/// Shorter segments follow a curve more closely, and take longer.
const MAX_SEGMENT_TEXELS: f32 = 1.5;
/// A segment with the shape this far to both its sides lies where two contours overlap, and is no edge.
const SIDE_PROBE_TEXELS: f32 = 0.35;

/// How finely a shape is sampled.
#[derive(Clone, Copy)]
pub struct FieldResolution {
    pub texels_per_unit: f32,
    /// The greatest distance that the field holds, which is also its margin round the shape.
    pub range_texels: f32,
}

pub struct DistanceField {
    pub size: UVec2,
    /// A texel is 0 at `range` outside the shape, and 255 as far inside.
    pub texels: Vec<u8>,
    /// The top left and bottom right corners, in the outline's units.
    pub bounds: [Vec2; 2],
    /// The greatest distance, in the outline's units.
    pub range: f32,
}

impl DistanceField {
    /// A shape that would need more than `max_side` texels is sampled more coarsely.
    pub fn new(outline: &Outline, resolution: FieldResolution, max_side: u32) -> Option<Self> {
        let FieldResolution { texels_per_unit, range_texels } = resolution;
        let [low, high] = outline.bounds();
        let room_texels = max_side as f32 - 2.0 * range_texels - 1.0;
        let scale = texels_per_unit.min(room_texels / (high - low).max_element());
        let size = ((high - low) * scale + 2.0 * range_texels).ceil().as_uvec2();
        let corner = low - range_texels / scale;
        let texel_from_unit = Transform::from_translate(-corner.x, -corner.y).post_scale(scale, scale);
        let path = outline.path.clone().transform(texel_from_unit)?;

        let mut mask = Mask::new(size.x * SAMPLES_PER_TEXEL, size.y * SAMPLES_PER_TEXEL)?;
        let sample_from_texel = Transform::from_scale(SAMPLES_PER_TEXEL as f32, SAMPLES_PER_TEXEL as f32);
        mask.fill_path(&path, outline.fill_rule, false, sample_from_texel);
        let mut edges = flatten(&path);
        edges.retain(|&segment| is_edge(&mask, segment));

        let mut texels = Vec::new();
        for (index, squared) in (0..).zip(squared_distances(&edges, size, range_texels)) {
            let centre = UVec2::new(index % size.x, index / size.x).as_vec2() + 0.5;
            let depth_texels = if is_inside(&mask, centre) { squared.sqrt() } else { -squared.sqrt() };
            texels.push((127.5 + 127.5 * depth_texels / range_texels).round() as u8);
        }
        Some(Self { size, texels, bounds: [corner, corner + size.as_vec2() / scale], range: range_texels / scale })
    }
}

fn is_inside(mask: &Mask, texel: Vec2) -> bool {
    let sample = (texel * SAMPLES_PER_TEXEL as f32).as_uvec2();
    mask.data().get((sample.y * mask.width() + sample.x) as usize).is_some_and(|&coverage| coverage > 0)
}

fn is_edge(mask: &Mask, [from, to]: [Vec2; 2]) -> bool {
    let middle = from.midpoint(to);
    let side = (to - from).perp().normalize_or_zero() * SIDE_PROBE_TEXELS;
    !(is_inside(mask, middle + side) && is_inside(mask, middle - side))
}

/// Returns the square of each texel's distance to the nearest edge, or of the range if that is less.
fn squared_distances(edges: &[[Vec2; 2]], size: UVec2, range_texels: f32) -> Vec<f32> {
    let mut distances = vec![range_texels * range_texels; size.element_product() as usize];
    for &[from, to] in edges {
        let first = (from.min(to) - range_texels).as_uvec2();
        let end = (from.max(to) + range_texels).ceil().as_uvec2().min(size);
        let along = to - from;
        let inverse_length_squared = along.length_squared().recip();
        for y in first.y..end.y {
            for x in first.x..end.x {
                let offset = UVec2::new(x, y).as_vec2() + 0.5 - from;
                let fraction = (offset.dot(along) * inverse_length_squared).clamp(0.0, 1.0);
                let nearest = &mut distances[(y * size.x + x) as usize];
                *nearest = nearest.min((offset - along * fraction).length_squared());
            }
        }
    }
    distances
}

/// Cuts a path of closed contours into short, straight segments.
fn flatten(path: &Path) -> Vec<[Vec2; 2]> {
    let vector = |point: Point| Vec2::new(point.x, point.y);
    let mut segments = Vec::new();
    let mut start = Vec2::ZERO;
    let mut pen = Vec2::ZERO;
    for segment in path.segments() {
        let control_points = match segment {
            PathSegment::MoveTo(to) => {
                start = vector(to);
                vec![start]
            }
            PathSegment::LineTo(to) => vec![pen, vector(to)],
            PathSegment::QuadTo(control, to) => vec![pen, vector(control), vector(to)],
            PathSegment::CubicTo(first, second, to) => vec![pen, vector(first), vector(second), vector(to)],
            PathSegment::Close => vec![pen, start],
        };
        let length: f32 = control_points.array_windows().map(|&[a, b]| a.distance(b)).sum();
        let steps = (length / MAX_SEGMENT_TEXELS).ceil() as u32;
        let point_at = |step: u32| bezier_point(&control_points, step as f32 / steps as f32);
        segments.extend((0..steps).map(|step| [point_at(step), point_at(step + 1)]));
        pen = control_points[control_points.len() - 1];
    }
    segments.retain(|[from, to]| from.distance(*to) > 1e-4);
    segments
}

/// Evaluates a Bézier curve of any degree.
fn bezier_point(control_points: &[Vec2], fraction: f32) -> Vec2 {
    match control_points {
        [only] => *only,
        _ => {
            let without_last = bezier_point(&control_points[..control_points.len() - 1], fraction);
            without_last.lerp(bezier_point(&control_points[1..], fraction), fraction)
        }
    }
}

#[cfg(test)]
mod tests {
    use tiny_skia::{FillRule, PathBuilder, Rect};

    use super::*;

    const RESOLUTION: FieldResolution = FieldResolution { texels_per_unit: 40.0, range_texels: 8.0 };

    /// Returns each texel's centre and its distance inside the shape, both in the outline's units.
    fn depths(path: PathBuilder) -> Vec<(Vec2, f32)> {
        let outline = Outline::new(path.finish().unwrap(), FillRule::Winding);
        let DistanceField { size, texels, bounds: [low, high], range } =
            DistanceField::new(&outline, RESOLUTION, 256).unwrap();
        assert!(size.max_element() <= 256);
        let centre = |index: u32| (UVec2::new(index % size.x, index / size.x).as_vec2() + 0.5) / size.as_vec2();
        let depth = |texel: u8| (f32::from(texel) / 127.5 - 1.0) * range;
        (0..).zip(texels).map(|(index, texel)| (low + (high - low) * centre(index), depth(texel))).collect()
    }

    #[test]
    fn the_field_of_a_circle_is_the_distance_to_it() {
        let mut path = PathBuilder::new();
        path.push_circle(0.0, 0.0, 0.5);
        for (point, depth) in depths(path) {
            assert!((depth - (0.5 - point.length()).clamp(-0.2, 0.2)).abs() < 0.004, "{depth} at {point}");
        }
    }

    #[test]
    fn contours_that_overlap_leave_no_seam_and_a_large_shape_still_fits() {
        let mut path = PathBuilder::new();
        path.push_rect(Rect::from_ltrb(-9.0, -1.0, 0.5, 1.0).unwrap());
        path.push_rect(Rect::from_ltrb(-0.5, -1.0, 9.0, 1.0).unwrap());
        let mut inner = depths(path);
        inner.retain(|(point, _)| point.abs().cmplt(Vec2::new(2.0, 0.4)).all());
        assert!(inner.len() > 100 && inner.iter().all(|&(_, depth)| depth > 0.5));
    }
}
