//! A `[[dataset]]` table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::keywords::{Encoding, Method, Patches, Voids, ZUnit, choose};
use crate::values::one_or_many::{Files, Spacing, Text, Words};

/// The names of lidar classes, with the numbers that ASPRS gives them.
const CLASSES: [(&str, &[u8]); 5] =
    [("ground", &[2]), ("vegetation", &[3, 4, 5]), ("buildings", &[6]), ("water", &[9]), ("bridges", &[17])];
const NOISE: [u8; 2] = [7, 18];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Dataset {
    pub name: String,
    pub elevation: Files,
    pub detail: Files,
    pub method: Method,
    pub patches: Patches,
    pub tolerance: f64,
    pub voids: Voids,
    pub crs: Option<Text>,
    pub spacing: Option<Spacing>,
    pub z_unit: Option<ZUnit>,
    pub z_scale: Option<f64>,
    pub z_offset: Option<f64>,
    pub nodata: Option<f64>,
    pub encoding: Option<Encoding>,
    pub band: Option<u32>,
    pub surfaces: Words,
    pub classes: Words,
    pub columns: Option<[u32; 3]>,
    pub max_edge: Option<f64>,
    /// The only folders that it may be read from. It is set for what a client names over TCP.
    pub confine: Files,
    pub credit: Option<String>,
}

impl Dataset {
    /// The numbers that `classes` stands for.
    pub fn lidar_classes(&self) -> Result<Vec<u8>, String> {
        let names: Vec<&str> = CLASSES.iter().map(|class| class.0).chain(["all"]).collect();
        let numbers = |word: &String| match word.trim().parse::<u8>() {
            Ok(number) => Ok(vec![number]),
            Err(_) => choose(word, &names).map(|i| {
                CLASSES
                    .get(i)
                    .map_or((0..=u8::MAX).filter(|class| !NOISE.contains(class)).collect(), |class| class.1.to_vec())
            }),
        };
        let all: Result<Vec<_>, String> = self.classes.0.iter().map(numbers).collect();
        all.map(|all| all.concat()).map_err(|cause| format!("classes: {cause}, nor a number up to 255"))
    }
}
