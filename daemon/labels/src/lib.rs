//! Chooses which labels show, and where.
