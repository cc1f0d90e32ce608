// Draws level water: its surface, and its sides at a dataset's outline.
//
// The shore comes from the bed's heights, and not from the depth test, which only lets nearer ground hide the water.

// include: water_reflection
// include: water_colour

struct Water {
    clip_from_offset: mat4x4f,
    // The point that the vertices are measured from, less the eye.
    origin: vec3f,
    // What is added to the surface's depth, so that no mesh within its error shows through it.
    depth_bias: f32,
    colour: u32,
    // The distance to the globe's horizon.
    horizon_m: f32,
    // It is 1 if the fade map applies.
    is_fading: f32,
    @align(16) level_m: f32,
    opacity: f32,
    // The colour deepens over this depth.
    depth_scale_m: f32,
    exaggeration: f32,
    // The logarithms of the least and the greatest size of a pixel at which the layer shows.
    pixel_range: vec2f,
    // The size of a pixel one metre away, or 0 in an orthographic view.
    pixel_angle: f32,
    // It is 1 if the faces that are drawn are those that point into the water.
    shows_inside: f32,
}

var<immediate> water: Water;
@group(0) @binding(0) var bed: texture_2d<f32>;
@group(0) @binding(1) var bed_sampler: sampler;
@group(1) @binding(0) var fade_map: texture_2d<f32>;
@group(1) @binding(1) var fade_sampler: sampler;

const BED_CELLS = 256.0;
// A bed's height is above this where it has no ground.
const NO_GROUND_M = 1e29;

struct SurfaceVaryings {
    @builtin(position) position: vec4f,
    @location(0) offset: vec3f,
    @location(1) in_bed: vec2f,
    @location(2) in_raster: vec2f,
}

struct SideVaryings {
    @builtin(position) position: vec4f,
    @location(0) offset: vec3f,
    @location(1) depth_m: f32,
    // It is positive beyond the horizon, where the globe itself is in the way.
    @location(2) hidden_m: f32,
}

// A piece of a bed's outline, as two of `OutlineEnd` in the water crate.
struct OutlinePiece {
    // The point at height zero, and the ground's height.
    @location(0) start: vec4f,
    @location(1) start_up: vec3f,
    @location(2) end: vec4f,
    @location(3) end_up: vec3f,
}

// The water over one pixel's point of the bed.
struct Column {
    depth_m: f32,
    // The share of the pixel that is water, times the layer's opacity.
    coverage: f32,
}

fn layer_colour() -> vec4f {
    return unpack4x8unorm(water.colour);
}

@vertex
fn surface_vertex(
    @location(0) position: vec3f,
    @location(1) in_bed: vec2f,
    @location(2) in_raster: vec2f,
) -> SurfaceVaryings {
    let offset = position + water.origin;
    var clip = water.clip_from_offset * vec4f(offset, 1.0);
    clip.z += water.depth_bias * clip.w;
    return SurfaceVaryings(clip, offset, in_bed, in_raster);
}

@vertex
fn side_vertex(piece: OutlinePiece, @builtin(vertex_index) index: u32) -> SideVaryings {
    // The two constants say for each of the six vertices whether it is at the end, and whether it is at the top.
    let is_end = ((0x0eu >> index) & 1u) == 1u;
    let is_top = ((0x1cu >> index) & 1u) == 1u;
    let depths_m = water.level_m - vec2f(piece.start.w, piece.end.w);
    // A dry end moves to the shore. If both are dry, they meet.
    let shore = saturate(depths_m.x / select(depths_m.x - depths_m.y, 1.0, depths_m.x == depths_m.y));
    let along = select(shore, f32(is_end), select(depths_m.x, depths_m.y, is_end) > 0.0);
    let depth_m = select(max(mix(depths_m.x, depths_m.y, along), 0.0), 0.0, is_top);
    let up = mix(piece.start_up, piece.end_up, along);
    let ground = mix(piece.start.xyz, piece.end.xyz, along) + water.origin;
    var offset = ground + up * ((water.level_m - depth_m) * water.exaggeration);
    // The side laps over the surface and the ground by their errors, so that no crack shows.
    offset += up * (select(-1.0, 0.3, is_top) * water.pixel_angle * length(offset));
    var clip = water.clip_from_offset * vec4f(offset, 1.0);
    clip.z *= 1.0 + 2.0 * water.pixel_angle;
    return SideVaryings(clip, offset, depth_m, min(dot(up, offset), length(offset) - water.horizon_m));
}

// Returns the layer's opacity, which fades over one level at each end of its range of pixel sizes.
fn opacity_at(offset: vec3f) -> f32 {
    let levels = log2(max(min(length(dpdx(offset)), length(dpdy(offset))), 1e-9)) - water.pixel_range;
    return water.opacity * saturate(levels.x + 0.5) * saturate(0.5 - levels.y);
}

fn is_shown_face(is_front: bool) -> bool {
    return is_front != (water.shows_inside > 0.0);
}

// Interpolates the bed in the same triangles as the finest mesh has, so that the two meet at the shore.
fn column_at(in: SurfaceVaryings, is_front: bool) -> Column {
    let cell = clamp(floor(in.in_bed), vec2f(0.0), vec2f(BED_CELLS - 1.0));
    let within = in.in_bed - cell;
    // The corners are in reading order.
    let corners = textureGather(0, bed, bed_sampler, (cell + 1.0) / (BED_CELLS + 1.0)).wzxy;
    let has_main_diagonal = abs(corners.x - corners.w) <= abs(corners.y - corners.z);
    let is_upper = select((within.x + within.y) < 1.0, within.x > within.y, has_main_diagonal);
    let is_left = is_upper != has_main_diagonal;
    let slope = vec2f(
        select(corners.w - corners.z, corners.y - corners.x, is_upper),
        select(corners.w - corners.y, corners.z - corners.x, is_left),
    );
    let height_m = select(corners.w + dot(slope, within - 1.0), corners.x + dot(slope, within), is_upper || is_left);

    let depth_m = water.level_m - height_m;
    let per_pixel_m = length(vec2f(dot(slope, dpdx(in.in_bed)), dot(slope, dpdy(in.in_bed))));
    // Level ground at the water's own height is dry.
    let shore = saturate(0.5 + (depth_m - 1e-5) / max(per_pixel_m, 1e-6));
    var opacity = opacity_at(in.offset);
    if water.is_fading > 0.0 {
        opacity *= textureSampleLevel(fade_map, fade_sampler, in.in_raster, 0.0).r;
    }
    let is_drawn = all(corners < vec4f(NO_GROUND_M)) && is_shown_face(is_front);
    return Column(select(0.0, max(depth_m, 0.0), is_drawn), select(0.0, shore * opacity, is_drawn));
}

fn body_colour(depth_m: f32) -> vec3f {
    return water_colour(layer_colour().rgb, depth_m / water.depth_scale_m);
}

// Returns how much a path through the water hides.
fn body_opacity(path_m: f32) -> f32 {
    let alpha = layer_colour().a;
    let shallow = alpha * mix(0.5, 1.0, pow(alpha, 6.0));
    return mix(deep_water_opacity(alpha), shallow, exp(-4.0 * path_m / water.depth_scale_m));
}

fn premultiplied(colour: vec3f, alpha: f32) -> vec4f {
    return vec4f(colour * alpha, alpha);
}

@fragment
fn plain_surface(in: SurfaceVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    return premultiplied(layer_colour().rgb, layer_colour().a * column_at(in, is_front).coverage);
}

@fragment
fn hazy_surface(in: SurfaceVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    return premultiplied(air_applied(layer_colour().rgb, in.offset), layer_colour().a * column_at(in, is_front).coverage);
}

@fragment
fn lit_surface(in: SurfaceVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    let column = column_at(in, is_front);
    let footprint_m = ripple_footprint_m(in.offset);
    if column.coverage == 0.0 {
        discard;
    }
    let ray = view_ray(water.clip_from_offset, in.offset);
    let up = air_up(in.offset);
    let waves = ripples(in.offset, up, footprint_m);
    let reflection = water_reflection(ray, waves, up);
    let body = air_lit(body_colour(column.depth_m), waves.normal, up);
    let opacity = body_opacity(column.depth_m / max(-dot(ray, up), 0.02));
    // A colour that is all but transparent reflects little too.
    let alpha = mix(opacity, 1.0, reflection.share * saturate(2.0 * layer_colour().a));
    return premultiplied(air_applied(with_reflection(body, reflection), in.offset), alpha * column.coverage);
}

// From below, the sky shows within 49 degrees of the vertical. Beyond that the surface mirrors the depths.
@fragment
fn lit_underside(in: SurfaceVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    let column = column_at(in, is_front);
    let up = air_up(in.offset);
    let waves = ripples(in.offset, up, ripple_footprint_m(in.offset));
    let facing = dot(view_ray(water.clip_from_offset, in.offset), normalize(mix(up, waves.normal, 4.0)));
    let mirrored = body_colour(water.depth_scale_m * 0.6 * exp(-5.0 * facing));
    let colour = air_lit(mix(mirrored, vec3f(0.85, 0.95, 1.0), smoothstep(0.5, 0.8, facing)), up, up);
    return premultiplied(colour, deep_water_opacity(layer_colour().a) * column.coverage);
}

fn side_opacity(in: SideVaryings, is_front: bool) -> f32 {
    return opacity_at(in.offset) * f32(is_shown_face(is_front) && in.hidden_m <= 0.0);
}

@fragment
fn plain_side(in: SideVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    return premultiplied(layer_colour().rgb, layer_colour().a * side_opacity(in, is_front));
}

@fragment
fn hazy_side(in: SideVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    return premultiplied(air_applied(layer_colour().rgb, in.offset), layer_colour().a * side_opacity(in, is_front));
}

@fragment
fn lit_side(in: SideVaryings, @builtin(front_facing) is_front: bool) -> @location(0) vec4f {
    let up = air_up(in.offset);
    let colour = air_lit(0.9 * body_colour(0.1 * water.depth_scale_m + 0.6 * in.depth_m), up, up);
    let opacity = mix(layer_colour().a, deep_water_opacity(layer_colour().a), 0.7);
    return premultiplied(air_applied(colour, in.offset), opacity * side_opacity(in, is_front));
}
