// Draws what lies over the picture, with premultiplied alpha: markers and the test pattern.

struct Pattern {
    // The viewport's top left corner and its size, in squares of the grid.
    corner: vec2f,
    size: vec2f,
    // The frame's number, for the moving form.
    frame: f32,
}

var<immediate> pattern: Pattern;

struct Marker {
    @builtin(position) position: vec4f,
    @location(0) colour: vec4f,
}

// `at` runs from 0 to 1 over the viewport, from its top left corner.
@vertex
fn marker_vertex(@location(0) at: vec2f, @location(1) colour: vec4f) -> Marker {
    return Marker(vec4f(at * 2.0 - 1.0, 0.0, 1.0), vec4f(colour.rgb * colour.a, colour.a));
}

@fragment
fn marker(in: Marker) -> @location(0) vec4f {
    return in.colour;
}

// Returns how much of a pixel a line covers. The line's distance and the pixel's size are in squares of the grid.
fn line_coverage(distance: f32, pixel: f32) -> f32 {
    return saturate(1.25 - abs(distance) / pixel);
}

// An even grey shows the blend, lines the geometry, and circles the proportions.
fn grid_colour(at: vec2f) -> vec3f {
    let pixel = fwidth(at);
    let to_line = at - round(at);
    let mean_pixel = (pixel.x + pixel.y) / 2.0;
    var colour = mix(vec3f(0.3), vec3f(1.0), max(line_coverage(to_line.x, pixel.x), line_coverage(to_line.y, pixel.y)));
    colour = mix(colour, vec3f(1.0, 0.8, 0.1), line_coverage(length(at - 4.0 * round(at / 4.0)) - 2.0, mean_pixel));
    colour = mix(colour, vec3f(0.2, 0.8, 1.0), line_coverage((fract(length(at) / 3.0 + 0.5) - 0.5) * 3.0, mean_pixel));
    return colour;
}

@fragment
fn grid(in: Fullscreen) -> @location(0) vec4f {
    return vec4f(grid_colour(pattern.corner + pattern.size * in.uv), 1.0);
}

// Bars move by half of their width in each frame, and repeat every two squares. A tear breaks a bar within a screen,
// and a screen that lags has its bars out of line with its neighbours'.
@fragment
fn moving_grid(in: Fullscreen) -> @location(0) vec4f {
    const STEPS = 16.0;
    let at = pattern.corner + pattern.size * in.uv;
    let on_bar = fract(at / 2.0 - fract(pattern.frame / STEPS)) < vec2f(2.0 / STEPS);
    let colour = select(grid_colour(at) * 0.5, vec3f(0.1, 0.9, 0.3), on_bar.y);
    return vec4f(select(colour, vec3f(1.0), on_bar.x), 1.0);
}
