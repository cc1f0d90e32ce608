//! The `[cluster]` table, and a scene as it passes between machines. docs/cluster.md describes each key.

use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::tables::scene::Scene;

/// Differences that are spelt out.
const MOST_DIFFERENCES: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Cluster {
    /// The server's URL, or several with commas between them.
    pub nats: String,
    /// Walls that share a server have different names.
    pub name: String,
    /// Seconds that the others wait for a slow node.
    pub deadline: f64,
    /// How many of the servers keep each record and tile.
    pub replicas: u32,
    /// A `.creds` file, or a file with an NKey's seed.
    pub credentials_file: Option<String>,
    pub token_file: Option<String>,
    pub user: Option<String>,
    pub password_file: Option<String>,
    /// PEM files: the server's authority, and this machine's own certificate and key.
    pub tls_ca: Option<String>,
    pub tls_cert: Option<String>,
    pub tls_key: Option<String>,
}

impl Default for Cluster {
    fn default() -> Self {
        let (credentials_file, token_file, user, password_file, tls_ca, tls_cert, tls_key) = Default::default();
        let (nats, name, deadline, replicas) = (String::new(), "wall".into(), 0.25, 1);
        Self {
            nats,
            name,
            deadline,
            replicas,
            credentials_file,
            token_file,
            user,
            password_file,
            tls_ca,
            tls_cert,
            tls_key,
        }
    }
}

impl Cluster {
    /// The URLs, without any password that is written in them.
    pub fn servers(&self) -> String {
        let bare = |url: &str| match (url.split_once("://"), url.rsplit_once('@')) {
            (Some((scheme, _)), Some((_, host))) => format!("{scheme}://{host}"),
            (_, at) => at.map_or(url, |(_, host)| host).into(),
        };
        self.nats.split(',').map(|url| bare(url.trim())).collect::<Vec<_>>().join(",")
    }

    pub(crate) fn paths_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let Self { credentials_file, token_file, password_file, tls_ca, tls_cert, tls_key, .. } = self;
        [credentials_file, token_file, password_file, tls_ca, tls_cert, tls_key].into_iter().flatten()
    }
}

impl Scene {
    /// The nodes that its screens name, each once.
    pub fn node_names(&self) -> Vec<String> {
        let mut names: Vec<String> = self.all_screens().into_iter().filter_map(|screen| screen.node).collect();
        names.sort();
        names.dedup();
        names
    }

    /// As a machine has it whose scene file lies in `to`, and not in `from`.
    pub fn relocated(mut self, from: &Path, to: &Path) -> Self {
        for path in self.shown_paths_mut().into_iter().filter(|_| from != to) {
            if let Ok(rest) = Path::new(path).strip_prefix(from) {
                *path = to.join(rest).to_string_lossy().into();
            }
        }
        self
    }

    /// With the keys that may differ from machine to machine as they are in `own`.
    pub fn with_local_settings_of(mut self, own: &Self) -> Self {
        (self.server, self.cache, self.cluster) = (own.server.clone(), own.cache.clone(), own.cluster.clone());
        self.render.gpu = own.render.gpu.clone();
        self
    }

    /// A phrase for each key in which the leader's differs.
    pub fn differences(&self, leaders: &Self) -> Vec<String> {
        let mut found = Vec::new();
        let [here, there] = [self, leaders].map(|scene| Table::try_from(scene).ok().map(Value::Table));
        compare("", here.as_ref(), there.as_ref(), &mut found);
        let more = found.len().saturating_sub(MOST_DIFFERENCES);
        found.into_iter().take(MOST_DIFFERENCES).chain((more > 0).then(|| format!("{more} more"))).collect()
    }
}

/// Of a list of tables.
fn names(list: &[Value]) -> Option<Vec<&str>> {
    list.iter().map(|item| item.get("name")?.as_str()).collect()
}

fn compare(place: &str, here: Option<&Value>, there: Option<&Value>, found: &mut Vec<String>) {
    let differ = |here: String, there: String| format!("{}: {here} here, {there} on the leader", place.trim());
    match (here, there) {
        (Some(Value::Table(here)), Some(Value::Table(there))) => {
            for key in here.keys().chain(there.keys().filter(|key| !here.contains_key(*key))) {
                compare(&format!("{place} {key}"), here.get(key), there.get(key), found);
            }
        }
        (Some(Value::Array(here)), Some(Value::Array(there)))
            if let Some((own, its)) = names(here).zip(names(there)) =>
        {
            if own != its {
                return found.push(differ(format!("{own:?}"), format!("{its:?}")));
            }
            for (name, (here, there)) in own.iter().zip(here.iter().zip(there)) {
                compare(&format!("{place} {name:?}"), Some(here), Some(there), found);
            }
        }
        _ => {
            let [here, there] = [here, there].map(|value| value.map_or("nothing".into(), Value::to_string));
            found.extend((here != there).then(|| differ(here, there)));
        }
    }
}
