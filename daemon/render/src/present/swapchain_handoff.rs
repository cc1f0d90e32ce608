//! The state through which a window's acquire thread and the frame thread hand the swapchain to each other.
//!
//! The swapchain belongs to the acquire thread until that has an image, and then to the frame thread until that has
//! presented it.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Condvar, Mutex};

use crate::error::Error;
use crate::present::swapchain::{PresentSettings, Swapchain};

/// A swapchain image that can be written and presented at once.
pub struct AcquiredImage {
    pub swapchain: Arc<Swapchain>,
    pub index: u32,
}

/// Who has the swapchain.
pub enum Turn {
    /// The acquire thread is waiting for an image.
    Acquiring,
    /// An image is waiting for the frame thread.
    Acquired(AcquiredImage),
    /// The frame thread has taken the image.
    Presenting,
}

pub struct HandoffState {
    pub settings: PresentSettings,
    pub turn: Turn,
    /// When the thread began to wait for the image that it has or is waiting for.
    pub wait_started: Instant,
    /// When that image came.
    pub acquired_at: Option<Instant>,
    /// The swapchain has to be made anew.
    pub is_outdated: bool,
    /// The surface has to be made anew too.
    pub is_surface_lost: bool,
    /// The thread is to end.
    pub is_closed: bool,
    pub swapchain_bytes: u64,
    /// It is set once acquiring has kept failing, until it succeeds again.
    pub error: Option<Error>,
}

impl HandoffState {
    /// Gives the swapchain back to the acquire thread, which must then be notified.
    pub fn return_to_acquirer(&mut self) {
        self.turn = Turn::Acquiring;
        if self.acquired_at.is_some() {
            self.acquired_at = None;
            self.wait_started = Instant::now();
        }
    }
}

/// The state, with the condition that the acquire thread waits on.
pub struct Handoff {
    pub state: Mutex<HandoffState>,
    pub changed: Condvar,
}

impl Handoff {
    pub fn new(settings: PresentSettings) -> Self {
        let state = HandoffState {
            settings,
            turn: Turn::Acquiring,
            wait_started: Instant::now(),
            acquired_at: None,
            is_outdated: false,
            is_surface_lost: false,
            is_closed: false,
            swapchain_bytes: 0,
            error: None,
        };
        Self { state: Mutex::new(state), changed: Condvar::new() }
    }
}
