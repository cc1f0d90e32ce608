// The layout of the view table, which air_tables.wgsl writes and air.wgsl reads. air/tables.rs has the same sizes.
//
// Its columns run round the eye, from the sun's azimuth to the opposite one. The sky view comes first, and then the
// slices of the aerial perspective, one below the other. The rows of each are densest at the horizon.

const AIR_COLUMNS = 24.0;
// They run from the horizon to the top of the sky.
const AIR_SKY_ROWS = 40.0;
// They run from the nadir to the top of the sky, and the middle one is the horizon.
const AIR_SLICE_ROWS = 25.0;
// The slices lie at equal steps of the air's opacity, and the last is opaque.
const AIR_SLICES = 3.0;
const AIR_PI = 3.14159265;
