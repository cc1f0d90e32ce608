//! Ambient occlusion, a dataset's edge and interpolated values.
