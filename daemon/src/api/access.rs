//! Who may call: bearer tokens, TLS, and the addresses that need them.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{anyhow, bail, ensure};
use parking_lot::RwLock;
use terrain_config::Server;
use terrain_proto::{Address, token};
use tonic::transport::{Identity, ServerTlsConfig};
use tonic::{Request, Status};

const TLS_HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(20);
const BEARER_PREFIX: &[u8] = b"bearer ";

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Reader,
    Writer,
}

/// Only a token's hash is kept. Hashes compare in constant time.
struct Token {
    hash: blake3::Hash,
    role: Role,
}

/// The checked `[server]` table.
pub struct Access {
    server: Server,
    tokens: RwLock<Vec<Token>>,
    pub tls: Option<ServerTlsConfig>,
    /// The folders in which clients may name files. `None` on a Unix socket, whose clients may name any.
    pub data_roots: Option<Vec<PathBuf>>,
    pub metrics_address: Option<Address>,
}

impl Access {
    /// Refuses an address that would let strangers in, or show them the token.
    pub fn new(server: &Server, address: &Address) -> anyhow::Result<Self> {
        let mut tls = load_tls(server)?;
        let mut data_roots = None;
        match address {
            Address::Tcp { .. } => data_roots = Some(server.data_roots.0.iter().map(PathBuf::from).collect()),
            Address::Unix(_) => tls = None,
        }
        let metrics_address = metrics_address(server)?;
        check_exposure(server, address, metrics_address.as_ref())?;
        let access = Self { server: server.clone(), tokens: RwLock::default(), tls, data_roots, metrics_address };
        access.read_tokens()?;
        Ok(access)
    }

    /// Reads the token files. If that fails, the old tokens stay.
    pub fn read_tokens(&self) -> anyhow::Result<()> {
        let mut tokens = Vec::new();
        for (file, role) in [(&self.server.token_file, Role::Writer), (&self.server.read_token_file, Role::Reader)] {
            let Some(file) = file else { continue };
            let text = token::read(Path::new(file)).map_err(anyhow::Error::msg)?;
            tokens.push(Token { hash: blake3::hash(text.as_bytes()), role });
        }
        if let [writer, reader] = &tokens[..] {
            ensure!(
                writer.hash != reader.hash,
                "token_file and read_token_file in [server] hold the same token; make two"
            );
        }
        *self.tokens.write() = tokens;
        Ok(())
    }

    /// Returns the role that a request's `authorization` header gives. Where there is no token, anybody may write.
    pub fn role(&self, header: Option<&[u8]>) -> Option<Role> {
        let tokens = self.tokens.read();
        if tokens.is_empty() {
            return Some(Role::Writer);
        }
        let (scheme, given) = header?.split_at_checked(BEARER_PREFIX.len())?;
        if !scheme.eq_ignore_ascii_case(BEARER_PREFIX) {
            return None;
        }
        let hash = blake3::hash(given.trim_ascii());
        tokens.iter().find(|token| token.hash == hash).map(|token| token.role)
    }

    /// The gRPC interceptor. It notes the caller's role in the request, or refuses the call.
    pub fn authenticate(&self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let header = request.metadata().get("authorization").map(|value| value.as_bytes());
        let Some(role) = self.role(header) else {
            return Err(Status::unauthenticated(
                "the token is missing or wrong; give the daemon's with --token-file or TERRAIN_TOKEN",
            ));
        };
        request.extensions_mut().insert(role);
        Ok(request)
    }
}

/// Returns the message of a call that changes something, if the caller may write.
pub fn require_writer<T>(request: Request<T>) -> Result<T, Status> {
    match request.extensions().get() {
        Some(Role::Writer) => Ok(request.into_inner()),
        _ => Err(Status::permission_denied("this token is read-only; give the one in the daemon's token_file")),
    }
}

fn load_tls(server: &Server) -> anyhow::Result<Option<ServerTlsConfig>> {
    let (cert, key) = match (&server.tls_cert, &server.tls_key) {
        (Some(cert), Some(key)) => (cert, key),
        (None, None) => return Ok(None),
        _ => bail!("[server] has only one of tls_cert and tls_key; set both"),
    };
    let read = |path: &str| {
        std::fs::read(path)
            .map_err(|cause| anyhow!("cannot read {path}: {cause}; check tls_cert and tls_key in [server]"))
    };
    let identity = Identity::from_pem(read(cert)?, read(key)?);
    let config = ServerTlsConfig::new().identity(identity).timeout(TLS_HANDSHAKE_TIMEOUT);
    // The files are parsed only when a server is built from them.
    let is_usable = tonic::transport::Server::builder().tls_config(config.clone()).is_ok();
    ensure!(
        is_usable,
        "{cert} and {key} are not a certificate and its key; save both as PEM, the key without a password"
    );
    Ok(Some(config))
}

fn metrics_address(server: &Server) -> anyhow::Result<Option<Address>> {
    let Some(text) = &server.metrics else { return Ok(None) };
    match text.parse() {
        Ok(address @ Address::Tcp { .. }) => Ok(Some(address)),
        _ => bail!("metrics in [server] is not an address; write HOST:PORT"),
    }
}

/// An address that other machines can reach needs a token, and TLS unless the user has waived it.
fn check_exposure(server: &Server, address: &Address, metrics: Option<&Address>) -> anyhow::Result<()> {
    let has_token = server.token_file.is_some();
    if !address.is_local() {
        let refusal = format!("cannot listen on {address}: it is not loopback");
        ensure!(
            has_token,
            "{refusal}, and there is no token; set token_file in [server], or use 127.0.0.1:PORT or unix:PATH"
        );
        ensure!(
            server.tls_cert.is_some() || server.insecure_no_tls,
            "{refusal}, and there is no TLS; set tls_cert and tls_key in [server], or insecure_no_tls = true"
        );
    }
    if let Some(metrics) = metrics
        && !metrics.is_local()
    {
        ensure!(
            has_token && server.insecure_no_tls,
            "cannot serve metrics on {metrics}: it is not loopback, and they have no TLS; \
             use 127.0.0.1:PORT, or set token_file and insecure_no_tls = true in [server]"
        );
    }
    ensure!(
        has_token || server.read_token_file.is_none(),
        "[server] has a read_token_file but no token_file, so anyone could write; set both"
    );
    Ok(())
}
