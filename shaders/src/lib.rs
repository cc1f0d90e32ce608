//! The shaders, as SPIR-V that naga has validated. Each constant is the module of the WGSL file of the same name.

macro_rules! module {
    ($name:literal) => {
        include!(concat!(env!("OUT_DIR"), "/", $name, ".rs"))
    };
}

pub const COMPOSITE: &[u32] = module!("composite");
pub const HORIZON_MAP: &[u32] = module!("horizon_map");
pub const IMPOSTOR: &[u32] = module!("impostor");
pub const LENS: &[u32] = module!("lens");
pub const OVERLAY: &[u32] = module!("overlay");
pub const PROJECTOR: &[u32] = module!("projector");
pub const SKY: &[u32] = module!("sky");
pub const TERRAIN: &[u32] = module!("terrain");
