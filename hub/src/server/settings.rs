//! How a hub is to run.

use crate::auth::ApiServerCredentials;
use crate::data_folder::DataFolder;
use std::net::SocketAddr;
use std::time::Duration;

pub struct Settings {
    pub folder: DataFolder,
    pub address: SocketAddr,
    /// Names and addresses for its certificate, beside the usual ones.
    pub extra_names: Vec<String>,
    /// How long an agent's certificate lasts.
    pub certificate_lifetime: Duration,
    /// `None` keeps everything.
    pub retention: Option<Duration>,
    pub max_connections: u32,
    pub idle_timeout: Duration,
    pub api_server: ApiServerCredentials,
}
