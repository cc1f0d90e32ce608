//! Shows pictures in windows.

pub mod presenter;
