// Draws the oceans and continents at height zero, behind all else. backdrop/mod.rs in the water crate describes the maps.

// include: sea_colour
// include: water_reflection

// In "sphere space" the globe is stretched along its axis into a sphere.
struct Backdrop {
    // The ray through the top left corner, and its change across and down. In an orthographic view they give its start.
    corner: vec3f,
    // The height of the eye.
    height_m: f32,
    across: vec3f,
    // The inverse of the eye's distance from the Earth's centre, or 0 in a flat world.
    curvature: f32,
    down: vec3f,
    polar_stretch: f32,
    // The vertical at the eye, in sphere space.
    up: vec3f,
    // The inverse of the regional projection's stretch.
    map_scale: f32,
    // They lead from an offset from the eye to the regional map's plane, in units of its core.
    east: vec4f,
    north: vec4f,
    // The direction of all rays of an orthographic view, or else zero.
    parallel_ray: vec3f,
    // The vertical at the regional map's centre.
    map_up: vec3f,
}

var<immediate> backdrop: Backdrop;
@group(0) @binding(0) var regional_map: texture_2d<f32>;
@group(0) @binding(1) var regional_sampler: sampler;
@group(1) @binding(0) var global_map: texture_2d<f32>;
@group(1) @binding(1) var global_sampler: sampler;

// The global map takes over between these fractions of the regional map's half width.
const HANDOVER = vec2f(0.88, 0.98);
const DARK_BELOW_M = 20000.0;

// Where a pixel's ray meets the Earth.
struct Hit {
    offset: vec3f,
    ray: vec3f,
    // The share of the pixel that is below the horizon.
    coverage: f32,
}

struct Ground {
    // The share of the pixel that is land.
    land: f32,
    cover: f32,
}

fn to_sphere(vector: vec3f) -> vec3f {
    return vec3f(vector.xy, vector.z * backdrop.polar_stretch);
}

// The intersection is written so that a flat world is the limit of a large globe.
fn hit_at(in: Fullscreen) -> Hit {
    let on_picture = backdrop.corner + backdrop.across * in.uv.x + backdrop.down * in.uv.y;
    let is_parallel = any(backdrop.parallel_ray != vec3f(0.0));
    let start = select(vec3f(0.0), on_picture, is_parallel);
    let ray = normalize(select(on_picture, backdrop.parallel_ray, is_parallel));

    let sphere_start = to_sphere(start);
    let sphere_ray = to_sphere(ray);
    let start_radial = backdrop.up + sphere_start * backdrop.curvature;
    let descent = -dot(sphere_ray, start_radial);
    let eye_term_m = backdrop.height_m * (2.0 - backdrop.height_m * backdrop.curvature);
    let twice_height_m = max(eye_term_m + dot(sphere_start, start_radial + backdrop.up), 0.0);
    let horizon_descent = sqrt(dot(sphere_ray, sphere_ray) * backdrop.curvature * twice_height_m);
    let below_horizon = descent - horizon_descent;
    let incidence = sqrt(max(below_horizon * (descent + horizon_descent), 0.0));
    let distance_m = twice_height_m / max(max(descent, horizon_descent) + incidence, 1e-4);
    // The edge is smoothed just above the horizon, so that none of the sky's own floor shows through it.
    return Hit(start + ray * distance_m, ray, saturate(1.4 + below_horizon / max(fwidth(below_horizon), 1e-9)));
}

// Returns a point's place on the regional map, from -1 to 1.
fn on_regional_map(offset: vec3f) -> vec2f {
    let on_plane = vec2f(dot(backdrop.east, vec4f(offset, 1.0)), dot(backdrop.north, vec4f(offset, 1.0)));
    return sign(on_plane) * log(abs(on_plane) + sqrt(on_plane * on_plane + 1.0)) * backdrop.map_scale;
}

fn regional_texel(at: vec2f) -> vec2f {
    return textureSampleLevel(regional_map, regional_sampler, 0.5 + 0.5 * at, 0.0).rg;
}

fn ground_of(texel: vec2f) -> Ground {
    return Ground(saturate(0.5 + (texel.r - 0.5) / max(fwidth(texel.r), 1e-3)), texel.g);
}

// With no global map, the land dissolves into the sea at the regional map's border.
fn regional_ground(offset: vec3f) -> Ground {
    let at = on_regional_map(offset);
    let ground = ground_of(regional_texel(at));
    return Ground(ground.land * (1.0 - smoothstep(HANDOVER.x, 1.0, max(abs(at.x), abs(at.y)))), ground.cover);
}

fn global_ground(offset: vec3f) -> Ground {
    let normal = normalize(to_sphere(backdrop.up + to_sphere(offset) * backdrop.curvature));
    let lon_lat = vec2f(atan2(normal.y, normal.x), atan2(normal.z, length(normal.xy)));
    let global = textureSampleLevel(global_map, global_sampler, 0.5 + lon_lat / radians(vec2f(360.0, -180.0)), 0.0).rg;
    let at = on_regional_map(offset);
    let outward = select(1.0, max(abs(at.x), abs(at.y)), dot(normal, backdrop.map_up) > 0.0);
    return ground_of(mix(regional_texel(at), global, smoothstep(HANDOVER.x, HANDOVER.y, outward)));
}

// The colours are greyer than any height tint, so that the data stands out.
fn land_colour(cover: f32) -> vec3f {
    const FOREST = vec3f(0.37, 0.47, 0.39);
    const GRASS = vec3f(0.53, 0.59, 0.47);
    const DESERT = vec3f(0.75, 0.69, 0.56);
    const ICE = vec3f(0.87, 0.89, 0.92);
    let green = mix(FOREST, GRASS, saturate(cover / 0.36));
    let colour = mix(mix(green, DESERT, saturate((cover - 0.36) / 0.24)), ICE, saturate((cover - 0.75) / 0.25));
    // From low down the land is a plain with no detail, which is darker so that nobody takes it for data.
    let dark = mix(colour, vec3f(dot(colour, vec3f(0.33))), 0.3) * vec3f(0.60, 0.63, 0.66);
    return mix(dark, colour, backdrop.height_m / (backdrop.height_m + DARK_BELOW_M));
}

fn colour_of(ground: Ground) -> vec3f {
    return mix(OPEN_SEA, land_colour(ground.cover), ground.land);
}

fn plain(hit: Hit, ground: Ground) -> vec4f {
    return vec4f(colour_of(ground), 1.0) * hit.coverage;
}

fn lit(hit: Hit, ground: Ground) -> vec4f {
    let up = air_up(hit.offset);
    let matte = air_lit(colour_of(ground), up, up);
    let sea = (1.0 - ground.land) * air.is_shaded;
    let footprint_m = ripple_footprint_m(hit.offset);
    var colour = matte;
    if sea > 0.0 {
        colour = mix(matte, sea_surface(matte, hit.offset, hit.ray, footprint_m), sea);
    }
    return vec4f(air_applied(colour, hit.offset), 1.0) * hit.coverage;
}

@fragment
fn plain_regional(in: Fullscreen) -> @location(0) vec4f {
    let hit = hit_at(in);
    return plain(hit, regional_ground(hit.offset));
}

@fragment
fn plain_global(in: Fullscreen) -> @location(0) vec4f {
    let hit = hit_at(in);
    return plain(hit, global_ground(hit.offset));
}

@fragment
fn lit_regional(in: Fullscreen) -> @location(0) vec4f {
    let hit = hit_at(in);
    return lit(hit, regional_ground(hit.offset));
}

@fragment
fn lit_global(in: Fullscreen) -> @location(0) vec4f {
    let hit = hit_at(in);
    return lit(hit, global_ground(hit.offset));
}
