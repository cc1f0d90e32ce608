//! The promises of version 1: what it stored still opens, and its interfaces have only had additions.
//!
//! `tests/fixtures/v1` holds what that release wrote.

mod fixtures;
mod interfaces;
mod outdated_bakes;
mod stored_data;
