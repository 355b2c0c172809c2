//! `sentinit-hub webhook-manifest`

use super::shared_options::DataOption;
use crate::authority::CaCertificate;
use crate::kubernetes::ADMISSION_PATH;
use crate::kubernetes::manifest::{self, Address, Service, WebhookSettings};
use crate::status::Status;
use crate::webhook_secret::WebhookSecret;
use anyhow::bail;
use std::io::{self, Write};

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// The hub's Service
    #[arg(long, value_name = "NAMESPACE/NAME[:PORT]", value_parser = service)]
    #[arg(default_value = "sentinit/sentinit-hub:8443")]
    service: Service,
    /// Its address instead, if it runs outside the cluster. It must be one of `serve --name`
    #[arg(long, conflicts_with = "service", value_parser = https_url)]
    url: Option<String>,
    /// Refuse exec and debug requests while the hub cannot be reached
    #[arg(long)]
    fail_closed: bool,
    /// Leave matchConditions out, for Kubernetes before 1.28
    #[arg(long)]
    no_match_conditions: bool,
}

/// Prints JSON, which `kubectl apply -f -` takes as it does YAML, and in which text stays text.
pub fn run(options: Options) -> anyhow::Result<()> {
    let address = match options.url {
        Some(url) => Address::Url(url),
        None => Address::Service(options.service),
    };
    let folder = options.data.folder();
    if let Some(name) = Status::load(folder.path()).duties.webhook_configuration {
        bail!("the hub keeps {name} up to date itself, and this manifest would break it");
    }

    let path = match WebhookSecret::load(folder.path())? {
        Some(secret) => secret.path().to_string(),
        None => ADMISSION_PATH.into(),
    };

    let configuration = manifest::configuration(&WebhookSettings {
        address,
        path,
        ca_pem: CaCertificate::load(folder.path())?.pem,
        has_match_conditions: !options.no_match_conditions,
        fail_closed: options.fail_closed,
    });

    Ok(writeln!(io::stdout(), "{configuration:#}")?)
}

fn service(text: &str) -> Result<Service, &'static str> {
    const EXPECTED: &str = "expected NAMESPACE/NAME or NAMESPACE/NAME:PORT";

    let (namespace, rest) = text.trim().split_once('/').ok_or(EXPECTED)?;
    let (name, port) = rest.split_once(':').unwrap_or((rest, "8443"));
    if namespace.is_empty() || name.is_empty() {
        return Err(EXPECTED);
    }

    Ok(Service {
        namespace: namespace.into(),
        name: name.into(),
        port: port.parse().map_err(|_| EXPECTED)?,
    })
}

fn https_url(text: &str) -> Result<String, &'static str> {
    let url = text.trim();
    if !url.starts_with("https://") {
        return Err("expected https://HOST:PORT");
    }
    Ok(url.into())
}
