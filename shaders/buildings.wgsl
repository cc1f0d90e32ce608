// Extruded polygons. Each triangle is flat, so its normal comes from the derivatives of its position.

// include: air

struct Tile {
    clip_from_offset: mat4x4f,
    // The mesh's origin less the eye.
    offset: vec3f,
    exaggeration: f32,
    // The width of a pixel is the first plus the second times the distance.
    pixel_m: vec2f,
    // The layer shows where a pixel covers between these metres.
    pixel_range_m: vec2f,
    opacity: f32,
    // How far the drawn ground may be from the source's.
    ground_error_px: f32,
}

var<immediate> tile: Tile;

// On a slope a roof stays this far above the highest ground, or as far as the building is high.
const MIN_CLEARANCE_M = 2.5;
// Up to this height a wall gets less of the sky's light, and at its foot it is darker by the fraction.
const FOOT_SHADE_HEIGHT_M = 12.0;
const FOOT_SHADE = 0.25;
// The share of level ground's light that reaches a wall by reflection.
const BOUNCE = 0.3;

// As `BuildingVertex` in building_mesh.rs.
struct Vertex {
    @location(0) position: vec3f,
    @location(1) up: vec3f,
    @location(2) ground_m: vec2f,
    @location(3) height_m: f32,
    @location(4) colour: vec4f,
}

struct Varyings {
    // It is invariant, so that translucent buildings meet the depths that they left.
    @builtin(position) @invariant position: vec4f,
    @location(0) offset: vec3f,
    @location(1) above_ground_m: f32,
    @location(2) @interpolate(flat) up: vec3f,
    @location(3) @interpolate(flat) colour: vec4f,
}

fn pixel_m_at(offset: vec3f) -> f32 {
    return tile.pixel_m.x + tile.pixel_m.y * length(offset);
}

// The ground is exaggerated, and the buildings on it keep their own heights.
@vertex
fn building_vertex(vertex: Vertex) -> Varyings {
    let ground_m = vertex.ground_m * tile.exaggeration;
    let foot = tile.offset + vertex.position + vertex.up * ground_m.x;
    let roof_m = max(vertex.height_m, ground_m.y - ground_m.x + min(vertex.height_m, MIN_CLEARANCE_M));
    // A wall goes on under the ground, as far as a coarse mesh of the ground may sink.
    let above_ground_m = select(roof_m, -2.0 * tile.ground_error_px * pixel_m_at(foot), vertex.height_m == 0.0);
    let offset = foot + vertex.up * above_ground_m;
    return Varyings(tile.clip_from_offset * vec4f(offset, 1.0), offset, above_ground_m, vertex.up, vertex.colour);
}

// It fades over a factor of two at each end of the range, as a draped layer does.
fn opacity_of(in: Varyings) -> f32 {
    let octaves = log2(pixel_m_at(in.offset) / tile.pixel_range_m);
    return tile.opacity * in.colour.a * saturate(octaves.x + 0.5) * saturate(0.5 - octaves.y);
}

fn shaded(in: Varyings) -> vec3f {
    let across = normalize(cross(normalize(dpdx(in.offset)), normalize(dpdy(in.offset))));
    let normal = select(across, -across, dot(across, in.offset) > 0.0);
    let is_wall = abs(dot(normal, in.up)) < 0.5;
    let foot_shade = select(0.0, FOOT_SHADE * (1.0 - smoothstep(0.0, FOOT_SHADE_HEIGHT_M, in.above_ground_m)), is_wall);
    let colour = in.colour.rgb * (1.0 - foot_shade * air.is_shaded);
    let lit = mix(air_lit(colour, normal, in.up), air_lit(colour, in.up, in.up), BOUNCE);
    return air_applied(lit, in.offset);
}

@fragment
fn opaque(in: Varyings) -> @location(0) vec4f {
    return vec4f(shaded(in), 1.0);
}

// Translucent buildings first leave the depth of their nearest surface, so that no other shows through it.
@fragment
fn depth_only(in: Varyings) -> @location(0) vec4f {
    if opacity_of(in) <= 0.0 {
        discard;
    }
    return vec4f(0.0);
}

@fragment
fn translucent(in: Varyings) -> @location(0) vec4f {
    return vec4f(shaded(in), 1.0) * opacity_of(in);
}
