// What all compositing passes share: their bindings, blending, ramps, and the reading of the normal map.

// include: blend_modes

struct CompositePass {
    // The shift and the scale from a texel of the surface texture to one of the source.
    texel_transform: vec3f,
    opacity: f32,
    // Each entry point says what these are.
    a: vec4f,
    b: vec4f,
    c: vec4f,
    // The normal map's lowest height, and its span of heights.
    height_range_m: vec2f,
    // A `BlendMode`.
    blend: u32,
    stop_count: u32,
    // Only the hillshade has these: the occlusion's strength, the most that is added to a gentle slope, and the slope
    // that gets half of that.
    relief: vec3f,
}

struct RampStop {
    value: f32,
    colour: u32,
}

var<immediate> layer: CompositePass;
@group(0) @binding(0) var backdrop: texture_2d<f32>;
@group(1) @binding(0) var source: texture_2d<f32>;
@group(1) @binding(1) var source_sampler: sampler;
@group(2) @binding(0) var horizon_map: texture_2d<f32>;
@group(2) @binding(1) var horizon_sampler: sampler;
@group(3) @binding(0) var<storage> ramp_stops: array<RampStop>;

// Returns the fragment's position in the source, in texels.
fn source_position(in: Fullscreen) -> vec2f {
    return layer.texel_transform.xy + in.position.xy * layer.texel_transform.z;
}

// Returns the result of the passes before.
fn backdrop_texel(in: Fullscreen) -> vec4f {
    return textureLoad(backdrop, min(vec2u(in.position.xy), textureDimensions(backdrop) - 1u), 0);
}

// Blends a premultiplied colour over the result of the passes before.
fn over_backdrop(in: Fullscreen, colour: vec4f) -> vec4f {
    let b = backdrop_texel(in);
    let blended = blend_by_mode(layer.blend, b.rgb, saturate(colour.rgb / max(colour.a, 1e-6)));
    return mix(b, vec4f(blended, 1.0), colour.a * layer.opacity);
}

fn premultiplied(colour: vec4f) -> vec4f {
    return vec4f(colour.rgb * colour.a, colour.a);
}

// Returns the ramp's premultiplied colour for a value.
fn ramp(value: f32) -> vec4f {
    // A binary search finds the last stop at or below the value, or else the first.
    var low = 0u;
    for (var count = layer.stop_count; count > 1u; count -= count / 2u) {
        low += select(0u, count / 2u, ramp_stops[low + count / 2u].value <= value);
    }
    let first = ramp_stops[low];
    let next = ramp_stops[min(low + 1u, layer.stop_count - 1u)];
    let fraction = select(0.0, saturate((value - first.value) / (next.value - first.value)), next.value > first.value);
    return mix(premultiplied(unpack4x8unorm(first.colour)), premultiplied(unpack4x8unorm(next.colour)), fraction);
}

fn texel(at: vec2f) -> vec4f {
    return textureLoad(source, vec2i(clamp(at, vec2f(0.0), vec2f(textureDimensions(source)) - 1.0)), 0);
}

fn filtered(at: vec2f) -> vec4f {
    return textureSampleLevel(source, source_sampler, at / vec2f(textureDimensions(source)), 0.0);
}

// Reads the normal map's height. It is interpolated here, since a sampler's weights have only eight bits.
fn height_m(at: vec2f) -> f32 {
    let first = floor(at - 0.5);
    let fraction = at - 0.5 - first;
    let top = mix(texel(first).a, texel(first + vec2f(1.0, 0.0)).a, fraction.x);
    let bottom = mix(texel(first + vec2f(0.0, 1.0)).a, texel(first + 1.0).a, fraction.x);
    return layer.height_range_m.x + layer.height_range_m.y * mix(top, bottom, fraction.y);
}

// Reads the normal map's normal, as east, north and up.
fn normal(at: vec2f) -> vec3f {
    return normal_of(filtered(at));
}

fn normal_of(map_texel: vec4f) -> vec3f {
    let level = map_texel.xy * 2.0 - 1.0;
    return vec3f(level, sqrt(max(1.0 - dot(level, level), 1e-6)));
}
