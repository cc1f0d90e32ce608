// The colour of the sea, which a dataset's own sea and the backdrop share so that they meet without a seam.

// It is the tone one half.
const OPEN_SEA = vec3f(0.165, 0.365, 0.545);

// The tone runs from 0 in the shallows to 1 in the trenches.
fn sea_colour(tone: f32) -> vec3f {
    const SHALLOWS = vec3f(0.40, 0.64, 0.73);
    const TRENCHES = vec3f(0.07, 0.16, 0.33);
    return mix(OPEN_SEA, select(SHALLOWS, TRENCHES, tone > 0.5), abs(2.0 * tone - 1.0));
}
