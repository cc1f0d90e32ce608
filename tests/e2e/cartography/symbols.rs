//! Text, icons and point symbols.
