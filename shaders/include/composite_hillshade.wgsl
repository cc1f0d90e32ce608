// Lights a surface texture, after all its layers.

// `a` holds the direction to the sun, and the exaggeration. `b` is the sun's light and `c` the sky's, both linear.
fn shade(in: Fullscreen, sun_visibility: f32) -> vec4f {
    let n = normalize(normal(source_position(in)) * vec3f(layer.a.ww, 1.0));
    // Slopes that face away from the sun keep some relief from the brighter side of the sky.
    let facing = dot(n, layer.a.xyz);
    let from_sky = 0.6 + 0.4 * n.z + 0.3 * (facing - layer.a.z);
    let light = layer.b.rgb * max(facing, 0.0) * sun_visibility + layer.c.rgb * max(from_sky, 0.1);
    let gain = pow(light, vec3f(1.0 / 2.2));
    // Brightening eases off toward white, so that snow keeps its shape.
    let unlit = backdrop_texel(in);
    let b = unlit.rgb;
    return vec4f(b * min(gain, vec3f(1.0)) + b * max(gain - 1.0, vec3f(0.0)) * (1.0 - b * b * b), unlit.a);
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
