//! The way to the daemon: its address, the token and TLS.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use terrain_proto::v1::terrain_client::TerrainClient;
use terrain_proto::{Address, token};
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::failure::Failure;

pub type Client = TerrainClient<InterceptedService<Channel, Bearer>>;

/// A daemon that answers no ping for this long counts as gone.
pub const SILENCE: Duration = Duration::from_secs(20);

#[derive(Args)]
pub struct Connection {
    /// unix:PATH or HOST:PORT [default: the socket in your runtime folder]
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

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        self.0.clone().map(|value| request.metadata_mut().insert("authorization", value));
        Ok(request)
    }
}

impl Connection {
    fn bearer(&self) -> Result<Bearer, String> {
        let of_variable =
            |text: String| token::clean(&text).map(String::from).map_err(|cause| format!("TERRAIN_TOKEN {cause}"));
        let variable = || std::env::var("TERRAIN_TOKEN").ok().filter(|text| !text.is_empty()).map(of_variable);
        let token = self.token_file.as_deref().map(token::read).or_else(variable).transpose()?;
        let mut value: Option<AsciiMetadataValue> = token.and_then(|token| format!("Bearer {token}").parse().ok());
        value.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Bearer(value))
    }

    fn tls(&self, address: &Address) -> Result<Option<ClientTlsConfig>, String> {
        let Address::Tcp { host, .. } = address else { return Ok(None) };
        let tls = ClientTlsConfig::new().domain_name(host.trim_matches(['[', ']'])).timeout(SILENCE / 4);
        let Some(path) = &self.tls_ca else {
            return Ok((!address.is_local() && !self.insecure_no_tls).then(|| tls.with_native_roots()));
        };
        let pem =
            std::fs::read(path).map_err(|cause| format!("cannot read {}: {cause}; check --tls-ca", path.display()))?;
        Ok(Some(tls.ca_certificate(Certificate::from_pem(pem))))
    }

    pub async fn open(&self) -> Result<Client, Failure> {
        let address = self.address.clone().unwrap_or_default();
        let (bearer, tls) = (self.bearer().map_err(Failure::Refused)?, self.tls(&address).map_err(Failure::Refused)?);
        let cure = if tls.is_some() {
            "check --address and --tls-ca"
        } else {
            "start terraind, or name its address with --address"
        };
        let unreachable = |cause: &dyn std::error::Error| {
            let cause = std::iter::successors(Some(cause), |cause| cause.source()).last().unwrap_or(cause);
            Failure::Unreachable(format!("no daemon answers at {address} ({cause}); {cure}"))
        };
        address.check_folder().map_err(|error| unreachable(&error))?;
        let endpoint = match tls {
            Some(tls) => {
                Endpoint::from_shared(format!("https://{address}")).and_then(|endpoint| endpoint.tls_config(tls))
            }
            None => Endpoint::from_shared(address.uri()),
        };
        let endpoint = endpoint.map_err(|error| unreachable(&error))?;
        let endpoint =
            endpoint.connect_timeout(SILENCE / 4).http2_keep_alive_interval(SILENCE / 4).keep_alive_timeout(SILENCE);
        Ok(TerrainClient::with_interceptor(endpoint.connect().await.map_err(|error| unreachable(&error))?, bearer))
    }
}
