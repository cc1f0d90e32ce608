//! The Vulkan device and the objects made on it.
//!
//! Commands are recorded with explicit barriers. Between passes every image rests in a known state: one that shaders
//! read is `Access::Sampled`, and any other stays an attachment.

pub mod adapters;
pub mod annotation_target;
pub mod barrier;
pub mod commands;
pub mod device;
pub mod pass_program;
pub mod pipelines;
pub mod program;
pub mod queue;
pub mod render_pass;
pub mod render_target;
pub mod texture_upload;
pub mod timers;
pub mod upload_arena;
pub mod vertex_input;
