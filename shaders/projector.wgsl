// The last pass for one eye: the warp, the blend in linear light, the black level, and the eye's share of the pixels.

struct Projector {
    // Shares of the screen that neighbours light too: left, right, top, bottom.
    overlap: vec4f,
    // Those that this eye gets.
    channels: vec3f,
    // 1 if its red is the picture's brightness, as in an anaglyph's left eye.
    greyed: f32,
    gamma: f32,
    black_level: f32,
    mask_gamma: f32,
    // The rows that it does not get: 0 for the even ones, 1 for the odd ones, anything else for none.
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
    // The place in the picture, and the intensity.
    @location(1) source: vec3f,
}

@vertex
fn warp(@location(0) on_screen: vec2f, @location(1) source: vec3f) -> Warped {
    return Warped(vec4f(on_screen * 2.0 - 1.0, 0.0, 1.0), on_screen, source);
}

fn own(in: Warped) -> vec3f {
    let colour = textureSampleLevel(picture, picture_sampler, in.source.xy, 0.0).rgb;
    let inside = all(abs(in.source.xy - 0.5) <= vec2f(0.5));
    return mix(colour, vec3f(dot(colour, vec3f(0.299, 0.587, 0.114))), projector.greyed) * in.source.z * f32(inside);
}

fn shared_out(in: Warped, colour: vec3f) -> vec4f {
    return vec4f(colour * projector.channels * f32(f32(u32(in.position.y) & 1u) != projector.skipped_rows), 0.0);
}

@fragment
fn plain(in: Warped) -> @location(0) vec4f {
    return shared_out(in, own(in));
}

@fragment
fn blended(in: Warped) -> @location(0) vec4f {
    // How far into each overlap's other side this is. A ramp and its mirror image add up to one.
    let within = saturate(vec4f(in.on_screen.x, 1.0 - in.on_screen.x, in.on_screen.y, 1.0 - in.on_screen.y) / max(projector.overlap, vec4f(1e-9)));
    let ramps = within * within * (3.0 - 2.0 * within);
    // Where fewer projectors shine than the most, they make up for the black that the others would add.
    let shining = (1.0 + f32(any(within.xy < vec2f(1.0)))) * (1.0 + f32(any(within.zw < vec2f(1.0))));
    let most = (1.0 + f32(any(projector.overlap.xy > vec2f(0.0)))) * (1.0 + f32(any(projector.overlap.zw > vec2f(0.0))));
    let lift = projector.black_level * (most - shining) / shining;

    let mask_gamma = vec3f(projector.mask_gamma);
    let alpha = pow(textureSampleLevel(blend_mask, blend_sampler, in.on_screen, 0.0).rgb, mask_gamma) * ramps.x * ramps.y * ramps.z * ramps.w;
    let beta = pow(textureSampleLevel(black_mask, black_sampler, in.on_screen, 0.0).rgb, mask_gamma);
    // The lift takes the same room from the picture everywhere, so that it stays even.
    let light = pow(own(in), vec3f(projector.gamma)) * alpha * (1.0 - beta) * (1.0 - projector.black_level * (most - 1.0)) + beta + lift;
    return shared_out(in, pow(light, vec3f(1.0 / projector.gamma)));
}
