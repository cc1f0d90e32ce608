// The last pass for one eye. It warps, blends the edges in linear light, evens out the black level, and keeps to the
// eye's share of the pixels.

struct Projector {
    // The fractions of the screen that neighbours light too: left, right, top and bottom.
    overlap: vec4f,
    // The colour channels that this eye gets.
    channels: vec3f,
    // It is 1 if the eye's red is the picture's brightness, as in an anaglyph's left eye.
    greyed: f32,
    gamma: f32,
    black_level: f32,
    mask_gamma: f32,
    // The rows that the eye does not get: 0 for the even ones, 1 for the odd ones, anything else for none.
    skipped_rows: f32,
}

var<immediate> projector: Projector;
@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var picture_sampler: sampler;
@group(1) @binding(0) var blend_mask: texture_2d<f32>;
@group(1) @binding(1) var blend_sampler: sampler;
@group(2) @binding(0) var black_mask: texture_2d<f32>;
@group(2) @binding(1) var black_sampler: sampler;

struct Warped {
    @builtin(position) position: vec4f,
    @location(0) on_screen: vec2f,
    // The position in the picture, and the intensity.
    @location(1) source: vec3f,
}

@vertex
fn warp(@location(0) on_screen: vec2f, @location(1) source: vec3f) -> Warped {
    return Warped(vec4f(on_screen * 2.0 - 1.0, 0.0, 1.0), on_screen, source);
}

fn picture_colour(in: Warped) -> vec3f {
    let colour = textureSampleLevel(picture, picture_sampler, in.source.xy, 0.0).rgb;
    let inside = all(abs(in.source.xy - 0.5) <= vec2f(0.5));
    return mix(colour, vec3f(dot(colour, vec3f(0.299, 0.587, 0.114))), projector.greyed)
        * in.source.z * f32(inside);
}

fn for_this_eye(in: Warped, colour: vec3f) -> vec4f {
    return vec4f(colour * projector.channels * f32(f32(u32(in.position.y) & 1u) != projector.skipped_rows), 0.0);
}

@fragment
fn unblended(in: Warped) -> @location(0) vec4f {
    return for_this_eye(in, picture_colour(in));
}

@fragment
fn blended(in: Warped) -> @location(0) vec4f {
    // It runs from 0 at each edge to 1 at the inner side of its overlap. A ramp and its mirror image add up to one.
    let from_edges = vec4f(in.on_screen.x, 1.0 - in.on_screen.x, in.on_screen.y, 1.0 - in.on_screen.y);
    let into_overlap = saturate(from_edges / max(projector.overlap, vec4f(1e-9)));
    let ramps = into_overlap * into_overlap * (3.0 - 2.0 * into_overlap);
    // Where fewer projectors shine than the most, they make up for the black that the others would add.
    let projector_count = (1.0 + f32(any(into_overlap.xy < vec2f(1.0))))
        * (1.0 + f32(any(into_overlap.zw < vec2f(1.0))));
    let max_count = (1.0 + f32(any(projector.overlap.xy > vec2f(0.0))))
        * (1.0 + f32(any(projector.overlap.zw > vec2f(0.0))));
    let black_lift = projector.black_level * (max_count - projector_count) / projector_count;

    let mask_gamma = vec3f(projector.mask_gamma);
    let alpha = pow(textureSampleLevel(blend_mask, blend_sampler, in.on_screen, 0.0).rgb, mask_gamma)
        * ramps.x * ramps.y * ramps.z * ramps.w;
    let beta = pow(textureSampleLevel(black_mask, black_sampler, in.on_screen, 0.0).rgb, mask_gamma);
    // The lift takes the same room from the picture everywhere, so that it stays even.
    let light = pow(picture_colour(in), vec3f(projector.gamma)) * alpha * (1.0 - beta)
        * (1.0 - projector.black_level * (max_count - 1.0)) + beta + black_lift;
    return for_this_eye(in, pow(light, vec3f(1.0 / projector.gamma)));
}
