//! Who may call: the tokens, TLS, and the addresses that need them.

use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail, ensure};
use parking_lot::RwLock;
use terrain_config::Server;
use terrain_proto::{Address, token};
use tonic::transport::{Identity, ServerTlsConfig};
use tonic::{Request, Status};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Reader,
    Writer,
}

pub struct Access {
    server: Server,
    /// Only hashes are kept, and those compare in constant time.
    tokens: RwLock<Vec<(blake3::Hash, Role)>>,
    pub tls: Option<ServerTlsConfig>,
    /// For clients on TCP.
    pub roots: Option<Vec<PathBuf>>,
    pub metrics: Option<Address>,
}

fn tls(server: &Server) -> anyhow::Result<Option<ServerTlsConfig>> {
    let read = |path: &String| {
        std::fs::read(path)
            .map_err(|cause| anyhow!("cannot read {path}: {cause}; check tls_cert and tls_key in [server]"))
    };
    let (cert, key) = match (&server.tls_cert, &server.tls_key) {
        (Some(cert), Some(key)) => (cert, key),
        (None, None) => return Ok(None),
        _ => bail!("[server] has only one of tls_cert and tls_key; set both"),
    };
    let config = ServerTlsConfig::new().identity(Identity::from_pem(read(cert)?, read(key)?)).timeout(super::SILENCE);
    let tried = tonic::transport::Server::builder().tls_config(config.clone());
    ensure!(
        tried.is_ok(),
        "{cert} and {key} are not a certificate and its key; save both as PEM, the key without a password"
    );
    Ok(Some(config))
}

impl Access {
    /// Refuses an address that would let strangers in, or show them the token.
    pub fn new(server: &Server, address: &Address) -> anyhow::Result<Self> {
        let is_tcp = matches!(address, Address::Tcp { .. });
        let (tls, roots) =
            (tls(server)?.filter(|_| is_tcp), is_tcp.then(|| server.data_roots.0.iter().map(PathBuf::from).collect()));
        let metrics = server.metrics.as_deref().map(str::parse::<Address>).transpose().ok();
        let metrics = metrics.filter(|metrics| !matches!(metrics, Some(Address::Unix(_))));
        let metrics = metrics.ok_or(anyhow!("metrics in [server] is not an address; write HOST:PORT"))?;
        if !address.is_local() {
            let refusal = format!("cannot listen on {address}: it is not loopback");
            ensure!(
                server.token_file.is_some(),
                "{refusal}, and there is no token; set token_file in [server], or use 127.0.0.1:PORT or unix:PATH"
            );
            ensure!(
                tls.is_some() || server.insecure_no_tls,
                "{refusal}, and there is no TLS; set tls_cert and tls_key in [server], or insecure_no_tls = true"
            );
        }
        if let Some(metrics) = metrics.as_ref().filter(|metrics| !metrics.is_local()) {
            ensure!(
                server.token_file.is_some() && server.insecure_no_tls,
                "cannot serve metrics on {metrics}: it is not loopback, and they have no TLS; use 127.0.0.1:PORT, or set token_file and insecure_no_tls = true in [server]"
            );
        }
        ensure!(
            server.token_file.is_some() || server.read_token_file.is_none(),
            "[server] has a read_token_file but no token_file, so anyone could write; set both"
        );
        let access = Self { server: server.clone(), tokens: RwLock::default(), tls, roots, metrics };
        access.read_tokens().map(|()| access)
    }

    /// If that fails, the old ones stay.
    pub fn read_tokens(&self) -> anyhow::Result<()> {
        let files = [(&self.server.token_file, Role::Writer), (&self.server.read_token_file, Role::Reader)];
        let read = |(file, role): (&Option<String>, Role)| {
            Some(token::read(Path::new(file.as_ref()?)).map(|token| (blake3::hash(token.as_bytes()), role)))
        };
        let tokens: Vec<_> =
            files.into_iter().filter_map(read).collect::<Result<_, _>>().map_err(anyhow::Error::msg)?;
        ensure!(
            !matches!(&tokens[..], [a, b] if a.0 == b.0),
            "token_file and read_token_file in [server] hold the same token; make two"
        );
        *self.tokens.write() = tokens;
        Ok(())
    }

    /// `header` is a request's `authorization`.
    pub fn role(&self, header: Option<&[u8]>) -> Option<Role> {
        let (tokens, parts) = (self.tokens.read(), header.and_then(|header| header.split_at_checked(7)));
        let given = parts
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "))
            .map(|(_, token)| blake3::hash(token.trim_ascii()));
        let found = tokens.iter().find(|(hash, _)| given.is_some_and(|given| given == *hash));
        if tokens.is_empty() { Some(Role::Writer) } else { found.map(|(_, role)| *role) }
    }

    pub fn admit(&self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let role = self.role(request.metadata().get("authorization").map(|value| value.as_bytes()));
        let refusal = || {
            Status::unauthenticated(
                "the token is missing or wrong; give the daemon's with --token-file or TERRAIN_TOKEN",
            )
        };
        request.extensions_mut().insert(role.ok_or_else(refusal)?);
        Ok(request)
    }
}

/// The message of a call that changes something.
pub fn from_writer<T>(request: Request<T>) -> Result<T, Status> {
    match request.extensions().get() {
        Some(Role::Writer) => Ok(request.into_inner()),
        _ => Err(Status::permission_denied("this token is read-only; give the one in the daemon's token_file")),
    }
}
