//! Sets the `cfg` flags by which some tests are reported as ignored.
//!
//! `real_data` is set if `TERRAIN_TEST_DATA` names a folder of real files, and `root` if the user may make network
//! namespaces.

use std::os::unix::fs::MetadataExt;

fn main() {
    println!("cargo::rerun-if-env-changed=TERRAIN_TEST_DATA");
    println!("cargo::rustc-check-cfg=cfg(real_data, root)");
    if std::fs::metadata("/proc/self").is_ok_and(|process| process.uid() == 0) {
        println!("cargo::rustc-cfg=root");
    }
    if std::env::var_os("TERRAIN_TEST_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=real_data");
    }
}
