//! Turns the `[cluster]` table into the options of a connection: credentials, TLS and time limits.

use std::path::Path;
use std::time::Duration;

use anyhow::anyhow;
use async_nats::{ConnectOptions, ServerAddr};
use terrain_config::Cluster;
use terrain_proto::token;

/// A connection that misses a few pings is given up, since a cut cable closes nothing.
const PING_INTERVAL: Duration = Duration::from_secs(1);
/// The pause between attempts to reconnect. The first attempt is made at once.
const RECONNECT_DELAY: Duration = Duration::from_millis(200);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// Returns options that reconnect for ever. The URL of `first_server` may hold credentials.
pub fn connect_options(config: &Cluster, first_server: &ServerAddr) -> anyhow::Result<ConnectOptions> {
    let options = ConnectOptions::new()
        .name("terraind")
        .ping_interval(PING_INTERVAL)
        .connection_timeout(CONNECT_TIMEOUT)
        .max_reconnects(None)
        .reconnect_delay_callback(|attempts| if attempts > 1 { RECONNECT_DELAY } else { Duration::ZERO });
    let options = with_url_credentials(options, first_server);
    let options = with_file_credentials(options, config)?;
    with_tls(options, config)
}

fn with_url_credentials(options: ConnectOptions, server: &ServerAddr) -> ConnectOptions {
    match (server.username().filter(|user| !user.is_empty()), server.password()) {
        (Some(user), Some(password)) => options.user_and_password(user.into(), password.into()),
        (Some(token), None) => options.token(token.into()),
        (None, _) => options,
    }
}

fn with_file_credentials(mut options: ConnectOptions, config: &Cluster) -> anyhow::Result<ConnectOptions> {
    if let (Some(user), Some(file)) = (&config.user, &config.password_file) {
        options = options.user_and_password(user.clone(), read_secret(file)?);
    }
    if let Some(file) = &config.token_file {
        options = options.token(token::read(Path::new(file)).map_err(anyhow::Error::msg)?);
    }
    if let Some(file) = &config.credentials_file {
        let secret = read_secret(file)?;
        let is_nkey_seed = secret.starts_with("SU");
        options = if is_nkey_seed {
            options.nkey(secret)
        } else {
            options
                .credentials(&(secret + "\n"))
                .map_err(|_| anyhow!("{file} is neither a .creds file nor an NKey's seed; make one with nsc or nk"))?
        };
    }
    Ok(options)
}

fn with_tls(mut options: ConnectOptions, config: &Cluster) -> anyhow::Result<ConnectOptions> {
    // The library reads these files only when it connects. Reading them here gives an error that names the file.
    for file in [&config.tls_ca, &config.tls_cert, &config.tls_key].into_iter().flatten() {
        read_secret(file)?;
    }
    if let Some(file) = &config.tls_ca {
        options = options.add_root_certificates(file.into()).require_tls(true);
    }
    if let (Some(certificate), Some(key)) = (&config.tls_cert, &config.tls_key) {
        options = options.add_client_certificate(certificate.into(), key.into()).require_tls(true);
    }
    Ok(options)
}

fn read_secret(file: &str) -> anyhow::Result<String> {
    let text = terrain_config::text::read(Path::new(file), 1)
        .map_err(|cause| anyhow!("cannot read {file}: {cause}; check its path in [cluster]"))?;
    Ok(text.trim().to_owned())
}
