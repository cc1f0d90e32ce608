// Composites a layer of values.

// This value stands for no data in a tile of values.
const NO_DATA = 1e38;

@fragment
fn classes(in: Fullscreen) -> @location(0) vec4f {
    let value = texel(source_position(in)).r;
    return over_backdrop(in, ramp(value) * f32(value < NO_DATA));
}

// The source has a value and its coverage in each texel. They lie `a.xy` past the texel's centre.
//
// The values are interpolated linearly. The outline is where a quadratic B-spline of the coverage is a half.
@fragment
fn measurements(in: Fullscreen) -> @location(0) vec4f {
    let at = source_position(in) - layer.a.xy;
    let past = fract(at) - 0.5;
    let before_weight = 0.5 * (0.5 - past) * (0.5 - past);
    let after_weight = 0.5 * (0.5 + past) * (0.5 + past);
    let above = row_sample(at - vec2f(0.0, 1.0), past.x, before_weight.x, after_weight.x);
    let middle = row_sample(at, past.x, before_weight.x, after_weight.x);
    let below = row_sample(at + vec2f(0.0, 1.0), past.x, before_weight.x, after_weight.x);
    let sample = interpolated(above, middle, below, past.y, before_weight.y, after_weight.y);

    let per_texel = length(vec2f(dpdx(sample.y), dpdy(sample.y)));
    let opacity = saturate(0.5 + (sample.y - 0.5) / clamp(per_texel, 1e-4, 0.5));
    return over_backdrop(in, ramp(sample.x) * (opacity * f32(sample.x < NO_DATA)));
}

fn row_sample(at: vec2f, past: f32, before_weight: f32, after_weight: f32) -> vec2f {
    let step = vec2f(1.0, 0.0);
    return interpolated(texel(at - step).rg, texel(at).rg, texel(at + step).rg, past, before_weight, after_weight);
}

// Interpolates a value and a coverage, `past` the middle one of three. A value with no data leaves the other as it is,
// and equal values stay exact.
fn interpolated(before: vec2f, middle: vec2f, after: vec2f, past: f32, before_weight: f32, after_weight: f32) -> vec2f {
    let other = select(after.x, before.x, past < 0.0);
    let value = select(middle.x + (other - middle.x) * abs(past), min(middle.x, other), max(middle.x, other) >= NO_DATA);
    return vec2f(value, middle.y + (before.y - middle.y) * before_weight + (after.y - middle.y) * after_weight);
}
