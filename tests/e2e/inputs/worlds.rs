//! Axes that run south or west, projections that distort, and other planets.
