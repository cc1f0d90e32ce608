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
    /// How many of the NATS servers keep each record, tile and queued part of a bake. It can be raised later.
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
        let urls: Vec<String> = self.urls().into_iter().map(|url| [url.scheme, url.address].concat()).collect();
        urls.join(",")
    }

    /// Returns the `USER:PASSWORD` or `TOKEN` of the first URL that has one. It is still percent-encoded.
    pub fn url_credentials(&self) -> Option<&str> {
        self.urls().into_iter().map(|url| url.credentials).find(|credentials| !credentials.is_empty())
    }

    fn urls(&self) -> Vec<ServerUrl<'_>> {
        let mut urls = Vec::new();
        let mut rest = self.nats.as_str();
        loop {
            let (url, others) = rest.split_at(first_url_length(rest));
            urls.push(ServerUrl::parse(url.trim()));
            let Some(others) = others.strip_prefix(',') else { return urls };
            rest = others;
        }
    }
}

/// The parts of a URL. It is split by hand, so that no part of a password that lacks its percent-encoding is taken for
/// a host or a path, and shown.
struct ServerUrl<'a> {
    /// This ends with `://`, or is empty.
    scheme: &'a str,
    credentials: &'a str,
    address: &'a str,
}

impl<'a> ServerUrl<'a> {
    fn parse(url: &'a str) -> Self {
        let scheme_length = match url.split_once("://") {
            Some((scheme, _)) if scheme.chars().all(|letter| letter.is_ascii_alphabetic()) => scheme.len() + 3,
            _ => 0,
        };
        let (scheme, rest) = url.split_at(scheme_length);
        let (credentials, address) = rest.rsplit_once('@').unwrap_or(("", rest));
        Self { scheme, credentials, address }
    }
}

/// A comma ends the first URL of a list, unless it lies between that URL's scheme and its `@`.
fn first_url_length(list: &str) -> usize {
    let credentials_end = list.find('@').filter(|&at| {
        let head = &list[..at];
        head.rfind("://").is_some_and(|scheme_end| !head[..scheme_end].contains(','))
    });
    let start = credentials_end.unwrap_or(0);
    list[start..].find(',').map_or(list.len(), |length| start + length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_kept_apart_from_the_servers_whatever_they_hold() {
        let cases = [
            ("nats://a:4222", "nats://a:4222", None),
            ("a:1, tls://[::1]:2", "a:1,tls://[::1]:2", None),
            ("token@a", "a", Some("token")),
            ("nats://u:p%40@a:1,nats://u:p%40@b:2", "nats://a:1,nats://b:2", Some("u:p%40")),
            ("nats://a:1,nats://u:p@b:2", "nats://a:1,nats://b:2", Some("u:p")),
            ("nats://u:p@a:1,u:p@b:2", "nats://a:1,b:2", Some("u:p")),
            ("nats://u:12/?#@x@a", "nats://a", Some("u:12/?#@x")),
            ("nats://u:p,q@a, nats://u:p,q@b", "nats://a,nats://b", Some("u:p,q")),
        ];
        for (nats, servers, credentials) in cases {
            let cluster = Cluster { nats: nats.into(), ..Cluster::default() };
            assert_eq!((&*cluster.servers(), cluster.url_credentials()), (servers, credentials), "{nats}");
        }
    }
}
