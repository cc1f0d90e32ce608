//! Turns the `[cluster]` table into the options of a connection: credentials, TLS and time limits.

use std::path::Path;
use std::time::Duration;

use anyhow::anyhow;
use async_nats::ConnectOptions;
use percent_encoding::percent_decode_str;
use terrain_config::Cluster;
use terrain_proto::token;

/// A connection that misses a few pings is given up, since a cut cable closes nothing.
const PING_INTERVAL: Duration = Duration::from_secs(1);
/// This many attempts to reconnect are made at once, since the first may go to the very server that was lost.
const IMMEDIATE_ATTEMPTS: usize = 5;
/// The pause between later attempts.
const RECONNECT_DELAY: Duration = Duration::from_millis(200);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// This many messages can wait to be sent. All the fragments of a large message are queued at once.
const SEND_QUEUE_LENGTH: usize = 1 << 16;
/// The length of an NKey's seed.
const SEED_CHARS: usize = 58;

/// Returns options that reconnect for ever.
pub fn connect_options(config: &Cluster) -> anyhow::Result<ConnectOptions> {
    let options = ConnectOptions::new()
        .name("terraind")
        .ping_interval(PING_INTERVAL)
        .connection_timeout(CONNECT_TIMEOUT)
        .client_capacity(SEND_QUEUE_LENGTH)
        .max_reconnects(None)
        .reconnect_delay_callback(
            |attempts| if attempts > IMMEDIATE_ATTEMPTS { RECONNECT_DELAY } else { Duration::ZERO },
        );
    let options = with_url_credentials(options, config)?;
    let options = with_file_credentials(options, config)?;
    with_tls(options, config)
}

fn with_url_credentials(options: ConnectOptions, config: &Cluster) -> anyhow::Result<ConnectOptions> {
    let Some(credentials) = config.url_credentials() else { return Ok(options) };
    let decode = |text| match percent_decode_str(text).decode_utf8() {
        Ok(decoded) => Ok(decoded.into_owned()),
        Err(_) => {
            Err(anyhow!("the credentials for {} are not UTF-8 once decoded; write each % as %25", config.servers()))
        }
    };
    Ok(match credentials.split_once(':') {
        Some((token, "")) => options.token(decode(token)?),
        Some((user, password)) => options.user_and_password(decode(user)?, decode(password)?),
        None => options.token(decode(credentials)?),
    })
}

fn with_file_credentials(mut options: ConnectOptions, config: &Cluster) -> anyhow::Result<ConnectOptions> {
    if let (Some(user), Some(file)) = (&config.user, &config.password_file) {
        options = options.user_and_password(user.clone(), read_secret(file)?);
    }
    if let Some(file) = &config.token_file {
        options = options.token(token::read(Path::new(file)).map_err(anyhow::Error::msg)?);
    }
    if let Some(file) = &config.credentials_file {
        options = with_creds_or_seed(options, file)?;
    }
    Ok(options)
}

/// A `.creds` file has a JWT and a seed. A file with only a seed may have its public key and other text too.
fn with_creds_or_seed(options: ConnectOptions, file: &str) -> anyhow::Result<ConnectOptions> {
    let text = read_secret(file)?;
    let has_jwt = text.split_whitespace().any(|word| word.starts_with("eyJ"));
    let seed = text.split_whitespace().find(|word| word.starts_with("SU") && word.len() == SEED_CHARS);
    let options = match seed {
        Some(seed) if !has_jwt => Some(options.nkey(seed.into())),
        _ => options.credentials(&format!("{text}\n")).ok(),
    };
    options.ok_or_else(|| anyhow!("{file} is neither a .creds file nor a user's NKey seed; make one with nsc or nk"))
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
