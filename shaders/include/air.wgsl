// The air as one eye sees it: aerial perspective, the sky's colour, and the light. It works in both shader stages.
//
// It takes group 2, which `Pipelines::bind` binds by itself. Colours are encoded sRGB. An offset is a point less the
// eye, in metres along the world's axes, and a direction is a unit vector along the same axes.

// include: air_layout

// air/uniform.rs fills it. In "sphere space" the globe is stretched along its axis into a sphere.
struct Air {
    // The vertical at the eye.
    up: vec3f,
    // It is 1 if the air veils the ground, and 0 if it does not.
    is_hazy: f32,
    // The direction to the sun.
    sun: vec3f,
    // It is 1 with a hillshade, and 0 without.
    is_shaded: f32,
    // The colour of the sun's disc, which is black once it has set.
    sun_colour: vec3f,
    // The stretch along the z axis that leads to sphere space.
    polar_stretch: f32,
    // The light on a surface that faces the key light, and the sky's light on level ground. Both are linear.
    direct_light: vec3f,
    // The inverse of the eye's distance from the planet's centre, or 0 in a flat world.
    eye_curvature: f32,
    ambient_light: vec3f,
    // The inverse of the planet's radius, or 0 in a flat world.
    ground_curvature: f32,
    // The direction to the key light, as east, north and up.
    local_light: vec3f,
    // The eye's height over the floor.
    floor_depth_m: f32,
    // The vertical at the eye, in sphere space.
    sphere_up: vec3f,
    // The angle from the nadir to the horizon.
    horizon_angle: f32,
    // The level direction below the sun, in sphere space.
    sunward: vec3f,
    // The angle from the horizon to the top of the sky.
    sky_span: f32,
    // The optical depth of a metre of each kind of particle at the foot of the terrain, and the inverse scale height.
    molecules: vec4f,
    aerosols: vec4f,
    // What the colour of distant ground is multiplied by, for light that the foreground is spared.
    distant_tint: vec3f,
    // The eye's height over the foot of the terrain.
    eye_height_m: f32,
    floor_colour: vec3f,
    // The optical depth within which the air fades in.
    foreground_depth: f32,
    // An offset, with 1 as its fourth coordinate, times this is a position in the pattern of the water's ripples.
    ripple_rows: mat2x4f,
}

@group(2) @binding(0) var air_table: texture_2d<f32>;
@group(2) @binding(1) var air_sampler: sampler;
@group(2) @binding(2) var<uniform> air: Air;

// A colour reaches the eye as `colour * transmittance + inscatter`.
struct AerialPerspective {
    transmittance: vec3f,
    inscatter: vec3f,
}

// A level ray leaves the air as fast as a straight one that rises at this slope, because the planet is round.
const AIR_GRAZING_SLOPE = 0.028;
// The floor is veiled by at most this length of the air at the ground.
const AIR_FLOOR_HAZE_M = 70000.0;

// Returns a colour as it is seen through the air.
fn air_applied(colour: vec3f, offset: vec3f) -> vec3f {
    let between = air_between(offset);
    return colour * between.transmittance + between.inscatter;
}

// Returns what the air does to the light from a point.
fn air_between(offset: vec3f) -> AerialPerspective {
    let optical_depth = air_optical_depth(length(offset), air_rise_m(offset));
    return air_perspective(optical_depth, air_light(offset, optical_depth.g));
}

// Returns the sky's colour, without the sun's disc. Below the horizon it is that of the horizon.
fn air_sky(direction: vec3f) -> vec3f {
    let at = air_table_position(direction);
    return air_table_colour(at.x, max(at.y, 0.0) * (AIR_SKY_ROWS - 1.0));
}

// Returns the colour of the plain floor that lies beyond the data, for a direction below the horizon.
fn air_floor(direction: vec3f) -> vec3f {
    let descent = max(-dot(direction, air.up), 1e-4);
    // This is the ray's intersection with a sphere, written so that a flat world is the limit of a large globe.
    let depth = air.floor_depth_m * air.eye_curvature;
    let incidence = sqrt(max(descent * descent - depth * (2.0 - depth), 0.0));
    let distance_m = air.floor_depth_m * (2.0 - depth) / (descent + incidence);
    // The floor has a satin finish, which reflects the horizon at a grazing angle.
    let colour = mix(air.floor_colour, air_sky(direction), 0.3 * exp(-7.0 * incidence));
    let offset = direction * distance_m;
    let full_depth = air_optical_depth(distance_m, air_rise_m(offset));
    // Only fog hides it, so that there is a horizon.
    let deepest = (air.molecules.g + air.aerosols.g) * AIR_FLOOR_HAZE_M + 1e-6;
    let optical_depth = full_depth * deepest / (deepest + full_depth.g);
    let between = air_perspective(optical_depth, air_light(direction, full_depth.g));
    return colour * between.transmittance + between.inscatter;
}

// Returns the vertical at a point.
fn air_up(offset: vec3f) -> vec3f {
    return normalize(air_to_sphere(air.sphere_up + air_to_sphere(offset) * air.eye_curvature));
}

// Returns the direction to the key light, which has the same azimuth and elevation wherever the vertical is `up`.
fn air_light_direction(up: vec3f) -> vec3f {
    let east = select(vec3f(1.0, 0.0, 0.0), normalize(vec3f(-up.y, up.x, 0.0)), dot(up.xy, up.xy) > 1e-12);
    return mat3x3f(east, cross(up, east), up) * air.local_light;
}

// Lights a surface as the hillshade lights the terrain.
fn air_lit(colour: vec3f, normal: vec3f, up: vec3f) -> vec3f {
    let facing = dot(normal, air_light_direction(up));
    let from_sky = 0.6 + 0.4 * dot(normal, up) + 0.3 * (facing - air.local_light.z);
    let gain = pow(air.direct_light * max(facing, 0.0) + air.ambient_light * max(from_sky, 0.1), vec3f(1.0 / 2.2));
    let brightening = max(gain - 1.0, vec3f(0.0)) * (1.0 - colour * colour * colour);
    return select(colour, colour * (min(gain, vec3f(1.0)) + brightening), air.is_shaded > 0.0);
}

// The parts of `air_between`, for a shader that does some for each vertex and the rest for each pixel.

// Returns how much higher than the eye a point is.
fn air_rise_m(offset: vec3f) -> f32 {
    let stretched = air_to_sphere(offset);
    let radial = air.sphere_up + stretched * air.eye_curvature;
    return dot(stretched, air.sphere_up + radial) / (1.0 + length(radial));
}

// Returns the optical depth from the eye to a point. It has a closed form, and so is exact at any distance, where the
// slices of a table would show on the ground.
fn air_optical_depth(distance_m: f32, rise_m: f32) -> vec3f {
    let lower_m = max(air.eye_height_m + min(rise_m, 0.0), 0.0);
    // Most of the air is at the line's lower end, where the line is flatter than its ends suggest.
    let sag_m = (distance_m - rise_m) * (distance_m + rise_m) * air.ground_curvature * 0.5;
    let climb_m = min(abs(rise_m), max(abs(rise_m) - sag_m, 0.0) + AIR_GRAZING_SLOPE * distance_m);
    let inverse_heights = vec2f(air.molecules.w, air.aerosols.w);
    let climbs = max(climb_m * inverse_heights, vec2f(0.01));
    let columns_m = distance_m * exp(-lower_m * inverse_heights) * (1.0 - exp(-climbs)) / climbs;
    let depth = air.molecules.rgb * columns_m.x + air.aerosols.rgb * columns_m.y;
    // The foreground is spared, so that its colours are those of the legend.
    let squared = depth.g * depth.g;
    return depth * (squared / (squared + air.foreground_depth * air.foreground_depth));
}

// Returns the airlight toward a point: the colour that the air before it would have if it were opaque.
fn air_light(offset: vec3f, optical_depth: f32) -> vec3f {
    let at = air_table_position(offset);
    let slice = clamp((1.0 - exp(-optical_depth)) * AIR_SLICES - 1.0, 0.0, AIR_SLICES - 1.0);
    let nearer = min(floor(slice), AIR_SLICES - 2.0);
    let row = AIR_SKY_ROWS + nearer * AIR_SLICE_ROWS + (0.5 + 0.5 * at.y) * (AIR_SLICE_ROWS - 1.0);
    return mix(air_table_colour(at.x, row), air_table_colour(at.x, row + AIR_SLICE_ROWS), slice - nearer);
}

fn air_perspective(optical_depth: vec3f, airlight: vec3f) -> AerialPerspective {
    let opacity = (1.0 - exp(-optical_depth)) * air.is_hazy;
    let tint = 1.0 + (air.distant_tint - 1.0) * saturate(3.0 * opacity.g);
    return AerialPerspective((1.0 - opacity) * tint, airlight * opacity);
}

fn air_to_sphere(vector: vec3f) -> vec3f {
    return vec3f(vector.xy, vector.z * air.polar_stretch);
}

// Returns where a vector of any length points: in x from 0 at the sun's azimuth to 1 opposite it, and in y from -1 at
// the nadir through 0 at the horizon to 1 at the top of the sky.
fn air_table_position(vector: vec3f) -> vec2f {
    let stretched = air_to_sphere(vector);
    let vertical = dot(stretched, air.sphere_up);
    let level = stretched - air.sphere_up * vertical;
    let level_length = max(length(level), 1e-9);
    let over_horizon = atan2(level_length, -vertical) - air.horizon_angle;
    let fraction = abs(over_horizon) / select(air.horizon_angle, air.sky_span, over_horizon > 0.0);
    let from_sun = 0.5 - 0.5 * dot(level, air.sunward) / level_length;
    return sqrt(saturate(vec2f(from_sun, fraction))) * vec2f(1.0, sign(over_horizon));
}

fn air_table_colour(across: f32, row: f32) -> vec3f {
    const SIZE = vec2f(AIR_COLUMNS, AIR_SKY_ROWS + AIR_SLICES * AIR_SLICE_ROWS);
    return textureSampleLevel(air_table, air_sampler, (vec2f(across * (AIR_COLUMNS - 1.0), row) + 0.5) / SIZE, 0.0).rgb;
}
