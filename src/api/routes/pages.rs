//! The dashboard and the API's reference, from files in the binary.

use std::sync::Arc;

use axum::Router;
use axum::extract::Path;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use crate::api::problem::{Problem, ProblemType};
use crate::api::state::App;

/// The content security policy: a page can load nothing from elsewhere, and run no script but these
/// files.
const SAME_ORIGIN_ONLY: &str = "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const SWAGGER_FILES: [&str; 2] = ["swagger-ui-bundle.js", "swagger-ui.css"];

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../web/", $name)))),*] };
}

const FILES: [(&str, &str); 21] = files![
    "changes.js",
    "controls.js",
    "decisions.js",
    "experiment.js",
    "index.html",
    "docs.html",
    "style.css",
    "api.js",
    "app.js",
    "charts.js",
    "docs.js",
    "dom.js",
    "features.js",
    "format.js",
    "kinds.js",
    "learner.js",
    "map.js",
    "overview.js",
    "series.js",
    "vendor/uPlot.iife.min.js",
    "vendor/uPlot.min.css"
];

pub fn pages() -> Router<App> {
    Router::new()
        .route("/", get(async || file("index.html")))
        .route("/docs", get(async || file("docs.html")))
        .route("/web/{*name}", get(async |Path(name): Path<String>| file(&name)))
}

fn file(name: &str) -> Result<Response, Problem> {
    let own =
        || FILES.iter().find(|(known, _)| *known == name).map(|(_, text)| text.as_bytes().into());
    let of_swagger = || {
        let name = SWAGGER_FILES.iter().find(|known| **known == name)?;
        Some(utoipa_swagger_ui::serve(name, Arc::default()).ok()??.bytes.into_owned())
    };
    let bytes: Vec<u8> = own()
        .or_else(of_swagger)
        .ok_or_else(|| Problem::new(ProblemType::NotFound, "there is no such file"))?;
    let media_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        _ => "text/javascript; charset=utf-8",
    };
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, SAME_ORIGIN_ONLY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "no-referrer"),
        (CACHE_CONTROL, "no-cache"),
    ];
    Ok((headers, bytes).into_response())
}
