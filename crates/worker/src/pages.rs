//! The pages on the `--metrics` port.

use hyper::{Response, StatusCode, header};

use crate::{metrics::Metrics, readiness::Readiness};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const PLAIN: &str = "text/plain";

/// Answers an HTTP request for `path`.
pub(crate) fn page(path: &str, metrics: &Metrics, readiness: &Readiness) -> Response<String> {
    let probe = |trouble: Option<&str>| match trouble {
        Some(trouble) => (StatusCode::SERVICE_UNAVAILABLE, PLAIN, format!("{trouble}\n")),
        None => (StatusCode::OK, PLAIN, "ok\n".into()),
    };
    let (status, kind, body) = match path {
        "/metrics" => match metrics.text() {
            Ok(text) => (StatusCode::OK, OPEN_METRICS, text),
            Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, PLAIN, error.to_string()),
        },
        "/healthz" => probe(readiness.dying()),
        "/readyz" => probe(readiness.unready()),
        _ => (StatusCode::NOT_FOUND, PLAIN, "try /metrics, /healthz or /readyz\n".into()),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, header::HeaderValue::from_static(kind));
    response
}
