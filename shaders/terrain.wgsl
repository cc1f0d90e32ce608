// The main pass. It samples one surface texture, whatever the number of layers.

struct Frame {
    clip_from_offset: mat4x4f,
    // On a globe it is the eye's position. In a flat world it has only the height, as z.
    eye: vec3f,
    // The stretch along its axis that makes the globe a sphere, or 0 in a flat world.
    polar_stretch: f32,
    haze_colour: vec3f,
    // The exaggeration, less one.
    lift_scale: f32,
    // The air's optical depth for each metre, at `air_base_m`.
    air_density: f32,
    // It is a height in a flat world, and a distance from the sphere's centre on a globe.
    air_base_m: f32,
    haze_scale_height_m: f32,
    // The inverse of the distance to the globe's horizon, or 0 if that hides nothing.
    inverse_horizon_distance: f32,
    // The steps of a 256th of a pixel from the middle of the picture to its edges, and their inverses.
    subpixel_steps: vec2f,
    subpixel_step: vec2f,
}

var<immediate> frame: Frame;
@group(0) @binding(0) var surfaces: texture_2d_array<f32>;
@group(0) @binding(1) var surface_sampler: sampler;
// Seams look up their patch's origin from the eye here, by its slot. In a dataset that morphs, its morph follows each.
@group(3) @binding(0) var<storage> origins: array<vec4i>;

// The rows of `origins` that a patch has in a dataset that morphs, as in vertex_input.rs.
const MORPHED_ORIGIN_ROWS = 7u;

// How a patch is textured.
struct Surface {
    // The corner and the side of the tile within its surface texture.
    @location(4) uv_transform: vec3f,
    @location(5) layer: u32,
    @location(6) tint: vec4f,
}

struct Vertex {
    @location(0) position: vec3f,
    @location(1) lift: vec3f,
    @location(2) uv: vec2f,
    // The patch's origin less the eye.
    @location(3) offset: vec3f,
}

// A vertex of a nested mesh.
struct PackedVertex {
    // The position on the ground, and the height.
    @location(0) first: vec4i,
    // The heights of the two coarser levels, and the position in the tile.
    @location(1) second: vec4i,
    @location(3) offset: vec3f,
}

// The terms of a nested mesh's draw. patch/morph.rs describes them, and does the same sums.
struct Morph {
    // The tolerances at the corners of the tile's box.
    @location(7) bottom: vec4i,
    @location(8) top: vec4i,
    @location(9) across: vec4i,
    @location(10) up: vec4i,
    @location(11) both: vec4i,
    // The share of the tile that lies on the raster, and the position's unit.
    @location(2) scales: vec3f,
}

// A vertex of a seam or a skirt, as `SeamPoint` in vertex_input.rs.
struct SeamPoint {
    // The bits of a position and a lift, or of two packed vertices.
    @location(0) first: vec4i,
    @location(1) second: vec4i,
    @location(2) uv: vec2f,
    @location(3) slot: u32,
    // How far it is from the first packed vertex to the second. It is negative if it is not packed.
    @location(7) fraction: f32,
}

struct BasicVaryings {
    // It is invariant, so that a seam meets its patches exactly.
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    @location(1) @interpolate(flat) layer: u32,
}

struct FullVaryings {
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    // The offset from the eye in optical depths, and the height in scale heights.
    @location(1) air: vec4f,
    @location(2) @interpolate(flat) tint: vec4f,
    @location(3) @interpolate(flat) eye_height: f32,
    // The offset in distances to the globe's horizon, and a length that exceeds that offset's within the globe's cone.
    @location(4) horizon: vec4f,
    @location(5) @interpolate(flat) layer: u32,
}

fn eye_relative(vertex: Vertex) -> vec3f {
    return vertex.position + vertex.lift * frame.lift_scale + vertex.offset;
}

// Rounds to the rasterizer's own grid. A driver may take coverage from rounded corners and depth from exact ones, and a
// sliver with no area then covers a pixel with a depth that is no number.
fn snapped_clip_position(offset: vec3f) -> vec4f {
    let clip = frame.clip_from_offset * vec4f(offset, 1.0);
    let rounded = round(clip.xy / clip.w * frame.subpixel_steps) * frame.subpixel_step * clip.w;
    return vec4f(select(clip.xy, rounded, clip.w > 1e-3), clip.zw);
}

fn in_sphere_space(vector: vec3f) -> vec3f {
    return vec3f(vector.xy, vector.z * frame.polar_stretch);
}

// Returns a point's height over the foot of the haze.
fn in_scale_heights(offset: vec3f) -> f32 {
    let point = frame.eye + offset;
    let level_m = select(point.z, length(in_sphere_space(point)), frame.polar_stretch > 0.0);
    return (level_m - frame.air_base_m) / frame.haze_scale_height_m;
}

// Morphs in integers, so that seams, and the CPU when it culls, come to the very same points.
fn morphed(packed: PackedVertex, morph: Morph) -> Vertex {
    const ONE = 4096;
    let in_tile = packed.second.zw & vec2i(0x3fff);
    let bits = (packed.second.zw >> vec2u(14u)) & vec2i(3);
    let fine_height = packed.first.w;
    let corners = morph.bottom + (((morph.top - morph.bottom) * ((fine_height + 32768) >> 3u)) >> vec4u(13u));
    let rows = corners.xz + (((corners.yw - corners.xz) * in_tile.x) >> vec2u(13u));
    let tile_tolerance = clamp(rows.x + (((rows.y - rows.x) * in_tile.y) >> 13u), ONE, 4 * ONE);
    let tolerance = tile_tolerance >> u32(clamp(morph.across.w - bits.x - 4 * bits.y, 0, 15));
    let weights = clamp(vec2i(tolerance - ONE, (tolerance - 2 * ONE) >> 1u), vec2i(0), vec2i(ONE));
    let height_steps = packed.second.xy - vec2i(fine_height, packed.second.x);
    let height = fine_height + ((height_steps.x * weights.x + height_steps.y * weights.y) >> 12u);
    let ground = packed.first.xyz;
    let sum = ground * morph.across.xyz + height * morph.up.xyz + ((ground * height) >> vec3u(15u)) * morph.both.xyz;
    let position = vec3f(sum >> vec3u(7u)) * morph.scales.z;
    return Vertex(position, vec3f(0.0), vec2f(in_tile) / 8192.0 * morph.scales.xy, packed.offset);
}

fn seam_vertex(point: SeamPoint, origin: vec4i) -> Vertex {
    let first = bitcast<vec4f>(point.first);
    return Vertex(first.xyz, vec3f(first.w, bitcast<vec2f>(point.second.xy)), point.uv, bitcast<vec3f>(origin.xyz));
}

// Widens the eight 16-bit terms of a packed vertex.
fn unpacked(words: vec4i) -> PackedVertex {
    let shifts = vec4u(16u, 0u, 16u, 0u);
    return PackedVertex((words.xxyy << shifts) >> vec4u(16u), (words.zzww << shifts) >> vec4u(16u), vec3f(0.0));
}

fn morphed_seam_vertex(point: SeamPoint) -> Vertex {
    let row = point.slot * MORPHED_ORIGIN_ROWS;
    var vertex = seam_vertex(point, origins[row]);
    if point.fraction >= 0.0 {
        let scales = bitcast<vec3f>(origins[row + 6u].xyz);
        let morph = Morph(
            origins[row + 1u], origins[row + 2u], origins[row + 3u], origins[row + 4u], origins[row + 5u], scales,
        );
        let start = morphed(unpacked(point.first), morph).position;
        vertex.position = start + (morphed(unpacked(point.second), morph).position - start) * point.fraction;
        vertex.lift = vec3f(0.0);
    }
    return vertex;
}

fn basic_varyings(vertex: Vertex, surface: Surface) -> BasicVaryings {
    return BasicVaryings(
        snapped_clip_position(eye_relative(vertex)),
        surface.uv_transform.xy + vertex.uv * surface.uv_transform.z,
        surface.layer,
    );
}

fn full_varyings(vertex: Vertex, surface: Surface) -> FullVaryings {
    let offset = eye_relative(vertex);
    let in_horizons = in_sphere_space(offset) * frame.inverse_horizon_distance;
    return FullVaryings(
        snapped_clip_position(offset),
        surface.uv_transform.xy + vertex.uv * surface.uv_transform.z,
        vec4f(offset * frame.air_density, in_scale_heights(offset)),
        surface.tint,
        in_scale_heights(vec3f(0.0)),
        vec4f(in_horizons, -dot(in_horizons, in_sphere_space(frame.eye) * frame.inverse_horizon_distance)),
        surface.layer,
    );
}

@vertex
fn basic_vertex(vertex: Vertex, surface: Surface) -> BasicVaryings {
    return basic_varyings(vertex, surface);
}

@vertex
fn full_vertex(vertex: Vertex, surface: Surface) -> FullVaryings {
    return full_varyings(vertex, surface);
}

@vertex
fn basic_morph(packed: PackedVertex, morph: Morph, surface: Surface) -> BasicVaryings {
    return basic_varyings(morphed(packed, morph), surface);
}

@vertex
fn full_morph(packed: PackedVertex, morph: Morph, surface: Surface) -> FullVaryings {
    return full_varyings(morphed(packed, morph), surface);
}

@vertex
fn basic_seam(point: SeamPoint, surface: Surface) -> BasicVaryings {
    return basic_varyings(seam_vertex(point, origins[point.slot]), surface);
}

@vertex
fn full_seam(point: SeamPoint, surface: Surface) -> FullVaryings {
    return full_varyings(seam_vertex(point, origins[point.slot]), surface);
}

@vertex
fn basic_morphed_seam(point: SeamPoint, surface: Surface) -> BasicVaryings {
    return basic_varyings(morphed_seam_vertex(point), surface);
}

@vertex
fn full_morphed_seam(point: SeamPoint, surface: Surface) -> FullVaryings {
    return full_varyings(morphed_seam_vertex(point), surface);
}

fn hazed(colour: vec3f, in: FullVaryings) -> vec3f {
    // Blue is scattered first, so the middle distance is bluer than the horizon.
    let fraction = haze_fraction(length(in.air.xyz), in.eye_height, in.air.w);
    return mix(colour, frame.haze_colour, fraction * mix(vec3f(0.72, 0.9, 1.25), vec3f(1.0), fraction));
}

@fragment
fn textured(in: BasicVaryings) -> @location(0) vec4f {
    return vec4f(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, 1.0);
}

@fragment
fn hazy(in: FullVaryings) -> @location(0) vec4f {
    return vec4f(hazed(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, in), 1.0);
}

// This serves tiles that a later dataset cuts into or that reach behind the Earth's curve, and debug views.
@fragment
fn masked(in: FullVaryings) -> @location(0) vec4f {
    let texel = textureSample(surfaces, surface_sampler, in.uv, in.layer);
    let horizons = length(in.horizon.xyz);
    if texel.a < 0.5 || (horizons > 1.0 && in.horizon.w > horizons) {
        discard;
    }
    let brightness = 0.5 + dot(texel.rgb, vec3f(0.2));
    return vec4f(mix(hazed(texel.rgb, in), in.tint.rgb * brightness, in.tint.a), 1.0);
}

@fragment
fn wireframe(in: BasicVaryings) -> @location(0) vec4f {
    if textureSample(surfaces, surface_sampler, in.uv, in.layer).a < 0.5 {
        discard;
    }
    return vec4f(0.05, 0.05, 0.08, 1.0);
}
