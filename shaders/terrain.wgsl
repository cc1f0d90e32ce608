// The main pass. It samples one surface texture, whatever the number of layers.

struct Frame {
    clip_from_offset: mat4x4f,
    // In a globe its place; in a flat world only its height, as z.
    eye: vec3f,
    is_globe: f32,
    haze_colour: vec3f,
    // The exaggeration, less one.
    stretch: f32,
    // At `air_base_m`, per metre.
    air_density: f32,
    air_base_m: f32,
    air_scale_m: f32,
    // The inverse of the distance to the rim of the globe's floor; 0 if that hides nothing.
    per_rim: f32,
    // The steps of a 256th of a pixel from the middle of the picture to its edges, and their inverses.
    steps: vec2f,
    per_step: vec2f,
}

var<immediate> frame: Frame;
@group(0) @binding(0) var surfaces: texture_2d_array<f32>;
@group(0) @binding(1) var surface_sampler: sampler;
// For seams: each patch's origin from the eye, by its slot. In a dataset that morphs, the patch's morph follows each.
@group(3) @binding(0) var<storage> origins: array<vec4i>;

// The rows of `origins` that a patch has in a dataset that morphs, as in vertex_input.rs.
const MORPHED_ORIGIN_ROWS = 7u;

// How a patch is textured.
struct Surface {
    // The corner and the side of the tile within its surface texture.
    @location(4) window: vec3f,
    @location(5) layer: u32,
    @location(6) tint: vec4f,
}

struct Vertex {
    @location(0) position: vec3f,
    @location(1) lift: vec3f,
    @location(2) uv: vec2f,
    // Of the patch's origin from the eye.
    @location(3) offset: vec3f,
}

// A vertex of a nested mesh.
struct Packed {
    // The place on the ground, and the height.
    @location(0) first: vec4i,
    // The heights of the two coarser levels, and the place in the tile.
    @location(1) second: vec4i,
    @location(3) offset: vec3f,
}

// The terms of a nested mesh's draw. morph.rs describes them, and does the same sums.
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
    // How far it is from the first packed vertex to the second; negative if it is not packed.
    @location(7) share: f32,
}

struct Plain {
    // Invariant, so that a seam meets its patches exactly.
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    @location(1) @interpolate(flat) layer: u32,
}

struct Full {
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
    // The offset from the eye in optical depths, and the height in scale heights.
    @location(1) air: vec4f,
    @location(2) @interpolate(flat) tint: vec4f,
    @location(3) @interpolate(flat) eye_height: f32,
    // The offset in distances to the floor's rim, and a length that exceeds that offset's within the floor's cone.
    @location(4) floor: vec4f,
    @location(5) @interpolate(flat) layer: u32,
}

fn offset_of(vertex: Vertex) -> vec3f {
    return vertex.position + vertex.lift * frame.stretch + vertex.offset;
}

// On the rasterizer's own grid. A driver may take coverage from rounded corners and depth from exact ones, and a sliver
// with no area then covers a pixel with a depth that is no number.
fn clip_of(offset: vec3f) -> vec4f {
    let clip = frame.clip_from_offset * vec4f(offset, 1.0);
    let rounded = round(clip.xy / clip.w * frame.steps) * frame.per_step * clip.w;
    return vec4f(select(clip.xy, rounded, clip.w > 1e-3), clip.zw);
}

fn height_of(offset: vec3f) -> f32 {
    let point = frame.eye + offset;
    return (mix(point.z, length(point * TO_SPHERE) - EQUATOR_M, frame.is_globe) - frame.air_base_m) / frame.air_scale_m;
}

// In whole numbers, so that seams, and the CPU when it culls, come to the very same points.
fn morphed(packed: Packed, morph: Morph) -> Vertex {
    const ONE = 4096;
    let place = packed.second.zw & vec2i(0x3fff);
    let bits = (packed.second.zw >> vec2u(14u)) & vec2i(3);
    let own = packed.first.w;
    let corners = morph.bottom + (((morph.top - morph.bottom) * ((own + 32768) >> 3u)) >> vec4u(13u));
    let rows = corners.xz + (((corners.yw - corners.xz) * place.x) >> vec2u(13u));
    let here = clamp(rows.x + (((rows.y - rows.x) * place.y) >> 13u), ONE, 4 * ONE);
    let tolerance = here >> u32(clamp(morph.across.w - bits.x - 4 * bits.y, 0, 15));
    let shares = clamp(vec2i(tolerance - ONE, (tolerance - 2 * ONE) >> 1u), vec2i(0), vec2i(ONE));
    let steps = packed.second.xy - vec2i(own, packed.second.x);
    let height = own + ((steps.x * shares.x + steps.y * shares.y) >> 12u);
    let ground = packed.first.xyz;
    let sum = ground * morph.across.xyz + height * morph.up.xyz + ((ground * height) >> vec3u(15u)) * morph.both.xyz;
    let position = vec3f(sum >> vec3u(7u)) * morph.scales.z;
    return Vertex(position, vec3f(0.0), vec2f(place) / 8192.0 * morph.scales.xy, packed.offset);
}

fn seam_vertex(point: SeamPoint, origin: vec4i) -> Vertex {
    let first = bitcast<vec4f>(point.first);
    return Vertex(first.xyz, vec3f(first.w, bitcast<vec2f>(point.second.xy)), point.uv, bitcast<vec3f>(origin.xyz));
}

// Widens the eight 16-bit terms of a packed vertex.
fn unpacked(words: vec4i) -> Packed {
    let shifts = vec4u(16u, 0u, 16u, 0u);
    return Packed((words.xxyy << shifts) >> vec4u(16u), (words.zzww << shifts) >> vec4u(16u), vec3f(0.0));
}

fn morphed_seam_vertex(point: SeamPoint) -> Vertex {
    let row = point.slot * MORPHED_ORIGIN_ROWS;
    var vertex = seam_vertex(point, origins[row]);
    if point.share >= 0.0 {
        let scales = bitcast<vec3f>(origins[row + 6u].xyz);
        let morph = Morph(origins[row + 1u], origins[row + 2u], origins[row + 3u], origins[row + 4u], origins[row + 5u], scales);
        let start = morphed(unpacked(point.first), morph).position;
        vertex.position = start + (morphed(unpacked(point.second), morph).position - start) * point.share;
        vertex.lift = vec3f(0.0);
    }
    return vertex;
}

fn plain_of(vertex: Vertex, surface: Surface) -> Plain {
    return Plain(clip_of(offset_of(vertex)), surface.window.xy + vertex.uv * surface.window.z, surface.layer);
}

fn full_of(vertex: Vertex, surface: Surface) -> Full {
    let offset = offset_of(vertex);
    let in_rims = offset * TO_SPHERE * frame.per_rim;
    return Full(
        clip_of(offset),
        surface.window.xy + vertex.uv * surface.window.z,
        vec4f(offset * frame.air_density, height_of(offset)),
        surface.tint,
        height_of(vec3f(0.0)),
        vec4f(in_rims, -dot(in_rims, frame.eye * TO_SPHERE * frame.per_rim)),
        surface.layer,
    );
}

@vertex
fn plain_vertex(vertex: Vertex, surface: Surface) -> Plain {
    return plain_of(vertex, surface);
}

@vertex
fn full_vertex(vertex: Vertex, surface: Surface) -> Full {
    return full_of(vertex, surface);
}

@vertex
fn plain_morph(packed: Packed, morph: Morph, surface: Surface) -> Plain {
    return plain_of(morphed(packed, morph), surface);
}

@vertex
fn full_morph(packed: Packed, morph: Morph, surface: Surface) -> Full {
    return full_of(morphed(packed, morph), surface);
}

@vertex
fn plain_seam(point: SeamPoint, surface: Surface) -> Plain {
    return plain_of(seam_vertex(point, origins[point.slot]), surface);
}

@vertex
fn full_seam(point: SeamPoint, surface: Surface) -> Full {
    return full_of(seam_vertex(point, origins[point.slot]), surface);
}

@vertex
fn plain_morphed_seam(point: SeamPoint, surface: Surface) -> Plain {
    return plain_of(morphed_seam_vertex(point), surface);
}

@vertex
fn full_morphed_seam(point: SeamPoint, surface: Surface) -> Full {
    return full_of(morphed_seam_vertex(point), surface);
}

fn hazed(colour: vec3f, in: Full) -> vec3f {
    // Blue is scattered first, so the middle distance is bluer than the horizon.
    let share = haze_share(length(in.air.xyz), in.eye_height, in.air.w);
    return mix(colour, frame.haze_colour, share * mix(vec3f(0.72, 0.9, 1.25), vec3f(1.0), share));
}

@fragment
fn plain(in: Plain) -> @location(0) vec4f {
    return vec4f(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, 1.0);
}

@fragment
fn hazy(in: Full) -> @location(0) vec4f {
    return vec4f(hazed(textureSample(surfaces, surface_sampler, in.uv, in.layer).rgb, in), 1.0);
}

// For tiles that a later dataset cuts into or that reach behind the Earth's curve, and for debug views.
@fragment
fn masked(in: Full) -> @location(0) vec4f {
    let texel = textureSample(surfaces, surface_sampler, in.uv, in.layer);
    let rims = length(in.floor.xyz);
    if texel.a < 0.5 || (rims > 1.0 && in.floor.w > rims) {
        discard;
    }
    let brightness = 0.5 + dot(texel.rgb, vec3f(0.2));
    return vec4f(mix(hazed(texel.rgb, in), in.tint.rgb * brightness, in.tint.a), 1.0);
}

@fragment
fn wire(in: Plain) -> @location(0) vec4f {
    if textureSample(surfaces, surface_sampler, in.uv, in.layer).a < 0.5 {
        discard;
    }
    return vec4f(0.05, 0.05, 0.08, 1.0);
}
