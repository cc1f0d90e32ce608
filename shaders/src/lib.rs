//! The shaders, as SPIR-V that naga has validated. Each constant is the module of the WGSL file of the same name.

include!(concat!(env!("OUT_DIR"), "/modules.rs"));
