//! The body with which an agent asks for a certificate.

use super::body;
use super::error::ApiError;
use axum::body::Body;
use sentinit_protocol::cluster::MAX_NAME;
use sentinit_protocol::enrolment;

const MAX_BODY: usize = 16 << 10;

pub async fn read(body: Body) -> Result<enrolment::Request, ApiError> {
    let body = body::read(body, MAX_BODY).await?;
    let json = body.trim_ascii();
    if json.is_empty() {
        return Ok(enrolment::Request::default());
    }

    let request: enrolment::Request = serde_json::from_slice(json).map_err(|error| {
        ApiError::bad_request(format!("the body is not an enrolment request: {error}"))
    })?;

    let names = [&request.node, &request.pod_name, &request.pod_namespace];
    if names
        .into_iter()
        .flatten()
        .any(|name| name.len() > MAX_NAME)
    {
        let message = format!("a node's or pod's name is over the limit of {MAX_NAME} bytes");
        return Err(ApiError::bad_request(message));
    }
    Ok(request)
}
