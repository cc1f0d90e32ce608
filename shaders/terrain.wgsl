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
@group(0) @binding(0) var surface: texture_2d<f32>;
@group(0) @binding(1) var surface_sampler: sampler;

struct Vertex {
    @location(0) position: vec3f,
    @location(1) lift: vec3f,
    @location(2) uv: vec2f,
    // Of the patch's origin from the eye.
    @location(3) offset: vec3f,
    // The corner and the side of the tile within its surface texture.
    @location(4) window: vec3f,
    @location(5) tint: vec4f,
}

struct Plain {
    // Invariant, so that a seam meets its patches exactly.
    @builtin(position) @invariant position: vec4f,
    @location(0) uv: vec2f,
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

@vertex
fn plain_vertex(vertex: Vertex) -> Plain {
    return Plain(clip_of(offset_of(vertex)), vertex.window.xy + vertex.uv * vertex.window.z);
}

@vertex
fn full_vertex(vertex: Vertex) -> Full {
    let offset = offset_of(vertex);
    let in_rims = offset * TO_SPHERE * frame.per_rim;
    return Full(
        clip_of(offset),
        vertex.window.xy + vertex.uv * vertex.window.z,
        vec4f(offset * frame.air_density, height_of(offset)),
        vertex.tint,
        height_of(vec3f(0.0)),
        vec4f(in_rims, -dot(in_rims, frame.eye * TO_SPHERE * frame.per_rim)),
    );
}

fn hazed(colour: vec3f, in: Full) -> vec3f {
    // Blue is scattered first, so the middle distance is bluer than the horizon.
    let share = haze_share(length(in.air.xyz), in.eye_height, in.air.w);
    return mix(colour, frame.haze_colour, share * mix(vec3f(0.72, 0.9, 1.25), vec3f(1.0), share));
}

@fragment
fn plain(in: Plain) -> @location(0) vec4f {
    return vec4f(textureSample(surface, surface_sampler, in.uv).rgb, 1.0);
}

@fragment
fn hazy(in: Full) -> @location(0) vec4f {
    return vec4f(hazed(textureSample(surface, surface_sampler, in.uv).rgb, in), 1.0);
}

// For tiles that a later dataset cuts into or that reach behind the Earth's curve, and for debug views.
@fragment
fn masked(in: Full) -> @location(0) vec4f {
    let texel = textureSample(surface, surface_sampler, in.uv);
    let rims = length(in.floor.xyz);
    if texel.a < 0.5 || (rims > 1.0 && in.floor.w > rims) {
        discard;
    }
    let brightness = 0.5 + dot(texel.rgb, vec3f(0.2));
    return vec4f(mix(hazed(texel.rgb, in), in.tint.rgb * brightness, in.tint.a), 1.0);
}

@fragment
fn wire(in: Plain) -> @location(0) vec4f {
    if textureSample(surface, surface_sampler, in.uv).a < 0.5 {
        discard;
    }
    return vec4f(0.05, 0.05, 0.08, 1.0);
}
