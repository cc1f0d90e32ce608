// Text and legends over the picture, with premultiplied alpha.

@group(0) @binding(0) var panel: texture_2d<f32>;
@group(0) @binding(1) var panel_sampler: sampler;

@fragment
fn paint(in: Cover) -> @location(0) vec4f {
    return textureSample(panel, panel_sampler, in.uv);
}
