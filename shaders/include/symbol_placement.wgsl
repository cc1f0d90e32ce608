// Where a symbol's quad lies, and whether the terrain hides its anchor. The symbols crate's facing.rs places it alike.

// One batch in one face. Offsets are from the eye, along the world's axes.
struct SymbolDraw {
    clip_from_offset: mat4x4f,
    // The two parts add up to the eye.
    eye_high: vec3f,
    // The exaggeration less one.
    lift_scale: f32,
    eye_low: vec3f,
    opacity: f32,
    // The viewer's up, for symbols that face the eye.
    viewer_up: vec3f,
    // An anchor is raised by so many pixels of the face before it is tested against the depth buffer.
    clearance_px: f32,
    // The eye in the space in which the planet is a sphere, and its distance to the horizon, or 0 if there is none.
    eye_on_sphere: vec3f,
    horizon_m: f32,
    sphere_scale: vec3f,
    // If it is 0, symbols face the eye.
    screen_count: u32,
    size_px: vec2f,
    size_scale: vec2f,
    // Symbols show where a pixel covers at least the first and at most the second number of metres.
    pixel_range_m: vec2f,
    item_count: u32,
    blend_mode: u32,
    face: FacingScreen,
    // The screens, with five rows each, and then the shift and the opacity of each item.
    rows: array<vec4f>,
}

// It has the meaning of the Rust type of that name.
struct FacingScreen {
    depth: vec4f,
    across: vec3f,
    upward: vec3f,
    right_step: vec3f,
    down_step: vec3f,
}

// It has the meaning of `SymbolInstance`.
struct Symbol {
    @location(0) point_high_and_ground_m: vec4f,
    @location(1) point_low_and_rotation: vec4f,
    @location(2) up: vec3f,
    @location(3) item: u32,
    @location(4) centre_and_half_size_px: vec4f,
    @location(5) outline_and_range_px: vec2f,
    @location(6) direction: vec4f,
    @location(7) texel_rect: vec4u,
    @location(8) ground_normal: vec4f,
    @location(9) fill: vec4f,
    @location(10) outline: vec4f,
}

struct Quad {
    @builtin(position) position: vec4f,
    // Pixels of a style from the quad's centre, along its own axes.
    @location(0) local_px: vec2f,
    @location(1) @interpolate(flat) half_size_px: vec2f,
    @location(2) @interpolate(flat) texel_rect: vec4f,
    // The colours are premultiplied.
    @location(3) @interpolate(flat) fill: vec4f,
    @location(4) @interpolate(flat) outline: vec4f,
    @location(5) @interpolate(flat) outline_px: f32,
    @location(6) @interpolate(flat) range_px: f32,
    @location(7) @interpolate(flat) opacity: f32,
}

// An anchor, and the plane that its symbol lies in.
struct Placement {
    offset: vec3f,
    // One pixel of a style to the right and one down.
    steps: mat2x3f,
    // Its product with a step is the fraction by which that changes the anchor's depth.
    depth_gradient: vec3f,
    opacity: f32,
}

// The four pixels round a raised anchor.
struct DepthProbe {
    // The top left and the bottom right one.
    pixels: vec4i,
    weights: vec4f,
    // What has a greater value in the depth buffer hides the anchor.
    max_depth: f32,
}

@group(3) @binding(0) var<storage, read> draw: SymbolDraw;

const SCREEN_ROWS = 5u;
const QUAD_CORNERS = array(vec2f(-1, -1), vec2f(1, -1), vec2f(-1, 1), vec2f(1, -1), vec2f(1, 1), vec2f(-1, 1));
// What is nearer than an anchor by less than the width of so many pixels does not hide it.
const DEPTH_TOLERANCE_PX = 4.0;
// The ground between an anchor and the face's edge may rise toward the eye so many times as fast as its tangent plane.
const TANGENT_TOLERANCE = 1.5;

// Returns the screen that an offset lies on, or else comes nearest to. Its depth is 0 if all are the other way.
fn home_screen(offset: vec3f) -> FacingScreen {
    var home = FacingScreen();
    var least_eccentricity = 1e30;
    for (var row = 0u; row < draw.screen_count * SCREEN_ROWS; row += SCREEN_ROWS) {
        let depth = dot(draw.rows[row], vec4f(offset, 1.0));
        let across = draw.rows[row + 1u].xyz;
        let upward = draw.rows[row + 2u].xyz;
        let eccentricity = max(abs(dot(across, offset)), abs(dot(upward, offset))) / depth;
        if depth > 0.0 && eccentricity < least_eccentricity {
            least_eccentricity = eccentricity;
            home = FacingScreen(draw.rows[row], across, upward, draw.rows[row + 3u].xyz, draw.rows[row + 4u].xyz);
        }
    }
    return home;
}

fn place(symbol: Symbol) -> Placement {
    var item = vec4f(0.0, 0.0, 0.0, 1.0);
    if symbol.item < draw.item_count {
        item = draw.rows[draw.screen_count * SCREEN_ROWS + symbol.item];
    }
    let high = symbol.point_high_and_ground_m.xyz - draw.eye_high;
    let low = symbol.point_low_and_rotation.xyz - draw.eye_low;
    let lift = symbol.up * symbol.point_high_and_ground_m.w * draw.lift_scale;
    let offset = high + (low + lift + item.xyz);

    if draw.screen_count == 0u {
        let level = cross(offset, draw.viewer_up);
        let right = normalize(select(draw.face.right_step, level, any(level != vec3f(0.0))));
        let steps = mat2x3f(right * length(offset), cross(offset, right)) * length(draw.face.down_step);
        return Placement(offset, steps, offset / dot(offset, offset), item.w);
    }
    let screen = home_screen(offset);
    let depth = dot(screen.depth, vec4f(offset, 1.0));
    let steps = mat2x3f(screen.right_step, screen.down_step) * depth;
    return Placement(offset, steps, screen.depth.xyz / max(depth, 1e-9), select(0.0, item.w, depth > 0.0));
}

// Returns the metres that a pixel of the face covers at an anchor.
fn pixel_size_m(placement: Placement) -> f32 {
    return length(placement.steps[1]) / draw.size_scale.y;
}

// Returns the fade at the ends of the range of pixel sizes, as `LayerParams::opacity_at` has it for tiles.
fn range_fade(placement: Placement) -> f32 {
    let levels_above = log2(max(pixel_size_m(placement), 1e-9)) - log2(draw.pixel_range_m);
    return saturate(levels_above.x + 0.5) * saturate(0.5 - levels_above.y);
}

fn rotation_to(x_axis: vec2f) -> mat2x2f {
    return mat2x2f(x_axis, vec2f(-x_axis.y, x_axis.x));
}

// Returns the unit vector, in pixels of a style, along which a direction of the world appears at an anchor.
fn apparent_direction(direction: vec3f, placement: Placement) -> vec2f {
    let in_plane = direction - placement.offset * dot(direction, placement.depth_gradient);
    let apparent = in_plane * mat2x3f(normalize(placement.steps[0]), normalize(placement.steps[1]));
    return select(vec2f(1.0, 0.0), normalize(apparent), length(apparent) > 1e-6);
}

fn premultiplied_colour(colour: vec4f) -> vec4f {
    return vec4f(colour.rgb * colour.a, colour.a);
}

fn quad_corner(index: u32, symbol: Symbol, placement: Placement, visibility: f32) -> Quad {
    var quad = Quad();
    quad.opacity = draw.opacity * placement.opacity * range_fade(placement) * visibility;
    if quad.opacity <= 0.0 {
        quad.position = vec4f(2.0, 2.0, 0.0, 1.0);
        return quad;
    }
    quad.half_size_px = symbol.centre_and_half_size_px.zw;
    quad.texel_rect = vec4f(symbol.texel_rect);
    quad.fill = premultiplied_colour(symbol.fill);
    quad.outline = premultiplied_colour(symbol.outline);
    quad.outline_px = symbol.outline_and_range_px.x;
    quad.range_px = symbol.outline_and_range_px.y;

    // A sprite has its own room for an outline, and a disc has none.
    let outline_margin_px = select(0.0, quad.outline_px / 2.0, symbol.texel_rect.z == 0u);
    let margin_px = outline_margin_px + 1.0 / min(draw.size_scale.x, draw.size_scale.y);
    quad.local_px = QUAD_CORNERS[index] * (quad.half_size_px + margin_px);
    let angle = symbol.point_low_and_rotation.w;
    let from_anchor_px = symbol.centre_and_half_size_px.xy + rotation_to(vec2f(cos(angle), sin(angle))) * quad.local_px;
    let turned_px = rotation_to(apparent_direction(symbol.direction.xyz, placement)) * from_anchor_px;
    let clip = draw.clip_from_offset * vec4f(placement.offset + placement.steps * turned_px, 1.0);
    quad.position = vec4f(clip.xy, clip.w / 2.0, clip.w);
    return quad;
}

fn is_behind_horizon(offset: vec3f) -> bool {
    let on_sphere = offset * draw.sphere_scale;
    let is_in_cone = -dot(normalize(on_sphere), draw.eye_on_sphere) > draw.horizon_m;
    return draw.horizon_m > 0.0 && is_in_cone && length(on_sphere) > draw.horizon_m;
}

// Returns how many times nearer than an anchor its own ground may be, so many pixels of the face away from it.
fn ground_nearness(symbol: Symbol, offset: vec3f, away_px: vec2f) -> f32 {
    let vertical = symbol.up * dot(symbol.ground_normal.xyz, symbol.up);
    let normal = vertical + (symbol.ground_normal.xyz - vertical) * (draw.lift_scale + 1.0);
    let depth = dot(draw.face.depth, vec4f(offset, 1.0));
    let sideways = mat2x3f(draw.face.right_step, draw.face.down_step) * (away_px / draw.size_scale) * depth;
    let line_of_sight = select(offset, cross(draw.face.right_step, draw.face.down_step), draw.face.depth.w > 0.0);
    let along_normal = dot(normal, normalize(line_of_sight)) * length(offset);
    return 1.0 + select(0.0, TANGENT_TOLERANCE * max(dot(normal, sideways) / along_normal, 0.0), along_normal < 0.0);
}

// An anchor beyond the face's edge is judged at the nearest pixel that the face has.
fn depth_probe(symbol: Symbol, placement: Placement) -> DepthProbe {
    let pixel_m = pixel_size_m(placement);
    let raised = placement.offset + symbol.up * draw.clearance_px * pixel_m;
    let clip = draw.clip_from_offset * vec4f(raised, 1.0);
    if clip.w <= 0.0 || is_behind_horizon(raised) {
        return DepthProbe();
    }
    let wanted_px = (clip.xy / clip.w + 1.0) / 2.0 * draw.size_px - 0.5;
    let probed_px = clamp(wanted_px, vec2f(0.0), draw.size_px - 1.0);
    let fraction = fract(probed_px);

    let forward = normalize(cross(draw.face.right_step, draw.face.down_step));
    let depth_m = dot(raised, forward);
    let ground_m = depth_m / ground_nearness(symbol, raised, probed_px - wanted_px);
    let nearest_m = max(ground_m - DEPTH_TOLERANCE_PX * pixel_m, depth_m / 100.0);
    let nearest = draw.clip_from_offset * vec4f(forward * nearest_m, 1.0);
    return DepthProbe(
        vec4i(vec2i(probed_px), vec2i(ceil(probed_px))),
        vec4f(1.0 - fraction.x, fraction.x, 1.0 - fraction.x, fraction.x) * vec4f(1.0 - fraction.yy, fraction.yy),
        nearest.z / nearest.w,
    );
}

// It falls from 1 to 0 while an anchor sinks one pixel behind a ridge, so that symbols do not flicker.
fn visibility(probe: DepthProbe, depths: vec4f) -> f32 {
    return smoothstep(0.01, 0.99, dot(probe.weights, step(depths, vec4f(probe.max_depth))));
}
