//! How a file is to be imported: the same for the API, the command line and the console.

use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::IntoParams;

// Unknown parameters are refused, so that a misspelt dry run is not a real one.
#[derive(Clone, Default, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields, default)]
#[into_params(parameter_in = Query)]
pub struct Options {
    /// Check the file and say what would change, but change nothing.
    #[arg(long)]
    pub dry_run: bool,
    /// For permissions: allow new links that make existing rules reach further.
    #[arg(long)]
    pub widen: bool,
    /// Such as `gb18030` or `windows-1250`, for a file whose encoding can't be told.
    #[arg(long)]
    pub encoding: Option<String>,
    /// `THEIRS=ours` says which column a heading is, and `THEIRS=-` leaves it out. It may be repeated.
    #[arg(long, value_name = "THEIRS=ours")]
    pub column: Vec<String>,
    /// Allow new names that look like a pattern or a list, such as `*` or `Finance;HR`.
    #[arg(long)]
    pub literal: bool,
    /// For users: change those who are already here, to what their rows say.
    #[arg(long)]
    pub update: bool,
    /// For users: mail an invitation to each new one who has no password.
    #[arg(long)]
    pub invite: bool,
}

impl Options {
    /// From a query, in which `column` may be repeated.
    pub fn from_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Map<String, Value> {
        let (columns, others): (Vec<_>, Vec<_>) = pairs.into_iter().partition(|(name, _)| name == "column");
        let typed = |(name, value): (String, String)| (name, value.parse().map_or(Value::String(value), Value::Bool));
        let columns = ("column".into(), columns.into_iter().map(|(_, value)| value).collect());
        others.into_iter().map(typed).chain([columns]).collect()
    }

    /// For a query. Only those that are set are named, since a node of an earlier release knows fewer.
    pub fn pairs(&self) -> Vec<(&'static str, &str)> {
        let Self { dry_run, widen, encoding, column, literal, update, invite } = self;
        let flags =
            [("dry_run", dry_run), ("widen", widen), ("literal", literal), ("update", update), ("invite", invite)];
        let flags = flags.into_iter().filter(|(_, is_set)| **is_set).map(|(name, _)| (name, "true"));
        let columns = column.iter().map(|pair| ("column", pair.as_str()));
        flags.chain(encoding.as_deref().map(|label| ("encoding", label))).chain(columns).collect()
    }
}
