//! Keeps what the libraries under GDAL print, such as HDF5's error stacks, out of the user's log.
//!
//! They write to standard error on their own, also when nothing is wrong. Real errors come back as results.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::Arc;

/// Discards the process's standard error until it is dropped, or until a thread panics.
pub struct MutedStderr {
    original: Arc<OwnedFd>,
}

impl MutedStderr {
    pub fn new() -> io::Result<Self> {
        let original = Arc::new(io::stderr().as_fd().try_clone_to_owned()?);
        redirect_stderr(&File::options().write(true).open("/dev/null")?);
        let for_panics = original.clone();
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            redirect_stderr(&for_panics);
            report_panic(panic);
        }));
        Ok(Self { original })
    }
}

impl Drop for MutedStderr {
    fn drop(&mut self) {
        redirect_stderr(&self.original);
    }
}

fn redirect_stderr(to: &impl AsFd) {
    // SAFETY: Both descriptors are open, and standard error stays open.
    unsafe { libc::dup2(to.as_fd().as_raw_fd(), libc::STDERR_FILENO) };
}
