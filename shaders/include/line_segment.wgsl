// Turns each segment of a line into a quad on the screen. Lengths on the screen are in pixels of a style.

// include: air
// include: blend_modes

// passes/lines/constants.rs fills it.
struct LineFrame {
    clip_from_offset: mat4x4f,
    // Half the target's size, in its own pixels.
    half_size: vec2f,
    // The target's pixels to one of a style.
    size_scale: vec2f,
    // The exaggeration, less one.
    lift_scale: f32,
    // The target's pixels to a metre, at a `w` of 1.
    focal_px: f32,
    // How far the drawn terrain may be from the source, in the target's pixels.
    terrain_error_px: f32,
    // The inverse of the greatest depth of an orthographic view, or 0 for a perspective.
    orthographic_depth_scale: f32,
    opacity: f32,
    // The layer shows where a pixel covers between so many metres.
    min_pixel_m: f32,
    max_pixel_m: f32,
    // The `LineStage` is in the lowest byte, the layer's `BlendMode` in the next, and then come the flags below.
    options: u32,
    // The eye's position over its distance from the globe's horizon, in the space where the globe is a sphere.
    eye_in_horizons: vec3f,
    // The inverse of that distance, or 0 if the horizon hides nothing.
    inverse_horizon_distance: f32,
}

const DRAWS_CASING = 0x10000u;
// The face is part of a fisheye or a panorama, on which a width is an angle.
const HAS_ANGULAR_SIZES = 0x20000u;
const LAST_POINT = 0x80000000u;
// Contours are taken to be at most so many intervals apart on the ground, since no plain stays as level as one spot of it.
const MAX_CONTOUR_RUN = 2000.0;

var<immediate> frame: LineFrame;
// lines/mesh.rs describes them.
@group(3) @binding(0) var<storage> rows: array<vec4u>;

// A run of one mesh's segments.
struct LineInstance {
    // The mesh's origin less the eye.
    @location(0) offset: vec3f,
    @location(1) tolerance_m: f32,
    // The rows of the run's first point, of the mesh's first style, and of the first point's covers or else 0.
    @location(2) first_rows: vec3u,
    @location(3) cover_opacities: vec4f,
    @location(4) cover_modes: vec4u,
}

struct LinePoint {
    // The offset from the eye.
    offset: vec3f,
    distance_m: f32,
    opacity: f32,
    gap_m: f32,
    // The colour of the line there, under all its covers. It is not premultiplied.
    colour: vec4f,
}

// Where a value has two elements, they are for the segment's two ends.
struct Segment {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat) ends_px: vec4f,
    // The values in the depth buffer, and then the `w` of clip space.
    @location(1) @interpolate(flat) depths: vec4f,
    @location(2) @interpolate(flat) start_colour: vec4f,
    @location(3) @interpolate(flat) end_colour: vec4f,
    // Half the width of what is drawn, and then how much of that is casing.
    @location(4) @interpolate(flat) widths_px: vec4f,
    // The distances along the line, and then the eye's heights over the line.
    @location(5) @interpolate(flat) metres: vec4f,
    // The direction of the vertical among the target's pixels, and then how many of those the line may be under the ground.
    @location(6) @interpolate(flat) clearance: vec4f,
    @location(7) @interpolate(flat) dashes: vec4u,
}

// Each segment has four vertices.
@vertex
fn segment_quad(@builtin(vertex_index) index: u32, instance: LineInstance) -> Segment {
    let number = index >> 2u;
    let point_bits = rows[instance.first_rows.x + 2u * number + 1u].w;
    let style_row = instance.first_rows.y + 2u * ((point_bits >> 16u) & 0x7fffu);
    let style = rows[style_row];
    let draws_casing = (frame.options & DRAWS_CASING) != 0u;
    let widths_px = unpack_lengths(style.z);
    let casing_px = select(0.0, widths_px.y, draws_casing);
    let half_width_px = widths_px.x / 2.0 + casing_px;
    let colour = unpack4x8unorm(select(style.x, style.y, draws_casing));
    let first = read_point(instance, number, colour);
    let last = read_point(instance, number + 1u, colour);

    var out: Segment;
    let visible = visible_fractions(first.offset, last.offset, 2.0 * half_width_px + 2.0);
    if (point_bits & LAST_POINT) != 0u || visible.x >= visible.y || (draws_casing && casing_px == 0.0) {
        out.position = vec4f(2.0, 2.0, 0.0, 1.0);
        return out;
    }
    let start = mix_points(first, last, visible.x);
    let end = mix_points(first, last, visible.y);
    let start_clip = frame.clip_from_offset * vec4f(start.offset, 1.0);
    let end_clip = frame.clip_from_offset * vec4f(end.offset, 1.0);
    let start_px = style_position(start_clip);
    let end_px = style_position(end_clip);
    let along = direction_or(end_px - start_px, vec2f(1.0, 0.0));
    let stretch = vec2f(width_stretch(start_px, along), width_stretch(end_px, along));
    let up = air_up(start.offset);
    let ws = vec2f(start_clip.w, end_clip.w);
    let tolerances_px = instance.tolerance_m * frame.focal_px / ws;

    out.ends_px = vec4f(start_px, end_px);
    out.depths = vec4f(vec2f(start_clip.z, end_clip.z) / ws, ws);
    out.start_colour = seen_colour(start, start_clip.w, bitcast<f32>(style.w), widths_px.x);
    out.end_colour = seen_colour(end, end_clip.w, bitcast<f32>(style.w), widths_px.x);
    out.widths_px = vec4f(half_width_px * stretch, casing_px * stretch);
    out.metres = vec4f(start.distance_m, end.distance_m, -dot(start.offset, up), -dot(end.offset, up));
    out.clearance = vec4f(screen_vertical(start_clip, up), frame.terrain_error_px + min(tolerances_px, vec2f(4.0)));
    out.dashes = rows[style_row + 1u];

    let reach_px = max(out.widths_px.x, out.widths_px.y) + 0.51 / min(frame.size_scale.x, frame.size_scale.y);
    let sides = vec2f(f32(index & 1u), f32((index >> 1u) & 1u)) * 2.0 - 1.0;
    let corner_px = select(start_px, end_px, sides.x > 0.0) + (along * sides.x + vec2f(-along.y, along.x) * sides.y) * reach_px;
    out.position = vec4f(corner_px * frame.size_scale / frame.half_size - 1.0, 0.0, 1.0);
    return out;
}

fn unpack_lengths(word: u32) -> vec2f {
    return vec2f(f32(word & 0xffffu), f32(word >> 16u)) / 64.0;
}

fn direction_or(vector: vec2f, fallback: vec2f) -> vec2f {
    return select(fallback, normalize(vector), dot(vector, vector) > 1e-12);
}

fn read_point(instance: LineInstance, number: u32, colour: vec4f) -> LinePoint {
    let first = bitcast<vec4f>(rows[instance.first_rows.x + 2u * number]);
    let second = rows[instance.first_rows.x + 2u * number + 1u];
    var point = LinePoint(
        first.xyz + bitcast<vec3f>(second.xyz) * frame.lift_scale + instance.offset,
        first.w,
        f32((second.w >> 8u) & 0xffu) / 255.0,
        exp2(f32(second.w & 0xffu) / 8.0 - 10.0),
        colour,
    );
    if instance.first_rows.z != 0u {
        point.colour = under_covers(colour, rows[instance.first_rows.z + number], instance);
    }
    return point;
}

// Blends the later layers over a line's colour. Where they let little through, the line gives way to the terrain's
// texture, which shows them in full detail.
fn under_covers(colour: vec4f, covers: vec4u, instance: LineInstance) -> vec4f {
    var blended = colour.rgb;
    var transmittance = 1.0;
    for (var i = 0; i < 4; i++) {
        let cover = unpack4x8unorm(covers[i]);
        let alpha = cover.a * instance.cover_opacities[i];
        blended = mix(blended, blend_by_mode(instance.cover_modes[i], blended, cover.rgb), alpha);
        transmittance *= select(1.0, 1.0 - alpha, instance.cover_modes[i] == 0u);
    }
    return vec4f(blended, colour.a * saturate(5.0 * transmittance));
}

fn mix_points(a: LinePoint, b: LinePoint, fraction: f32) -> LinePoint {
    let numbers = mix(vec3f(a.distance_m, a.opacity, a.gap_m), vec3f(b.distance_m, b.opacity, b.gap_m), fraction);
    return LinePoint(mix(a.offset, b.offset, fraction), numbers.x, numbers.y, numbers.z, mix(a.colour, b.colour, fraction));
}

// Returns the fractions of a segment between which it is beyond the near plane, and within a margin round the target.
fn visible_fractions(first: vec3f, last: vec3f, margin_px: f32) -> vec2f {
    let limit = (1.0 + margin_px * frame.size_scale / frame.half_size).xyxy;
    let a = frame.clip_from_offset * vec4f(first, 1.0);
    let b = frame.clip_from_offset * vec4f(last, 1.0);
    let sides = inside_planes(limit * a.w + vec4f(a.xy, -a.xy), limit * b.w + vec4f(b.xy, -b.xy));
    let near = inside_planes(vec4f(a.w - a.z), vec4f(b.w - b.z));
    return vec2f(max(sides.x, near.x), min(sides.y, near.y));
}

// Returns the fractions of a segment between which it is inside four planes, given its ends' distances from them.
fn inside_planes(a: vec4f, b: vec4f) -> vec2f {
    let crossings = a / (a - b);
    let enters = select(vec4f(0.0), select(crossings, vec4f(1.0), b < vec4f(0.0)), a < vec4f(0.0));
    let leaves = select(vec4f(1.0), select(crossings, vec4f(0.0), a < vec4f(0.0)), b < vec4f(0.0));
    return vec2f(max(max(enters.x, enters.y), max(enters.z, enters.w)), min(min(leaves.x, leaves.y), min(leaves.z, leaves.w)));
}

fn style_position(clip: vec4f) -> vec2f {
    return (clip.xy / clip.w + 1.0) * frame.half_size / frame.size_scale;
}

fn screen_vertical(clip: vec4f, up: vec3f) -> vec2f {
    let step = frame.clip_from_offset * vec4f(up, 0.0);
    return direction_or((step.xy - clip.xy / clip.w * step.w) * frame.half_size, vec2f(0.0, -1.0));
}

// Returns how many times wider a line must be on a lens's face to span the angle that it does on the face's axis.
fn width_stretch(position_px: vec2f, along: vec2f) -> f32 {
    if (frame.options & HAS_ANGULAR_SIZES) == 0u {
        return 1.0;
    }
    let forward = transpose(frame.clip_from_offset)[3].xyz;
    let axis_px = style_position(frame.clip_from_offset * vec4f(forward, 0.0));
    let from_axis = (position_px - axis_px) * frame.size_scale / frame.focal_px;
    let ahead = dot(from_axis, along);
    return (1.0 + dot(from_axis, from_axis)) / sqrt(1.0 + ahead * ahead);
}

// Returns a point's colour through the air, with all that fades it in the alpha.
fn seen_colour(point: LinePoint, w: f32, contour_interval_m: f32, width_px: f32) -> vec4f {
    let pixel_m = w / frame.focal_px;
    let range_fade = saturate(log2(pixel_m / frame.min_pixel_m) + 0.5) * saturate(0.5 - log2(pixel_m / frame.max_pixel_m));
    var alpha = point.colour.a * point.opacity * frame.opacity * range_fade * f32(!is_beyond_horizon(point.offset));
    if contour_interval_m > 0.0 {
        // Contours fade where they would run together, and heavy ones need more room.
        let clear_px = contour_gap_m(point, contour_interval_m) / style_pixel_m(w) - width_px;
        alpha *= smoothstep(1.0, 4.5, clear_px / clamp(width_px, 1.0, 1.8));
    }
    return vec4f(air_applied(point.colour.rgb, point.offset), alpha);
}

fn style_pixel_m(w: f32) -> f32 {
    return w / frame.focal_px * max(frame.size_scale.x, frame.size_scale.y);
}

// Returns about how far the next contour is across the line of sight. It is the same whichever way the slope faces, so
// that a winding line fades evenly.
fn contour_gap_m(point: LinePoint, interval_m: f32) -> f32 {
    let backward = transpose(frame.clip_from_offset)[2].xyz;
    let sight = normalize(select(point.offset, backward, frame.orthographic_depth_scale > 0.0));
    let sine = min(abs(dot(sight, air_up(point.offset))), 1.0);
    return length(vec2f(interval_m * (frame.lift_scale + 1.0) * sqrt(1.0 - sine * sine), min(point.gap_m, MAX_CONTOUR_RUN * interval_m) * sine));
}

fn is_beyond_horizon(offset: vec3f) -> bool {
    let in_horizons = air_to_sphere(offset) * frame.inverse_horizon_distance;
    let horizons = length(in_horizons);
    return horizons > 1.0 && -dot(in_horizons, frame.eye_in_horizons) > horizons;
}
