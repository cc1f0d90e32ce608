//! Shapes text, and makes the images of glyphs and icons.
