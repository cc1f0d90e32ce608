// Composites contour lines from the normal map.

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
