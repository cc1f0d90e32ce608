//! The `[server]` table: the API's address, tokens and TLS.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::values::one_or_many::Files;

/// The `[server]` table says where the daemon listens, and who may use it. A change waits for the next start.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Server {
    /// The API's address, as `unix:PATH` or `HOST:PORT`. Without it, `terraind.sock` in `$XDG_RUNTIME_DIR` is used.
    pub listen: Option<String>,
    /// A file with the token that every client must give. An address off loopback needs one.
    pub token_file: Option<String>,
    /// A file with a second token, whose holders can only look, wait and capture.
    pub read_token_file: Option<String>,
    /// A PEM file with the daemon's TLS certificate.
    pub tls_cert: Option<String>,
    /// A PEM file with the private key of that certificate.
    pub tls_key: Option<String>,
    /// Whether other machines may connect without TLS. Anyone on the way can then read the token.
    pub insecure_no_tls: bool,
    /// The folders whose files a client on TCP may name. Without any, such a client can name no file.
    pub data_roots: Files,
    /// The `HOST:PORT` at which Prometheus finds `/metrics`.
    pub metrics: Option<String>,
}
