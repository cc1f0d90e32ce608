//! Water, the sea and the Earth round a dataset.

mod backdrop;
mod colours;
mod sea;
mod surface;
