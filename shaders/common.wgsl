// What every module shares: the fullscreen triangle. build.rs appends it to each.

struct Fullscreen {
    @builtin(position) position: vec4f,
    // It runs from 0 to 1 over the viewport, from its top left corner.
    @location(0) uv: vec2f,
}

// Makes one triangle over the whole viewport, infinitely far away.
@vertex
fn fullscreen(@builtin(vertex_index) index: u32) -> Fullscreen {
    let uv = vec2f(f32(index & 1u), f32(index >> 1u)) * 2.0;
    return Fullscreen(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}
