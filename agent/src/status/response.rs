//! The status server's routes, and what each answers.

use super::address::REPORT_PATH;
use super::report::{Report, Reporter};

const OK: &str = "200 OK";
const NOT_FOUND: &str = "404 Not Found";
const UNAVAILABLE: &str = "503 Service Unavailable";

pub struct Response {
    status: &'static str,
    content_type: &'static str,
    body: String,
}

impl Response {
    pub fn for_path(path: &str, reporter: &Reporter) -> Self {
        match path {
            "/metrics" => Self {
                status: OK,
                content_type: sentinit_protocol::metrics::CONTENT_TYPE,
                body: reporter.metrics(),
            },
            REPORT_PATH => Self {
                status: OK,
                content_type: "application/json",
                body: serde_json::to_string(&reporter.report()).unwrap_or_default(),
            },
            "/healthz" => Self::health(&reporter.report()),
            "/readyz" => Self::readiness(&reporter.report()),
            _ => Self::text(NOT_FOUND, "try /metrics, /healthz, /readyz or /status\n"),
        }
    }

    pub fn text(status: &'static str, body: &str) -> Self {
        Self {
            status,
            content_type: "text/plain; charset=utf-8",
            body: body.into(),
        }
    }

    /// As it is sent. The answer to `HEAD` is without the body.
    pub fn encode(&self, with_body: bool) -> String {
        let body = if with_body { self.body.as_str() } else { "" };
        format!(
            "HTTP/1.1 {}\r\n\
             Content-Type: {}\r\n\
             Content-Length: {}\r\n\
             Connection: close\r\n\
             \r\n\
             {body}",
            self.status,
            self.content_type,
            self.body.len(),
        )
    }

    fn health(report: &Report) -> Self {
        if report.healthy {
            return Self::text(OK, "ok\n");
        }
        let problems = report.problems.join("\n") + "\n";
        Self::text(UNAVAILABLE, &problems)
    }

    fn readiness(report: &Report) -> Self {
        if report.healthy && !report.ready {
            return Self::text(UNAVAILABLE, "not enrolled yet\n");
        }
        Self::health(report)
    }
}
