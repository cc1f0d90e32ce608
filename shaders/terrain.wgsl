// The main pass. It samples one surface texture, whatever the number of layers.

// include: air
// include: terrain_fade
// include: water_reflection

struct Frame {
    clip_from_offset: mat4x4f,
    // The eye's position, in a space where the globe is a sphere and the distance to its horizon is 1.
    eye_in_horizons: vec3f,
    // The exaggeration, less one.
    lift_scale: f32,
    // The scale from metres to that space, or 0 if the horizon hides nothing.
    horizons_per_m: vec4f,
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

struct MaskedVaryings {
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    @location(1) @interpolate(flat) layer: u32,
    @location(2) @interpolate(flat) tint: vec4f,
    // The offset in distances to the globe's horizon, and a length that exceeds that offset's within the globe's cone.
    @location(3) horizon: vec4f,
}

// It adds the air to `MaskedVaryings`.
struct FullVaryings {
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    @location(1) @interpolate(flat) layer: u32,
    @location(2) @interpolate(flat) tint: vec4f,
    @location(3) horizon: vec4f,
    // The offset from the eye, and the height over the eye.
    @location(4) offset_and_rise: vec4f,
    // It changes so slowly that its table need not be read for each pixel.
    @location(5) airlight: vec3f,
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

fn masked_varyings(vertex: Vertex, surface: Surface) -> MaskedVaryings {
    let basic = basic_varyings(vertex, surface);
    let in_horizons = eye_relative(vertex) * frame.horizons_per_m.xyz;
    let horizon = vec4f(in_horizons, -dot(in_horizons, frame.eye_in_horizons));
    return MaskedVaryings(basic.position, basic.uv, basic.layer, surface.tint, horizon);
}

fn full_varyings(vertex: Vertex, surface: Surface) -> FullVaryings {
    let base = masked_varyings(vertex, surface);
    let offset = eye_relative(vertex);
    let rise_m = air_rise_m(offset);
    let airlight = air_light(offset, air_optical_depth(length(offset), rise_m).g);
    return FullVaryings(base.position, base.uv, base.layer, base.tint, base.horizon, vec4f(offset, rise_m), airlight);
}

@vertex
fn basic_vertex(vertex: Vertex, surface: Surface) -> BasicVaryings {
    return basic_varyings(vertex, surface);
}

@vertex
fn masked_vertex(vertex: Vertex, surface: Surface) -> MaskedVaryings {
    return masked_varyings(vertex, surface);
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
fn masked_morph(packed: PackedVertex, morph: Morph, surface: Surface) -> MaskedVaryings {
    return masked_varyings(morphed(packed, morph), surface);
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
fn masked_seam(point: SeamPoint, surface: Surface) -> MaskedVaryings {
    return masked_varyings(seam_vertex(point, origins[point.slot]), surface);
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
fn masked_morphed_seam(point: SeamPoint, surface: Surface) -> MaskedVaryings {
    return masked_varyings(morphed_seam_vertex(point), surface);
}

@vertex
fn full_morphed_seam(point: SeamPoint, surface: Surface) -> FullVaryings {
    return full_varyings(morphed_seam_vertex(point), surface);
}

fn hazed(colour: vec3f, in: FullVaryings) -> vec3f {
    let optical_depth = air_optical_depth(length(in.offset_and_rise.xyz), in.offset_and_rise.w);
    let between = air_perspective(optical_depth, saturate(in.airlight));
    return colour * between.transmittance + between.inscatter;
}

@fragment
fn textured(in: BasicVaryings) -> @location(0) vec4f {
    return vec4f(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, 1.0);
}

@fragment
fn hazy(in: FullVaryings) -> @location(0) vec4f {
    return vec4f(hazed(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, in), 1.0);
}

// Whether a later dataset cuts the point away, or it lies behind the Earth's curve.
fn is_masked(texel: vec4f, horizon: vec4f) -> bool {
    let horizons = length(horizon.xyz);
    return texel.a < 0.5 || (horizons > 1.0 && horizon.w > horizons);
}

// Returns the colour with a debug view's tint, which takes its brightness from the texel.
fn with_tint(colour: vec3f, texel: vec4f, tint: vec4f) -> vec4f {
    return vec4f(mix(colour, tint.rgb * (0.5 + dot(texel.rgb, vec3f(0.2))), tint.a), 1.0);
}

// These two serve tiles that may have masked points, and debug views.
@fragment
fn masked(in: MaskedVaryings) -> @location(0) vec4f {
    let texel = textureSample(surfaces, surface_sampler, in.uv, in.layer);
    if is_masked(texel, in.horizon) {
        discard;
    }
    return with_tint(texel.rgb, texel, in.tint);
}

@fragment
fn hazy_masked(in: FullVaryings) -> @location(0) vec4f {
    let texel = textureSample(surfaces, surface_sampler, in.uv, in.layer);
    if is_masked(texel, in.horizon) {
        discard;
    }
    return with_tint(hazed(texel.rgb, in), texel, in.tint);
}

// Adds what the sea reflects. A texel's alpha falls to three quarters where no layer covers the sea.
fn with_sea_surface(texel: vec4f, in: FullVaryings) -> vec3f {
    let sea = saturate(4.0 - 4.0 * texel.a);
    let offset = in.offset_and_rise.xyz;
    let footprint_m = ripple_footprint_m(offset);
    if sea == 0.0 {
        return texel.rgb;
    }
    return mix(texel.rgb, sea_surface(texel.rgb, offset, view_ray(frame.clip_from_offset, offset), footprint_m), sea);
}

@fragment
fn reflecting(in: FullVaryings) -> @location(0) vec4f {
    return vec4f(hazed(with_sea_surface(textureSample(surfaces, surface_sampler, in.uv, in.layer), in), in), 1.0);
}

@fragment
fn reflecting_masked(in: FullVaryings) -> @location(0) vec4f {
    let texel = textureSample(surfaces, surface_sampler, in.uv, in.layer);
    if is_masked(texel, in.horizon) {
        discard;
    }
    return vec4f(hazed(with_sea_surface(texel, in), in), 1.0);
}

@fragment
fn wireframe(in: BasicVaryings) -> @location(0) vec4f {
    if textureSample(surfaces, surface_sampler, in.uv, in.layer).a < 0.5 {
        discard;
    }
    return vec4f(0.05, 0.05, 0.08, 1.0);
}
