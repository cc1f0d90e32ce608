// Builds a tile's surface texture, one layer to a pass. Colours are encoded sRGB throughout.
//
// Each kind of layer has its entry points here, and a module in the renderer's layers/ that names them.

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

// This value stands for no data in a tile of values.
const NO_DATA = 1e38;

// Returns the fragment's position in the source, in texels.
fn source_position(in: Fullscreen) -> vec2f {
    return layer.texel_transform.xy + in.position.xy * layer.texel_transform.z;
}

fn backdrop_colour(in: Fullscreen) -> vec3f {
    return textureLoad(backdrop, min(vec2u(in.position.xy), textureDimensions(backdrop) - 1u), 0).rgb;
}

// These are the blend functions of the W3C's "Compositing and Blending Level 1", for a backdrop and a source colour.
fn blend_colours(b: vec3f, s: vec3f) -> vec3f {
    switch layer.blend {
        case 1u: { return b * s; }
        case 2u: { return b + s - b * s; }
        case 3u: { return select(1.0 - 2.0 * (1.0 - b) * (1.0 - s), 2.0 * b * s, b <= vec3f(0.5)); }
        case 4u: {
            let lifted = select(sqrt(b), ((16.0 * b - 12.0) * b + 4.0) * b, b <= vec3f(0.25));
            return b + (2.0 * s - 1.0) * select(lifted - b, b * (1.0 - b), s <= vec3f(0.5));
        }
        case 5u: { return min(b, s); }
        case 6u: { return max(b, s); }
        case 7u: { return abs(b - s); }
        default: { return s; }
    }
}

// Blends a premultiplied colour over the result of the passes before.
fn over_backdrop(in: Fullscreen, colour: vec4f) -> vec4f {
    let b = backdrop_colour(in);
    let blended = blend_colours(b, saturate(colour.rgb / max(colour.a, 1e-6)));
    return vec4f(mix(b, blended, colour.a * layer.opacity), 1.0);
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
    return filtered(at).xyz * 2.0 - 1.0;
}

// Image and vector layers.

@fragment
fn image(in: Fullscreen) -> @location(0) vec4f {
    return over_backdrop(in, filtered(source_position(in)));
}

// Value layers.

@fragment
fn values(in: Fullscreen) -> @location(0) vec4f {
    let value = texel(source_position(in)).r;
    return over_backdrop(in, ramp(value) * f32(value < NO_DATA));
}

// Layers that are derived from the heights. Their source is the normal map.

@fragment
fn elevation(in: Fullscreen) -> @location(0) vec4f {
    return over_backdrop(in, ramp(height_m(source_position(in))));
}

@fragment
fn slope(in: Fullscreen) -> @location(0) vec4f {
    let n = normal(source_position(in));
    return over_backdrop(in, ramp(degrees(atan2(length(n.xy), n.z))));
}

@fragment
fn aspect(in: Fullscreen) -> @location(0) vec4f {
    // Level ground faces nowhere.
    let n = normal(source_position(in));
    let colour = ramp(360.0 * fract(atan2(n.x, n.y + 1e-9) / radians(360.0)));
    return over_backdrop(in, colour * smoothstep(0.002, 0.02, length(n.xy)));
}

// `a` holds the directions of the grid's two axes, as east and north.
@fragment
fn ridges(in: Fullscreen) -> @location(0) vec4f {
    let at = source_position(in);
    let across = normal(at + vec2f(0.75, 0.0)) - normal(at - vec2f(0.75, 0.0));
    let down = normal(at + vec2f(0.0, 0.75)) - normal(at - vec2f(0.0, 0.75));
    return over_backdrop(in, ramp(2.0 * (dot(across.xy, layer.a.xy) + dot(down.xy, layer.a.zw))));
}

// `a` is the colour. `b` holds the interval in metres, and the width in texels.
@fragment
fn contours(in: Fullscreen) -> @location(0) vec4f {
    let in_intervals = height_m(source_position(in)) / layer.b.x;
    let per_texel = max(length(vec2f(dpdx(in_intervals), dpdy(in_intervals))), 1e-7);
    let nearest = round(in_intervals);
    let is_index = abs(nearest - 5.0 * round(nearest / 5.0)) < 0.5;
    let half_width = layer.b.y * select(0.5, 0.9, is_index);
    // Lines fade where they would run together, and on level ground, which is all at the line's height or none of it.
    let spacing_fade = smoothstep(1.5, 4.0, select(1.0, 5.0, is_index) / per_texel / layer.b.y) * f32(per_texel > 2e-7);
    let colour = premultiplied(layer.a) * spacing_fade;
    return over_backdrop(in, colour * saturate(half_width + 0.5 - abs(in_intervals - nearest) / per_texel));
}

// `a` is the colour. `b` is the level in metres.
@fragment
fn water(in: Fullscreen) -> @location(0) vec4f {
    let depth_m = layer.b.x - height_m(source_position(in));
    let shore = saturate(depth_m / max(fwidth(depth_m), 1e-4));
    let deep = 1.0 - exp(-max(depth_m, 0.0) / 25.0);
    let colour = vec4f(layer.a.rgb * (1.0 - 0.35 * deep), mix(layer.a.a, 1.0, 0.6 * deep * layer.a.a));
    return over_backdrop(in, premultiplied(colour) * shore);
}

// The passes that follow all layers.

// `a` holds the direction to the sun, and the exaggeration. `b` is the sun's light and `c` the sky's, both linear.
fn shade(in: Fullscreen, sun_visibility: f32) -> vec4f {
    let n = normalize(normal(source_position(in)) * vec3f(layer.a.ww, 1.0));
    // Slopes that face away from the sun keep some relief from the brighter side of the sky.
    let facing = dot(n, layer.a.xyz);
    let from_sky = 0.6 + 0.4 * n.z + 0.3 * (facing - layer.a.z);
    let light = layer.b.rgb * max(facing, 0.0) * sun_visibility + layer.c.rgb * max(from_sky, 0.1);
    let gain = pow(light, vec3f(1.0 / 2.2));
    // Brightening eases off toward white, so that snow keeps its shape.
    let b = backdrop_colour(in);
    return vec4f(b * min(gain, vec3f(1.0)) + b * max(gain - 1.0, vec3f(0.0)) * (1.0 - b * b * b), 1.0);
}

@fragment
fn hillshade(in: Fullscreen) -> @location(0) vec4f {
    return shade(in, 1.0);
}

// The last terms of `b` and `c` are the shift to the horizon map's texels, and the opacity is the scale.
@fragment
fn hillshade_with_shadows(in: Fullscreen) -> @location(0) vec4f {
    let at = vec2f(layer.b.w, layer.c.w) + in.position.xy * layer.opacity;
    let tangent = textureSampleLevel(horizon_map, horizon_sampler, at / vec2f(textureDimensions(horizon_map)), 0.0).r;
    return shade(in, smoothstep(-0.025, 0.015, asin(layer.a.z) - atan(tangent * layer.a.w)));
}

// This is the last pass where a later dataset cuts into the tile. It puts the mask into the alpha.
@fragment
fn overlap_mask(in: Fullscreen) -> @location(0) vec4f {
    return vec4f(backdrop_colour(in), texel(source_position(in)).r);
}
