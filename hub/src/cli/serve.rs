//! `sentinit-hub serve`

use super::shared_options::DataOption;
use super::values;
use crate::auth::{ApiServerCredentials, ClientCertificate};
use crate::server::{self, Settings};
use sentinit_protocol::text::listen_address;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// Where to listen, such as 0.0.0.0:8443
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    listen: SocketAddr,
    /// Another name or address for its certificate. Agents need none, but the API server does
    #[arg(long, value_name = "HOST")]
    name: Vec<String>,
    /// How long an agent's certificate lasts
    #[arg(long, value_name = "TIME", default_value = "30d", value_parser = values::lifetime)]
    cert_ttl: Duration,
    /// Delete what was received longer ago than this [default: keep everything]
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    retention: Option<Duration>,
    /// Refuse connections beyond this many
    #[arg(long, value_name = "N", default_value_t = 4096)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    max_connections: u32,
    /// Close a connection that has sent no request for this long
    #[arg(long, value_name = "TIME", default_value = "75s", value_parser = values::lifetime)]
    idle_timeout: Duration,
    /// Accept the API server by the bearer token in this file
    #[arg(long, value_name = "FILE")]
    api_server_token_file: Option<PathBuf>,
    /// Accept the API server by a client certificate from this CA
    #[arg(long, value_name = "FILE", requires = "api_server_name")]
    api_server_ca: Option<PathBuf>,
    /// The common name that such a certificate must have. A cluster's CA signs for its users too
    #[arg(long, value_name = "NAME", requires = "api_server_ca")]
    api_server_name: Option<String>,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let certificate = match (options.api_server_ca, options.api_server_name) {
        (Some(ca_file), Some(common_name)) => Some(ClientCertificate {
            ca_file,
            common_name,
        }),
        _ => None,
    };

    server::run(&Settings {
        folder: options.data.folder(),
        address: options.listen,
        extra_names: options.name,
        certificate_lifetime: options.cert_ttl,
        retention: options.retention.filter(|retention| !retention.is_zero()),
        max_connections: options.max_connections,
        idle_timeout: options.idle_timeout,
        api_server: ApiServerCredentials {
            token_file: options.api_server_token_file,
            certificate,
        },
    })
}
