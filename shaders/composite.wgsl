// Builds a tile's surface texture, one layer to a pass. Colours are encoded sRGB throughout.
//
// Each kind of layer has its entry points here or in an included file, and a module in the renderer's layers/ that
// names them.

// include: composite_pass
// include: composite_values
// include: composite_derived
// include: composite_water
// include: composite_sea
// include: composite_hillshade

// It serves image and vector layers.
@fragment
fn image(in: Fullscreen) -> @location(0) vec4f {
    return over_backdrop(in, filtered(source_position(in)));
}

// This is the last pass where a later dataset cuts into the tile. It puts the mask into the alpha.
@fragment
fn overlap_mask(in: Fullscreen) -> @location(0) vec4f {
    return backdrop_texel(in) * vec4f(1.0, 1.0, 1.0, texel(source_position(in)).r);
}
