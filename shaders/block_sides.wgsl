// Draws the sides of a dataset's block. Each instance is one edge of the outline, from which a quad reaches the base.

// include: air

struct Sides {
    clip_from_offset: mat4x4f,
    // The tile's origin less the eye.
    offset: vec3f,
    exaggeration: f32,
    // The heights of the base and of the scene's highest ground, with the exaggeration.
    base_m: f32,
    summit_m: f32,
    // How far the top is moved up and inward, to make up for the error of a coarse outline.
    raise_m: f32,
    inset_m: f32,
    // The eye's position where the globe is a sphere, in distances to the horizon.
    eye_in_horizons: vec3f,
    // The inverse of that distance, or 0 if the horizon hides nothing.
    inverse_horizon_distance: f32,
    // The top is also raised by this much for each metre of depth, so that rounding leaves no crack.
    overlap_per_m: f32,
}

var<immediate> sides: Sides;

const ROCK = vec3f(0.71, 0.63, 0.52);
const SOIL = vec3f(0.43, 0.35, 0.27);
// The soil fades into the rock over this fraction of the block's height.
const SOIL_FRACTION = 0.035;
// The sides are lit as if they leaned back by this much, so that those in the shade keep their colour.
const LEAN = 2.2;

// `SideCorner` in side_mesh.rs, for both ends.
struct Edge {
    @location(0) left_position_and_height: vec4f,
    @location(1) left_up: vec3f,
    @location(2) left_normal: vec3f,
    @location(3) right_position_and_height: vec4f,
    @location(4) right_up: vec3f,
    @location(5) right_normal: vec3f,
}

struct Varyings {
    @builtin(position) @invariant position: vec4f,
    // The light times the air's transmittance, and the point's height over the base, in heights of the block.
    @location(0) gain_and_rise: vec4f,
    // The light that the air adds, and the point's depth under the ground, in heights of the block.
    @location(1) inscatter_and_depth: vec4f,
}

fn is_behind_horizon(offset: vec3f) -> bool {
    let in_horizons = air_to_sphere(offset) * sides.inverse_horizon_distance;
    let distance = length(in_horizons);
    return distance > 1.0 && -dot(in_horizons, sides.eye_in_horizons) > distance;
}

fn ground_offset(position_and_height: vec4f, up: vec3f) -> vec3f {
    return position_and_height.xyz + up * (position_and_height.w * (sides.exaggeration - 1.0)) + sides.offset;
}

// Without a hillshade the sides still differ a little, so that the block's corners show.
fn light_gain(normal: vec3f, up: vec3f) -> vec3f {
    let lit = air_lit(ROCK, normalize(normal + LEAN * up), up) / ROCK;
    return select(vec3f(0.88 + dot(normal, vec3f(-0.1, 0.05, 0.07))), lit, air.is_shaded > 0.0);
}

// The four vertices are a strip: top left, bottom left, top right, bottom right.
@vertex
fn corner(@builtin(vertex_index) index: u32, edge: Edge) -> Varyings {
    let is_right = index >= 2u;
    let position_and_height = select(edge.left_position_and_height, edge.right_position_and_height, is_right);
    let up = select(edge.left_up, edge.right_up, is_right);
    let normal = select(edge.left_normal, edge.right_normal, is_right);
    let ground = ground_offset(position_and_height, up);
    let rise_m = max(position_and_height.w * sides.exaggeration - sides.base_m, 0.0);

    // Ground that lies on the base has no side, and so nothing to raise.
    let overlap_m = sides.overlap_per_m * abs((sides.clip_from_offset * vec4f(ground, 1.0)).w);
    let top = ground + up * min(sides.raise_m + overlap_m, rise_m) - normal * min(sides.inset_m, rise_m);
    let depth_m = rise_m * f32(index & 1u);
    let offset = select(top, ground - up * rise_m, (index & 1u) == 1u);

    let is_hidden = is_behind_horizon(ground_offset(edge.left_position_and_height, edge.left_up));
    let between = air_between(offset);
    let block_m = sides.summit_m - sides.base_m;
    return Varyings(
        select(sides.clip_from_offset * vec4f(offset, 1.0), vec4f(0.0, 0.0, -1.0, 1.0), is_hidden),
        vec4f(light_gain(normal, up) * between.transmittance, (rise_m - depth_m) / block_m),
        vec4f(between.inscatter, depth_m / block_m),
    );
}

// Returns a wave from -1 to 1 with a period of one. It is smooth, and cheaper than a sine.
fn wave(phase: f32) -> f32 {
    let triangle = abs(fract(phase) * 4.0 - 2.0) - 1.0;
    return triangle * (1.5 - 0.5 * triangle * triangle);
}

// A band of soil follows the ground. The rock under it has faint strata, which bend a little with the ground.
@fragment
fn side(in: Varyings) -> @location(0) vec4f {
    let rise = in.gain_and_rise.w;
    let depth = in.inscatter_and_depth.w;
    let stratum = rise - 0.5 * depth;
    let strata = 0.02 * wave(stratum * 7.3) + 0.012 * wave(stratum * 17.9);
    let rock = ROCK * (0.8 + 0.2 * saturate(rise / (rise + depth + 1e-6)) + strata);
    let colour = mix(SOIL, rock, smoothstep(0.0, SOIL_FRACTION, depth));
    return vec4f(colour * in.gain_and_rise.rgb + in.inscatter_and_depth.rgb, 1.0);
}
