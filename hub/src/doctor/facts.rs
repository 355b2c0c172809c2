//! What the doctor finds in the hub's folder and in the cluster.

use crate::authority::CaCertificate;
use crate::cluster::{self, Api, WebhookConfiguration, WebhookTarget};
use crate::data_folder::DataFolder;
use crate::model::{Agent, Paging, SILENT_AFTER};
use crate::status::{ClusterDuties, Status};
use crate::webhook_secret::WebhookSecret;
use anyhow::{Context, Result, anyhow, ensure};
use sentinit_protocol::Time;
use sentinit_protocol::cluster::ObjectName;

#[derive(Default)]
pub struct Facts {
    pub now: Time,
    pub is_served: bool,
    pub status: Status,
    pub free_bytes: u64,
    pub used_bytes: u64,
    pub has_webhook_secret: bool,
    pub agents: Vec<Agent>,
    /// The rest come from the API server. Each is `None` unless it is among the hub's duties.
    pub self_check: Option<Result<()>>,
    pub published_ca: Option<Result<()>>,
    pub nodes: Option<Result<Vec<String>>>,
}

impl Facts {
    pub fn gather(folder: &DataFolder) -> Result<Self> {
        let now = Time::now();
        let store = folder.open_store()?;
        let records = store.agents(None, &Paging::ALL)?.items;
        let assess = |record| Agent::assess(record, now, SILENT_AFTER);

        let ca = CaCertificate::load(folder.path())?;
        let secret = WebhookSecret::load(folder.path())?;
        let status = Status::load(folder.path());

        let mut facts = Self {
            now,
            is_served: folder.is_served()?,
            free_bytes: folder.free_bytes()?,
            used_bytes: store.used_bytes()?,
            has_webhook_secret: secret.is_some(),
            agents: records.into_iter().map(assess).collect(),
            ..Self::default()
        };
        facts.ask_the_cluster(&status.duties, &ca.pem, secret.as_ref());
        Ok(Self { status, ..facts })
    }

    /// Asks anew rather than take the hub's last result, which may be half a minute old.
    fn ask_the_cluster(
        &mut self,
        duties: &ClusterDuties,
        ca_pem: &str,
        secret: Option<&WebhookSecret>,
    ) {
        let access = Api::of_this_pod();
        let api = || {
            let advice = |error| anyhow!("run the doctor in the hub's pod, since {error:#}");
            access.as_ref().map_err(advice)
        };

        if duties.tenant_of_nodes.is_some() {
            self.nodes = Some(api().and_then(cluster::linux_nodes));
        }

        let Some(config_map) = &duties.ca_config_map else {
            return;
        };
        self.published_ca = Some(api().and_then(|api| check_ca(api, config_map, ca_pem)));

        if let Some(name) = &duties.webhook_configuration {
            let check = |api| {
                let path = secret.context("the hub has no secret path yet")?.path();
                let target = WebhookTarget {
                    ca_pem,
                    path: &path,
                };
                WebhookConfiguration::get(api, name)?.verify(&target)?;
                cluster::self_check(api, config_map)
            };
            self.self_check = Some(api().and_then(check));
        }
    }
}

fn check_ca(api: &Api, config_map: &ObjectName, ca_pem: &str) -> Result<()> {
    ensure!(
        cluster::published_ca(api, config_map)?.as_deref() == Some(ca_pem),
        "the ConfigMap {config_map} does not hold this hub's CA"
    );
    Ok(())
}
