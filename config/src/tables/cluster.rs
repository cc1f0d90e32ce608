//! The `[cluster]` table: the NATS server, and how to log in to it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The `[cluster]` table lets several machines draw one wall through NATS. A change waits for the next start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Cluster {
    /// The NATS server's URL, or several with commas between them. It must be given.
    pub nats: String,
    /// The wall's name. Walls that share a server have different names.
    pub name: String,
    /// The seconds that the other nodes wait for a slow one.
    pub deadline: f64,
    /// How many of the NATS servers keep each record and tile.
    pub replicas: u32,
    /// A `.creds` file, or a file with an NKey's seed.
    pub credentials_file: Option<String>,
    /// A file with the token for the server.
    pub token_file: Option<String>,
    /// The user name for the server. It needs `password_file`.
    pub user: Option<String>,
    /// A file with that user's password.
    pub password_file: Option<String>,
    /// A PEM file with the server's certificate authority, if the system lacks it.
    pub tls_ca: Option<String>,
    /// A PEM file with this machine's client certificate. It needs `tls_key`.
    pub tls_cert: Option<String>,
    /// A PEM file with the private key of that certificate.
    pub tls_key: Option<String>,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            nats: String::new(),
            name: "wall".into(),
            deadline: 0.25,
            replicas: 1,
            credentials_file: None,
            token_file: None,
            user: None,
            password_file: None,
            tls_ca: None,
            tls_cert: None,
            tls_key: None,
        }
    }
}

impl Cluster {
    /// Returns the servers' URLs, without any password or token that is written in them.
    pub fn servers(&self) -> String {
        let urls: Vec<String> = self.nats.split(',').map(|url| without_credentials(url.trim())).collect();
        urls.join(",")
    }
}

fn without_credentials(url: &str) -> String {
    let Some((_, host)) = url.rsplit_once('@') else { return url.into() };
    match url.split_once("://") {
        Some((scheme, _)) => format!("{scheme}://{host}"),
        None => host.into(),
    }
}
