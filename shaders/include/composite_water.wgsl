// Composites water from the normal map.

// `a` is the colour. `b` is the level in metres.
@fragment
fn water(in: Fullscreen) -> @location(0) vec4f {
    let depth_m = layer.b.x - height_m(source_position(in));
    let shore = saturate(depth_m / max(fwidth(depth_m), 1e-4));
    let deep = 1.0 - exp(-max(depth_m, 0.0) / 25.0);
    let colour = vec4f(layer.a.rgb * (1.0 - 0.35 * deep), mix(layer.a.a, 1.0, 0.6 * deep * layer.a.a));
    return over_backdrop(in, premultiplied(colour) * shore);
}
