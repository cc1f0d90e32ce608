// Draws the image of a panel over the picture: a decoration, the legend or a notice.

struct Panel {
    picture_size: vec2f,
    opacity: f32,
}

var<immediate> panel: Panel;
@group(0) @binding(0) var image: texture_2d<f32>;
@group(0) @binding(1) var image_sampler: sampler;

struct PanelPoint {
    @builtin(position) position: vec4f,
    @location(0) in_image: vec2f,
}

@vertex
fn panel_vertex(@location(0) position_px: vec2f, @location(1) in_image: vec2f) -> PanelPoint {
    return PanelPoint(vec4f(position_px / panel.picture_size * 2.0 - 1.0, 0.0, 1.0), in_image);
}

// The image is premultiplied.
@fragment
fn panel_fragment(in: PanelPoint) -> @location(0) vec4f {
    return textureSampleLevel(image, image_sampler, in.in_image, 0.0) * panel.opacity;
}
