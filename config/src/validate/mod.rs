//! The rules that a scene or a tour must meet besides its types, whether it comes from a file or from commands.

mod cameras;
mod decorations;
mod markers;
mod scene;
pub mod screens;
mod sources;
mod tours;
pub mod validator;
