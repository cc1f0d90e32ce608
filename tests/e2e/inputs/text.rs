//! Text files and surveys as people save them.
