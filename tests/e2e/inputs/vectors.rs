//! Vector files: their containers, encodings and places on the globe.
