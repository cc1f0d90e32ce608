//! Tests on real files are reported as ignored unless `TERRAIN_TEST_DATA` names their folder.

fn main() {
    println!("cargo::rerun-if-env-changed=TERRAIN_TEST_DATA");
    println!("cargo::rustc-check-cfg=cfg(real_data)");
    if std::env::var_os("TERRAIN_TEST_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=real_data");
    }
}
