//! Connects to the daemon: the flags for its address, the bearer token and TLS.

use std::error::Error;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use terrain_proto::v1::terrain_client::TerrainClient;
use terrain_proto::{Address, token, v1};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::failure::Failure;

/// A connected client, which sends the token with each call.
pub type Client = TerrainClient<InterceptedService<Channel, BearerToken>>;

/// A daemon that answers no ping for this long counts as gone.
const KEEP_ALIVE_TIMEOUT: Duration = Duration::from_secs(20);
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(5);
/// The limit on connecting, and again on the TLS handshake.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The global flags that say how to reach the daemon.
#[derive(Args)]
pub struct Connection {
    /// The daemon's address, as unix:PATH or HOST:PORT [default: the socket in your runtime folder]
    #[arg(long, global = true, env = "TERRAIN_ADDRESS", help_heading = "Global options")]
    address: Option<Address>,
    /// A file with the daemon's token [default: the token in TERRAIN_TOKEN]
    #[arg(long, global = true, value_name = "FILE", help_heading = "Global options")]
    token_file: Option<PathBuf>,
    /// Use TLS, and trust this PEM certificate [default: TLS with the system's certificates, except on loopback]
    #[arg(long, global = true, value_name = "FILE", env = "TERRAIN_TLS_CA", help_heading = "Global options")]
    tls_ca: Option<PathBuf>,
    /// Reach another machine without TLS, so that anyone on the way can read the token
    #[arg(long, global = true, env = "TERRAIN_INSECURE_NO_TLS", help_heading = "Global options")]
    insecure_no_tls: bool,
}

/// Adds the `authorization` header to each request, if there is a token.
#[derive(Clone)]
pub struct BearerToken(Option<AsciiMetadataValue>);

impl Interceptor for BearerToken {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

impl Connection {
    /// Connects to the daemon.
    pub async fn open(&self) -> Result<Client, Failure> {
        let address = self.address.clone().unwrap_or_default();
        let token = self.bearer_token().map_err(Failure::Refused)?;
        let tls = self.tls_config(&address).map_err(Failure::Refused)?;
        let cure = if tls.is_some() {
            "check --address and --tls-ca"
        } else {
            "start terraind, or name its address with --address"
        };
        let channel = connect(&address, tls).await.map_err(|error| {
            Failure::Unreachable(format!("no daemon answers at {address} ({}); {cure}", root_cause(&*error)))
        })?;
        Ok(TerrainClient::with_interceptor(channel, token))
    }

    /// Takes the token from `--token-file`, or else from `TERRAIN_TOKEN`.
    fn bearer_token(&self) -> Result<BearerToken, String> {
        let token = if let Some(path) = &self.token_file {
            token::read(path)?
        } else if let Ok(text) = std::env::var("TERRAIN_TOKEN")
            && !text.is_empty()
        {
            token::clean(&text).map_err(|cause| format!("TERRAIN_TOKEN {cause}"))?.to_owned()
        } else {
            return Ok(BearerToken(None));
        };
        let mut header = format!("Bearer {token}").parse::<AsciiMetadataValue>().ok();
        if let Some(header) = &mut header {
            header.set_sensitive(true);
        }
        Ok(BearerToken(header))
    }

    /// Returns `None` if the connection is to have no TLS.
    fn tls_config(&self, address: &Address) -> Result<Option<ClientTlsConfig>, String> {
        let Address::Tcp { host, .. } = address else { return Ok(None) };
        let tls = ClientTlsConfig::new().domain_name(host.trim_matches(['[', ']'])).timeout(CONNECT_TIMEOUT);
        if let Some(path) = &self.tls_ca {
            let pem = std::fs::read(path)
                .map_err(|cause| format!("cannot read {}: {cause}; check --tls-ca", path.display()))?;
            Ok(Some(tls.ca_certificate(Certificate::from_pem(pem))))
        } else if address.is_local() || self.insecure_no_tls {
            Ok(None)
        } else {
            Ok(Some(tls.with_native_roots()))
        }
    }
}

async fn connect(address: &Address, tls: Option<ClientTlsConfig>) -> Result<Channel, Box<dyn Error>> {
    address.check_folder()?;
    let endpoint = match tls {
        Some(tls) => Endpoint::from_shared(format!("https://{address}"))?.tls_config(tls)?,
        None => Endpoint::from_shared(address.uri())?,
    };
    let endpoint = endpoint
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(KEEP_ALIVE_INTERVAL)
        .keep_alive_timeout(KEEP_ALIVE_TIMEOUT);
    Ok(endpoint.connect().await?)
}

fn root_cause(mut error: &dyn Error) -> &dyn Error {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}

/// Asks the daemon for its status.
pub async fn get_status(client: &mut Client) -> Result<v1::Status, Failure> {
    Ok(client.get_status(v1::GetStatusRequest {}).await?.into_inner())
}
