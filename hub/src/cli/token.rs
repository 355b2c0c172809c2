//! `sentinit-hub token`

use super::shared_options::DataOption;
use super::values;
use crate::authority::{self, CaCertificate};
use sentinit_protocol::token::{Pin, Token};
use sentinit_protocol::{Time, enrolment};
use std::io::{self, Write};
use std::time::Duration;
use zeroize::Zeroizing;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: DataOption,
    /// The tenant, which is made if it is new
    #[arg(long, value_name = "NAME", value_parser = enrolment::tenant)]
    tenant: String,
    /// How long agents can enrol with it
    #[arg(long, value_name = "TIME", default_value = "15m", value_parser = values::lifetime)]
    ttl: Duration,
    /// Make all of the tenant's earlier tokens useless first. Enrolled agents carry on
    #[arg(long)]
    rotate: bool,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let folder = options.data.folder();
    let mut store = folder.open_store()?;
    let pin = Pin::of(&CaCertificate::load(folder.path())?.der);

    let tenant = &options.tenant;
    let new_key = Zeroizing::new(authority::random_bytes::<32>()?);
    let key = store.write(|transaction| {
        if options.rotate {
            transaction.replace_tenant_key(tenant, &*new_key)?;
        }
        transaction.ensure_tenant_key(tenant, &*new_key)
    })?;

    let token = Token::mint(&key, tenant, pin, Time::now().plus(options.ttl));
    Ok(writeln!(io::stdout(), "{}", *token.spell())?)
}
