// Composites the layers that colour the heights, slopes, aspects and ridges. Their source is the normal map.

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
