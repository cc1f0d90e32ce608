// Composites a layer of values.

// This value stands for no data in a tile of values.
const NO_DATA = 1e38;

@fragment
fn values(in: Fullscreen) -> @location(0) vec4f {
    let value = texel(source_position(in)).r;
    return over_backdrop(in, ramp(value) * f32(value < NO_DATA));
}
