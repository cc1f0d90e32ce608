//! The sky and the air.
