//! Mosaics of files that differ.
