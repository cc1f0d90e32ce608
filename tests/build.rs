//! Tests on real files are reported as ignored unless `TERRAIN_TEST_DATA` names their folder, and those that make
//! network namespaces unless the user is root.

fn main() {
    println!("cargo::rerun-if-env-changed=TERRAIN_TEST_DATA");
    println!("cargo::rustc-check-cfg=cfg(real_data, root)");
    if std::fs::metadata("/proc/self").is_ok_and(|own| std::os::unix::fs::MetadataExt::uid(&own) == 0) {
        println!("cargo::rustc-cfg=root");
    }
    if std::env::var_os("TERRAIN_TEST_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=real_data");
    }
}
