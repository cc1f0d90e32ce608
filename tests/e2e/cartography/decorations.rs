//! Decorations, the legend and the scale of sizes.
