//! Follows the scene file and the aux files that it names, which are small enough to be read in the daemon itself.

pub mod file_set;
