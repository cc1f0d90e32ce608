// Builds a tile's surface texture, one coat to a pass. Colours are encoded sRGB throughout.

struct Coat {
    // From a texel of the surface to one of the source: shift and scale.
    place: vec3f,
    opacity: f32,
    // Each entry point says what these are.
    a: vec4f,
    b: vec4f,
    c: vec4f,
    // The relief's lowest height and its span.
    range: vec2f,
    blend: u32,
    knot_count: u32,
}

struct Knot {
    value: f32,
    colour: u32,
}

var<immediate> coat: Coat;
@group(0) @binding(0) var backdrop: texture_2d<f32>;
@group(1) @binding(0) var source: texture_2d<f32>;
@group(1) @binding(1) var source_sampler: sampler;
@group(2) @binding(0) var horizon: texture_2d<f32>;
@group(2) @binding(1) var horizon_sampler: sampler;
@group(3) @binding(0) var<storage> knots: array<Knot>;

// Stands for no data in a tile of values.
const VOID = 1e38;

fn place(in: Cover) -> vec2f {
    return coat.place.xy + in.position.xy * coat.place.z;
}

fn below(in: Cover) -> vec3f {
    return textureLoad(backdrop, min(vec2u(in.position.xy), textureDimensions(backdrop) - 1u), 0).rgb;
}

// The blend functions of the W3C's "Compositing and Blending Level 1".
fn blended(b: vec3f, s: vec3f) -> vec3f {
    switch coat.blend {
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

// `colour` is premultiplied.
fn over(in: Cover, colour: vec4f) -> vec4f {
    let b = below(in);
    return vec4f(mix(b, blended(b, saturate(colour.rgb / max(colour.a, 1e-6))), colour.a * coat.opacity), 1.0);
}

fn premultiplied(colour: vec4f) -> vec4f {
    return vec4f(colour.rgb * colour.a, colour.a);
}

fn ramp(value: f32) -> vec4f {
    // The last knot at or below the value, or the first.
    var low = 0u;
    for (var count = coat.knot_count; count > 1u; count -= count / 2u) {
        low += select(0u, count / 2u, knots[low + count / 2u].value <= value);
    }
    let first = knots[low];
    let next = knots[min(low + 1u, coat.knot_count - 1u)];
    let share = select(0.0, saturate((value - first.value) / (next.value - first.value)), next.value > first.value);
    return mix(premultiplied(unpack4x8unorm(first.colour)), premultiplied(unpack4x8unorm(next.colour)), share);
}

fn texel(at: vec2f) -> vec4f {
    return textureLoad(source, vec2i(clamp(at, vec2f(0.0), vec2f(textureDimensions(source)) - 1.0)), 0);
}

fn filtered(at: vec2f) -> vec4f {
    return textureSampleLevel(source, source_sampler, at / vec2f(textureDimensions(source)), 0.0);
}

// Interpolated here, since a sampler's weights have only eight bits.
fn height_m(at: vec2f) -> f32 {
    let first = floor(at - 0.5);
    let share = at - 0.5 - first;
    let top = mix(texel(first).a, texel(first + vec2f(1.0, 0.0)).a, share.x);
    let bottom = mix(texel(first + vec2f(0.0, 1.0)).a, texel(first + 1.0).a, share.x);
    return coat.range.x + coat.range.y * mix(top, bottom, share.y);
}

fn normal(at: vec2f) -> vec3f {
    return filtered(at).xyz * 2.0 - 1.0;
}

@fragment
fn image(in: Cover) -> @location(0) vec4f {
    return over(in, filtered(place(in)));
}

@fragment
fn values(in: Cover) -> @location(0) vec4f {
    let value = texel(place(in)).r;
    return over(in, ramp(value) * f32(value < VOID));
}

@fragment
fn elevation(in: Cover) -> @location(0) vec4f {
    return over(in, ramp(height_m(place(in))));
}

@fragment
fn slope(in: Cover) -> @location(0) vec4f {
    let n = normal(place(in));
    return over(in, ramp(degrees(atan2(length(n.xy), n.z))));
}

@fragment
fn aspect(in: Cover) -> @location(0) vec4f {
    // Level ground faces nowhere.
    let n = normal(place(in));
    return over(in, ramp(360.0 * fract(atan2(n.x, n.y + 1e-9) / radians(360.0))) * smoothstep(0.002, 0.02, length(n.xy)));
}

// a: the directions of the grid's two axes, as east and north.
@fragment
fn ridges(in: Cover) -> @location(0) vec4f {
    let at = place(in);
    let across = normal(at + vec2f(0.75, 0.0)) - normal(at - vec2f(0.75, 0.0));
    let down = normal(at + vec2f(0.0, 0.75)) - normal(at - vec2f(0.0, 0.75));
    return over(in, ramp(2.0 * (dot(across.xy, coat.a.xy) + dot(down.xy, coat.a.zw))));
}

// a: the colour. b: the interval in metres, and the width in texels.
@fragment
fn contours(in: Cover) -> @location(0) vec4f {
    let lines = height_m(place(in)) / coat.b.x;
    let per_texel = max(length(vec2f(dpdx(lines), dpdy(lines))), 1e-7);
    let nearest = round(lines);
    let is_index = abs(nearest - 5.0 * round(nearest / 5.0)) < 0.5;
    let half_width = coat.b.y * select(0.5, 0.9, is_index);
    // Lines fade where they would run together, and on level ground, which is all at the line's height or none of it.
    let room = smoothstep(1.5, 4.0, select(1.0, 5.0, is_index) / per_texel / coat.b.y) * f32(per_texel > 2e-7);
    return over(in, premultiplied(coat.a) * room * saturate(half_width + 0.5 - abs(lines - nearest) / per_texel));
}

// a: the colour. b: the level in metres.
@fragment
fn water(in: Cover) -> @location(0) vec4f {
    let depth_m = coat.b.x - height_m(place(in));
    let shore = saturate(depth_m / max(fwidth(depth_m), 1e-4));
    let deep = 1.0 - exp(-max(depth_m, 0.0) / 25.0);
    return over(in, premultiplied(vec4f(coat.a.rgb * (1.0 - 0.35 * deep), mix(coat.a.a, 1.0, 0.6 * deep * coat.a.a))) * shore);
}

// a: the way to the sun, and the exaggeration. b: the sun's light. c: the sky's. Both are linear.
fn lit(in: Cover, sunlit: f32) -> vec4f {
    let n = normalize(normal(place(in)) * vec3f(coat.a.ww, 1.0));
    // Slopes that face away from the sun keep some relief from the brighter side of the sky.
    let facing = dot(n, coat.a.xyz);
    let from_sky = 0.6 + 0.4 * n.z + 0.3 * (facing - coat.a.z);
    let gain = pow(coat.b.rgb * max(facing, 0.0) * sunlit + coat.c.rgb * max(from_sky, 0.1), vec3f(1.0 / 2.2));
    // Brightening eases off toward white, so that snow keeps its shape.
    let b = below(in);
    return vec4f(b * min(gain, vec3f(1.0)) + b * max(gain - 1.0, vec3f(0.0)) * (1.0 - b * b * b), 1.0);
}

@fragment
fn hillshade(in: Cover) -> @location(0) vec4f {
    return lit(in, 1.0);
}

// The last terms of b and c, and the opacity, are the shift and the scale to the horizon's texels.
@fragment
fn hillshade_with_shadows(in: Cover) -> @location(0) vec4f {
    let at = vec2f(coat.b.w, coat.c.w) + in.position.xy * coat.opacity;
    let tangent = textureSampleLevel(horizon, horizon_sampler, at / vec2f(textureDimensions(horizon)), 0.0).r;
    return lit(in, smoothstep(-0.025, 0.015, asin(coat.a.z) - atan(tangent * coat.a.w)));
}

// The last pass, where a later dataset cuts into the tile.
@fragment
fn overlap_mask(in: Cover) -> @location(0) vec4f {
    return vec4f(below(in), texel(place(in)).r);
}
