//! Writes a scene as a scene file.

use toml::{Table, Value};

use crate::tables::scene::Scene;

/// Takes out the keys that a table gets anyway: those of `usual`.
fn prune(own: &mut Table, usual: &Table) {
    own.retain(|key, value| key == "name" || usual.get(key) != Some(value));
    for (key, value) in own {
        if let (Value::Table(own), Some(Value::Table(usual))) = (value, usual.get(key)) {
            prune(own, usual);
        }
    }
}

impl Scene {
    /// Without the keys that have their defaults, and without passwords.
    pub fn to_file(&self) -> Result<String, toml::ser::Error> {
        let cluster = self.cluster.clone().map(|own| crate::Cluster { nats: own.servers(), ..own });
        let mut own = Table::try_from(Self { cluster, ..self.clone() })?;
        let mut usual = Table::try_from(Self { wall: Some(Default::default()), ..Self::default() })?;
        let lists = [
            ("dataset", Table::try_from(crate::Dataset::default())?),
            ("layer", Table::try_from(crate::Layer::default())?),
            ("screen", Table::try_from(crate::Screen::default())?),
        ];
        for (key, usual) in &lists {
            let items = own.get_mut(*key).and_then(Value::as_array_mut).into_iter().flatten();
            items.filter_map(Value::as_table_mut).for_each(|item| prune(item, usual));
        }
        usual.remove("version");
        prune(&mut own, &usual);
        if self.wall.is_some() {
            own.entry("wall").or_insert(Table::new().into());
        }
        toml::to_string(&own)
    }
}
