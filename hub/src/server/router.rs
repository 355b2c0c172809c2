//! Routing, with the rules that hold for every route.

use super::state::Hub;
use crate::auth::Caller;
use crate::http::{self, ApiError};
use axum::Router;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{self, MethodRouter};
use futures_util::FutureExt;
use sentinit_protocol::otlp;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

/// A handler's first argument.
pub type HubState = State<Arc<Hub>>;

/// The arguments of a handler that takes the hub, and then a [`Caller`]. axum puts a marker type
/// before them.
#[diagnostic::on_unimplemented(
    message = "this handler does not say who may call it",
    note = "its arguments must begin with `HubState` and a caller from `auth`, if only `Anyone`"
)]
pub trait NamesItsCaller: 'static {}

impl<M: 'static, C: Caller + 'static> NamesItsCaller for (M, HubState, C) {}
impl<M: 'static, C: Caller + 'static, A: 'static> NamesItsCaller for (M, HubState, C, A) {}

/// A router that takes only handlers that name their caller.
#[derive(Default)]
pub struct Routes(Router<Arc<Hub>>);

impl Routes {
    pub fn get<T: NamesItsCaller>(self, path: &str, handler: impl Handler<T, Arc<Hub>>) -> Self {
        self.add(path, routing::get(handler), "use GET")
    }

    pub fn post<T: NamesItsCaller>(self, path: &str, handler: impl Handler<T, Arc<Hub>>) -> Self {
        self.add(path, routing::post(handler), "use POST")
    }

    pub fn merge(self, other: Self) -> Self {
        Self(self.0.merge(other.0))
    }

    pub fn into_router(self, hub: Arc<Hub>) -> Router {
        let not_found = ApiError::new(StatusCode::NOT_FOUND, "there is nothing at this path");
        self.0
            .fallback(async || not_found)
            .layer(middleware::from_fn_with_state(hub.clone(), around_handler))
            .with_state(hub)
    }

    fn add(self, path: &str, route: MethodRouter<Arc<Hub>>, advice: &str) -> Self {
        let wrong_method = ApiError::new(StatusCode::METHOD_NOT_ALLOWED, advice);
        Self(self.0.route(path, route.fallback(async || wrong_method)))
    }
}

/// Turns a panic into a refusal, counts refusals, and words them as the client can read them.
async fn around_handler(State(hub): HubState, request: Request, handler: Next) -> Response {
    let speaks_otlp = http::header(request.headers(), CONTENT_TYPE) == Some(otlp::CONTENT_TYPE);

    // A panic leaves nothing half done: a transaction rolls back, and a reservation is given back.
    let mut response = match AssertUnwindSafe(handler.run(request)).catch_unwind().await {
        Ok(response) => response,
        Err(_) => ApiError::unavailable("the hub met a bug, which its log names").into_response(),
    };

    let Some(error) = response.extensions_mut().remove::<ApiError>() else {
        return response;
    };
    hub.metrics.count_refusal(&error);
    if speaks_otlp {
        return error.into_protobuf_response();
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auth::{Anyone, ApiServerCredentials, EnrolledAgent};
    use crate::data_folder::DataFolder;
    use crate::server::Settings;
    use crate::server::state::in_background;
    use axum::body::Body;
    use std::marker::PhantomData;
    use std::time::Duration;
    use tempfile::TempDir;
    use tower_service::Service;

    fn new_hub(folder: &TempDir) -> Arc<Hub> {
        let settings = Settings {
            folder: DataFolder::new(folder.path()),
            address: ([127, 0, 0, 1], 0).into(),
            webhook_address: None,
            extra_names: Vec::new(),
            certificate_lifetime: Duration::ZERO,
            retention: None,
            max_size: None,
            max_connections: 1,
            idle_timeout: Duration::ZERO,
            api_server: ApiServerCredentials {
                token_file: None,
                certificate: None,
            },
            cluster: None,
        };
        settings.folder.lock().unwrap().set_up().unwrap();
        Arc::new(Hub::open(&settings).unwrap())
    }

    async fn get(router: &mut Router, path: &str) -> (StatusCode, String) {
        let request = Request::get(path).body(Body::empty()).unwrap();
        let response = router.call(request).await.unwrap();
        let status = response.status();
        let body = http::body::read(response.into_body(), 1000).await.unwrap();
        (status, String::from_utf8(body).unwrap())
    }

    async fn panics(_: HubState, _: Anyone) {
        panic!("a secret");
    }

    async fn panics_in_background(_: HubState, _: Anyone) -> Result<(), ApiError> {
        in_background("think", || panic!("a secret")).await
    }

    async fn panics_in_writer(State(hub): HubState, _: Anyone) -> Result<(), ApiError> {
        let written = hub.writer.write(|_| panic!("a secret")).await;
        http::OrUnavailable::or_unavailable(written, "write")
    }

    async fn writes(State(hub): HubState, _: Anyone) {
        hub.writer.write(|_| Ok(())).await.unwrap();
    }

    #[tokio::test]
    async fn a_panic_refuses_one_request_and_the_hub_serves_the_next() {
        let folder = TempDir::new().unwrap();
        let hub = new_hub(&folder);
        let mut router = Routes::default()
            .get("/handler", panics)
            .get("/background", panics_in_background)
            .get("/writer", panics_in_writer)
            .get("/sound", writes)
            .into_router(hub.clone());

        for path in ["/handler", "/background", "/writer"] {
            let (status, body) = get(&mut router, path).await;
            assert_eq!(status, StatusCode::SERVICE_UNAVAILABLE, "{path}");
            assert!(body.contains("bug") && !body.contains("secret"), "{body}");
            assert_eq!(hub.writer.last_failure(), None, "the hub became unready");

            assert_eq!(get(&mut router, "/sound").await.0, StatusCode::OK);
        }

        let metrics = String::from_utf8(hub.metrics.encode().unwrap()).unwrap();
        assert!(metrics.contains("sentinit_hub_refusals_total{status=\"503\"} 3\n"));
    }

    /// Tells whether `T` is [`NamesItsCaller`]: an inherent constant comes before a trait's, but
    /// only where its bound holds.
    struct Arguments<T>(PhantomData<T>);

    trait Otherwise {
        const ARE_ACCEPTED: bool = false;
    }

    impl<T> Otherwise for Arguments<T> {}

    impl<T: NamesItsCaller> Arguments<T> {
        const ARE_ACCEPTED: bool = true;
    }

    #[test]
    fn a_handler_that_names_no_caller_cannot_be_routed_to() {
        let accepted = [
            Arguments::<((), HubState, EnrolledAgent, Request)>::ARE_ACCEPTED,
            Arguments::<((), HubState, Request)>::ARE_ACCEPTED,
            Arguments::<((), HubState)>::ARE_ACCEPTED,
            Arguments::<((), HubState, Option<EnrolledAgent>)>::ARE_ACCEPTED,
        ];

        assert_eq!(accepted, [true, false, false, false]);
    }
}
