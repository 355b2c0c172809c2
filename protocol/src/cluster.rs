//! What the agent and the hub share when they run in a Kubernetes cluster.

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use std::str::FromStr;
use std::{env, fmt, fs};
use zeroize::Zeroizing;

/// Takes an enrolment [`Request`](crate::enrolment::Request) with only its `csr`. The bearer token
/// is a pod's service account token, for the audience [`TOKEN_AUDIENCE`].
pub const POD_ENROL_PATH: &str = "/agent/enroll-pod";

/// A token for this audience is good for the hub, and worth nothing to the API server.
pub const TOKEN_AUDIENCE: &str = "sentinit-hub";

/// The key under which the hub publishes its CA in a ConfigMap.
pub const CA_KEY: &str = "ca.crt";

/// Where a pod has its credential for the API server, and that server's CA.
const ACCOUNT_FOLDER: &str = "/var/run/secrets/kubernetes.io/serviceaccount";

/// The longest name that Kubernetes allows.
pub const MAX_NAME: usize = 253;

/// The API server of the cluster that this process is in.
#[derive(Clone, Debug)]
pub struct ApiServer {
    url: String,
}

/// Why this process cannot talk to the API server.
#[derive(Debug, thiserror::Error)]
pub enum NoAccess {
    /// The kubelet's variables are not set.
    #[error("this is not a Kubernetes pod: KUBERNETES_SERVICE_HOST is not set")]
    NotInPod,
    /// A file of the service account cannot be used.
    #[error("cannot read {ACCOUNT_FOLDER}/{name}: {cause}")]
    File {
        /// Its name in the service account's folder.
        name: &'static str,
        /// What is wrong with it.
        cause: String,
    },
}

/// An object in a namespace. Both names are fit to go in a URL as they are.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ObjectName {
    /// Its namespace.
    pub namespace: String,
    /// Its name there.
    pub name: String,
}

impl ApiServer {
    /// Finds it by the variables that the kubelet gives every container.
    pub fn of_this_pod() -> Result<Self, NoAccess> {
        let host = env::var("KUBERNETES_SERVICE_HOST").map_err(|_| NoAccess::NotInPod)?;
        let port = env::var("KUBERNETES_SERVICE_PORT").unwrap_or_else(|_| "443".into());

        let is_ipv6 = host.contains(':');
        let url = if is_ipv6 {
            format!("https://[{host}]:{port}")
        } else {
            format!("https://{host}:{port}")
        };
        Ok(Self { url })
    }

    /// The URL of a path that begins with a slash.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.url)
    }

    /// The value of `Authorization`. The kubelet replaces the token, so ask for each request.
    pub fn authorization(&self) -> Result<Zeroizing<String>, NoAccess> {
        let token = read_account_file("token")?;
        Ok(Zeroizing::new(format!("Bearer {}", token.trim())))
    }

    /// The CAs that its certificate comes from.
    pub fn roots(&self) -> Result<Vec<CertificateDer<'static>>, NoAccess> {
        let name = "ca.crt";
        let pem = read_account_file(name)?;

        let roots: Vec<_> = CertificateDer::pem_slice_iter(pem.as_bytes())
            .flatten()
            .collect();
        if roots.is_empty() {
            let cause = "it holds no PEM certificate".into();
            return Err(NoAccess::File { name, cause });
        }
        Ok(roots)
    }
}

impl ObjectName {
    /// Its path in the core API, for a `resource` such as `configmaps`.
    pub fn path(&self, resource: &str) -> String {
        let Self { namespace, name } = self;
        format!("/api/v1/namespaces/{namespace}/{resource}/{name}")
    }
}

impl FromStr for ObjectName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (namespace, name) = text.split_once('/').ok_or("expected NAMESPACE/NAME")?;
        Ok(Self {
            namespace: object_name(namespace)?,
            name: object_name(name)?,
        })
    }
}

impl fmt::Display for ObjectName {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}/{}", self.namespace, self.name)
    }
}

/// Checks the name of a Kubernetes object.
pub fn object_name(text: &str) -> Result<String, String> {
    let name = text.trim();
    let is_alphanumeric = |character: char| matches!(character, 'a'..='z' | '0'..='9');
    let is_legal = |character| is_alphanumeric(character) || matches!(character, '-' | '.');

    if name.len() > MAX_NAME || !name.starts_with(is_alphanumeric) || !name.chars().all(is_legal) {
        return Err("a Kubernetes name has lower-case letters, digits, dashes and dots".into());
    }
    Ok(name.into())
}

fn read_account_file(name: &'static str) -> Result<Zeroizing<String>, NoAccess> {
    match fs::read_to_string(format!("{ACCOUNT_FOLDER}/{name}")) {
        Ok(text) => Ok(Zeroizing::new(text)),
        Err(error) => Err(NoAccess::File {
            name,
            cause: error.to_string(),
        }),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_objects_name_cannot_lead_to_another_path() {
        let name: ObjectName = " shop/hub-ca.v1 ".parse().unwrap();
        assert_eq!(name.path("pods"), "/api/v1/namespaces/shop/pods/hub-ca.v1");

        for text in [
            "shop", "shop/", "/a", "shop/..", "a/b/c", "a/b?x=1", "Shop/a",
        ] {
            assert!(text.parse::<ObjectName>().is_err(), "{text}");
        }
    }
}
