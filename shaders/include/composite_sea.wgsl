// Paints a dataset's sea, from a tile that sea/tile.rs in the water crate describes.

// include: sea_colour

// The alpha falls to three quarters where the sea is to reflect the sky. The layers above raise it again.
@fragment
fn sea(in: Fullscreen) -> @location(0) vec4f {
    let tile = filtered(source_position(in));
    let coverage = saturate(0.5 + (tile.r - 0.5) / max(fwidth(tile.r), 1e-3));
    return mix(backdrop_texel(in), vec4f(sea_colour(tile.g), 1.0 - 0.25 * tile.b), coverage * layer.opacity);
}
