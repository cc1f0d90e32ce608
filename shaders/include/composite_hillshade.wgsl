// Lights a surface texture: the hillshade, cast shadows and ambient occlusion.

// A ridge gains this much light where a hollow of the same shape would lose all.
const RIDGE_GAIN = 0.7;
// The deepest hollow keeps this share of its light, which its own sides reflect.
const BOUNCED_LIGHT = 0.3;
// What is added to a slope is halved at a steepness of one over this, so that mountains keep their true light.
const STEEPENING_FALLOFF = 4.0;

// Returns what the occlusion in a texel of the normal map multiplies an encoded colour by.
fn occlusion_gain(map_texel: vec4f, strength: f32) -> f32 {
    let occlusion = map_texel.z * 2.0 - 1.0;
    let loss = occlusion * select(RIDGE_GAIN, 1.0 - BOUNCED_LIGHT * occlusion, occlusion > 0.0);
    return pow(1.0 - loss, strength / 2.2);
}

// Brightening eases off toward white, so that snow keeps its shape.
fn with_gain(colour: vec3f, gain: vec3f) -> vec3f {
    return colour * (min(gain, vec3f(1.0)) + max(gain - 1.0, vec3f(0.0)) * (1.0 - colour * colour * colour));
}

// Returns the normal that is lit. It is exaggerated, and gentle slopes are steepened so that lowlands show their form.
fn shading_normal(map_texel: vec4f) -> vec3f {
    let true_normal = normal_of(map_texel);
    let descent = true_normal.xy * (layer.a.w / true_normal.z);
    let steepness = length(descent);
    let factor = 1.0 + layer.relief.y / ((steepness + layer.relief.z) * (1.0 + STEEPENING_FALLOFF * steepness));
    return normalize(vec3f(descent * factor, 1.0));
}

// This is the height tint under all layers. `a` is the strength of its occlusion.
@fragment
fn occluded_elevation(in: Fullscreen) -> @location(0) vec4f {
    let at = source_position(in);
    return vec4f(with_gain(ramp(height_m(at)).rgb, vec3f(occlusion_gain(filtered(at), layer.a.x))), 1.0);
}

// `a` holds the direction to the sun, and the exaggeration. `b` is the sun's light and `c` the sky's, both linear.
fn shade(in: Fullscreen, sun_visibility: f32) -> vec4f {
    let map_texel = filtered(source_position(in));
    let n = shading_normal(map_texel);
    // Slopes that face away from the sun keep some relief from the brighter side of the sky.
    let facing = dot(n, layer.a.xyz);
    let from_sky = 0.6 + 0.4 * n.z + 0.3 * (facing - layer.a.z);
    let light = layer.b.rgb * max(facing, 0.0) * sun_visibility + layer.c.rgb * max(from_sky, 0.1);
    let gain = pow(light, vec3f(1.0 / 2.2)) * occlusion_gain(map_texel, layer.relief.x);
    let unlit = backdrop_texel(in);
    return vec4f(with_gain(unlit.rgb, gain), unlit.a);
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
