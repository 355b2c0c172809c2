//! Who made a request (`authentication.k8s.io/v1`).

use serde::Deserialize;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct UserInfo {
    pub username: String,
    pub groups: Option<Vec<String>>,
}
