// Draws lines of a fixed width on the screen, over a finished face. passes/lines/mod.rs describes the stages.
//
// Each segment is a capsule, so joins and caps are round. A fragment shows if the nearest point of the line's axis does.
// A depth test of the fragment itself would need a bias that grows without bound at a grazing angle, and would let lines
// through the ridges before them.

// include: line_segment
// include: scene_depth

@group(1) @binding(0) var backdrop: texture_2d<f32>;

// These are the `LineStage`s.
const MEASURE = 0u;
const HOLLOW = 1u;
const PAINT_MIDDLE = 2u;
const PAINT = 3u;

// The depths are read at four places round the axis, twice at each, and last at the fragment itself.
const PROBE_COUNT = 9;
// The terrain may be nearer than the axis by so many pixels' widths, beside its own error, and not hide it.
const DEPTH_TOLERANCE_PX = 3.0;
// Terrain that is nearer than a line by this fraction is not the ground that the line lies on, unless that is seen edge on.
const OCCLUDER_FRACTION = 0.15;

// The point of a segment's axis that is nearest to a fragment.
struct AxisPoint {
    // The fraction of the way along the segment, on the screen and in the world.
    screen_fraction: f32,
    world_fraction: f32,
    // It is in the target's pixels.
    position: vec2f,
    // How many of the target's pixels it may be under the drawn ground.
    clearance_px: f32,
    // How much of the fragment's pixel the line covers.
    coverage: f32,
}

fn nearest_on_axis(in: Segment) -> AxisPoint {
    let from_start = in.position.xy / frame.size_scale - in.ends_px.xy;
    let chord = in.ends_px.zw - in.ends_px.xy;
    let unclamped = dot(from_start, chord) / max(dot(chord, chord), 1e-12);
    let fraction = saturate(unclamped);
    let from_axis = from_start - chord * fraction;
    let along = direction_or(chord, vec2f(1.0, 0.0));

    var point: AxisPoint;
    point.screen_fraction = fraction;
    point.world_fraction = fraction * in.depths.z / mix(in.depths.w, in.depths.z, fraction);
    point.position = (in.ends_px.xy + chord * fraction) * frame.size_scale;
    point.clearance_px = mix(in.clearance.z, in.clearance.w, fraction);
    // A box filter of one pixel leaves the sum across the line equal to its width, however thin it is.
    let filter_px = length(direction_or(from_axis, vec2f(-along.y, along.x)) / frame.size_scale);
    let half_width_px = mix(in.widths_px.x, in.widths_px.y, fraction);
    let distance_px = length(from_axis);
    let covered_px = min(distance_px + filter_px / 2.0, half_width_px) - max(distance_px - filter_px / 2.0, -half_width_px);
    point.coverage = saturate(covered_px / filter_px);
    if in.dashes.x != 0u {
        let inside_px = inside_dash_px(in, point, dot(from_axis, along)) + mix(in.widths_px.z, in.widths_px.w, fraction);
        point.coverage *= saturate(inside_px / length(along / frame.size_scale) + 0.5);
    }
    return point;
}

// Returns how far a fragment is from the nearer end of its dash, or less than 0 in a gap. `beyond_px` is how far past
// the segment's ends it lies.
//
// Dashes are laid out by the distance along the line, at a scale that changes in steps, so that they stay on their ground
// while the camera moves. The steps are factors of two, from a base that fits a view from above to within 5%.
fn inside_dash_px(in: Segment, point: AxisPoint, beyond_px: f32) -> f32 {
    let w = mix(in.depths.z, in.depths.w, point.world_fraction);
    let chord_px_per_m = distance(in.ends_px.xy, in.ends_px.zw) / max(in.metres.y - in.metres.x, 1e-9);
    let px_per_m = max(chord_px_per_m * in.depths.z * in.depths.w / (w * w), 1e-12);
    let eye_height_m = mix(in.metres.z, in.metres.w, point.world_fraction);
    let base_w = select(1.0, eye_height_m, frame.orthographic_depth_scale == 0.0 && eye_height_m > 0.8 * w);
    let base = round(-8.0 * log2(style_pixel_m(base_w))) / 8.0;
    let pattern_px_per_m = exp2(base + round(log2(px_per_m) - base));

    let pairs = array(unpack_lengths(in.dashes.x), unpack_lengths(in.dashes.y), unpack_lengths(in.dashes.z), unpack_lengths(in.dashes.w));
    let period_px = dot(pairs[0] + pairs[1] + pairs[2] + pairs[3], vec2f(1.0));
    let distance_m = mix(in.metres.x, in.metres.y, point.world_fraction) + beyond_px / px_per_m;
    var phase_px = fract(distance_m * pattern_px_per_m / period_px) * period_px;
    var inside_px = phase_px - period_px;
    for (var i = 0; i < 4; i++) {
        inside_px = max(inside_px, min(phase_px, pairs[i].x - phase_px));
        phase_px -= pairs[i].x + pairs[i].y;
    }
    return inside_px * px_per_m / pattern_px_per_m;
}

// Returns the pixels whose depths decide whether a point of the axis shows.
//
// Along the vertical on the screen the ground recedes, so a point on it is never behind the ground just above it. The
// other three places serve for views from above. Each place is followed by its mirror image in the target's border,
// from which its depth is extrapolated if it lies outside.
fn probed_pixels(in: Segment, point: AxisPoint) -> array<vec2i, PROBE_COUNT> {
    let up = in.clearance.xy;
    let right = vec2f(-up.y, up.x);
    let steps = array(up * (point.clearance_px + 0.75), -up, right, -right);
    let last = 2.0 * frame.half_size - 1.0;
    var pixels: array<vec2i, PROBE_COUNT>;
    for (var i = 0; i < 4; i++) {
        let pixel = floor(point.position + steps[i]);
        let inside = clamp(pixel, vec2f(0.0), last);
        pixels[2 * i] = vec2i(inside);
        pixels[2 * i + 1] = vec2i(clamp(2.0 * inside - pixel, vec2f(0.0), last));
    }
    pixels[PROBE_COUNT - 1] = vec2i(in.position.xy);
    return pixels;
}

// `slack` is added to the tolerances, as a fraction of them.
fn is_hidden(in: Segment, point: AxisPoint, depths: array<f32, PROBE_COUNT>, slack: f32) -> bool {
    var farthest = 1.0;
    for (var i = 0; i < 4; i++) {
        farthest = min(farthest, 2.0 * depths[2 * i] - depths[2 * i + 1]);
    }
    let depth = mix(in.depths.x, in.depths.y, point.screen_fraction);
    let is_perspective = frame.orthographic_depth_scale == 0.0;
    let depth_per_px = select(frame.orthographic_depth_scale, depth, is_perspective) / frame.focal_px;
    let tolerance = max((point.clearance_px + DEPTH_TOLERANCE_PX) * depth_per_px, 1e-6 * depth) * (1.0 + slack);

    // A line that passes just behind a ridge is cut at the ridge's outline.
    let w = mix(in.depths.z, in.depths.w, point.world_fraction);
    let eye_height_m = abs(mix(in.metres.z, in.metres.w, point.world_fraction));
    let reach_px = distance(in.position.xy, point.position) + point.clearance_px;
    let level_ground_fraction = 2.0 * reach_px * w / (frame.focal_px * max(eye_height_m, 1e-3));
    let occluder_depth = depth * (1.0 + max(OCCLUDER_FRACTION, level_ground_fraction) * (1.0 + slack));
    return farthest > depth + tolerance || (is_perspective && depths[PROBE_COUNT - 1] > occluder_depth);
}

// Returns what the stage writes. The alpha is negative if that is nothing.
fn stage_output(in: Segment, point: AxisPoint, depths: array<f32, PROBE_COUNT>) -> vec4f {
    let stage = frame.options & 0xffu;
    let colour = mix(in.start_colour, in.end_colour, point.world_fraction);
    let min_coverage = select(select(0.0, 0.5, stage == PAINT_MIDDLE), 0.99, stage == HOLLOW);
    let is_clear = stage != HOLLOW && colour.a * point.coverage < 0.001;
    // Painting must reach every pixel that was measured, however the two pipelines round.
    let is_left_out = point.coverage < min_coverage || is_clear || is_hidden(in, point, depths, f32(stage) * 0.01);
    let alpha = select(1.0, 1.0 - colour.a * point.coverage, stage == MEASURE);
    return vec4f(colour.rgb, select(alpha, -1.0, is_left_out));
}

fn single_sampled_output(in: Segment) -> vec4f {
    let point = nearest_on_axis(in);
    let pixels = probed_pixels(in, point);
    var depths: array<f32, PROBE_COUNT>;
    for (var i = 0; i < PROBE_COUNT; i++) {
        depths[i] = scene_depth(pixels[i]);
    }
    return stage_output(in, point, depths);
}

fn multisampled_output(in: Segment) -> vec4f {
    let point = nearest_on_axis(in);
    let pixels = probed_pixels(in, point);
    var depths: array<f32, PROBE_COUNT>;
    for (var i = 0; i < PROBE_COUNT; i++) {
        depths[i] = multisampled_scene_depth(pixels[i]);
    }
    return stage_output(in, point, depths);
}

fn kept(output: vec4f) -> vec4f {
    if output.a < 0.0 {
        discard;
    }
    return output;
}

fn blended_with_backdrop(in: Segment, output: vec4f) -> vec4f {
    let below = textureLoad(backdrop, vec2i(in.position.xy), 0).rgb;
    return vec4f(blend_by_mode((frame.options >> 8u) & 0xffu, below, output.rgb), output.a);
}

@fragment
fn single_sampled(in: Segment) -> @location(0) vec4f {
    return kept(single_sampled_output(in));
}

@fragment
fn multisampled(in: Segment) -> @location(0) vec4f {
    return kept(multisampled_output(in));
}

// These two paint a layer that has a blend mode.

@fragment
fn single_sampled_blended(in: Segment) -> @location(0) vec4f {
    return kept(blended_with_backdrop(in, single_sampled_output(in)));
}

@fragment
fn multisampled_blended(in: Segment) -> @location(0) vec4f {
    return kept(blended_with_backdrop(in, multisampled_output(in)));
}
