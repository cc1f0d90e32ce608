//! Water, the sea and the Earth round a dataset.
