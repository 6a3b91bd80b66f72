//! Builds addresses.

/// Adds parameters to an address that may already have some.
pub fn with_query<'a>(address: &str, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let joint = match address.contains('?') {
        _ if query.is_empty() || address.ends_with(['?', '&']) => "",
        true => "&",
        false => "?",
    };
    [address, joint, &query].concat()
}

/// The sign-in page, also for someone who is signed in, and then on to `next`.
pub fn sign_in_again(next: &str) -> String {
    with_query("/login", [("next", next), ("again", "1")])
}

/// `query` is encoded already, and may be empty.
pub fn joined(path: &str, query: &str) -> String {
    [path, if query.is_empty() { "" } else { "?" }, query].concat()
}
