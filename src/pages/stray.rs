//! Requests that fit no route. A browser is led to the page that it must have meant, or shown one that says so.

use axum::extract::Request;
use axum::handler::Handler;
use axum::http::{Method, header};
use axum::middleware::{Next, from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use signet_api::problem::Problem;
use signet_api::{Routes, Services};

use crate::address::joined;
use crate::attend::{attend, attended};
use crate::visit::{Answer, Visit};

/// What people type, and what they mean.
const GUESSES: [(&str, &str); 7] = [
    ("/account/", "/account"),
    ("/login/", "/login"),
    ("/signin", "/login"),
    ("/signup", "/register"),
    ("/console", "/admin"),
    ("/admin/login", "/admin"),
    ("/admin/logout", "/logout"),
];

pub fn catch(routes: Routes, services: &Services) -> Routes {
    let guesses = GUESSES.into_iter().fold(Routes::new(), |routes, (typed, meant)| {
        routes.route(typed, get(move |visit: Visit| async move { lead(&visit, meant) }))
    });
    let fallback = |problem: fn() -> Problem| {
        let only_browsers = move |request: Request, next: Next| async move {
            if is_from_a_browser(&request) { next.run(request).await } else { problem().into_response() }
        };
        (move |method: Method, visit: Visit| async move { answer(&method, &visit, problem()) })
            .layer(from_fn_with_state(services.clone(), attend))
            .layer(from_fn(only_browsers))
    };
    let routes = routes.merge(attended(guesses, services));
    routes.method_not_allowed_fallback(fallback(Problem::wrong_method)).fallback(fallback(Problem::no_route))
}

/// Some HTTP libraries accept `text/html` by default, but only a browser that opens a page names this type.
fn is_from_a_browser(request: &Request) -> bool {
    let accepted = request.headers().get(header::ACCEPT).and_then(|line| line.to_str().ok());
    accepted.is_some_and(|types| types.contains("application/xhtml+xml"))
}

fn answer(method: &Method, visit: &Visit, problem: Problem) -> Answer {
    match visit.path.trim_end_matches('/') {
        _ if method != Method::GET || !visit.has_plain_path() => Err(problem),
        bare if bare.len() < visit.path.len() => Ok(lead(visit, bare)),
        // Where one of that page's forms was sent.
        path if path.starts_with("/account/") => Ok(visit.redirect("/account")),
        _ => Err(problem),
    }
}

fn lead(visit: &Visit, path: &str) -> Response {
    visit.redirect(&joined(path, &visit.raw_query))
}
