//! What can go wrong below the HTTP layer, which maps each case to a status in one place.

use std::fmt::Display;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// `reason` continues the sentence that `field` starts.
    #[error("{field} {reason}")]
    Invalid { field: String, reason: String },
    /// The request is well formed, but the present state forbids it.
    #[error("{reason}")]
    Conflict { field: Option<&'static str>, reason: String },
    /// A part of the change was made, and stays. The text says which, and what is left to do.
    #[error("{0}")]
    Unfinished(String),
    #[error("no such {0}")]
    NotFound(&'static str),
    #[error("too many attempts; try again in {retry_after} s")]
    Throttled { retry_after: i64 },
    #[error("the node has more work than it can take")]
    Busy,
    #[error("keys and settings can't change while most Raft voters are away")]
    NoQuorum,
    #[error(
        "this node's clock is {} s {} the database's, and its peers disagree with it too, so it issues and deletes \
         nothing; run a time service such as NTP on its machine",
        ahead.abs(),
        if *ahead < 0 { "behind" } else { "ahead of" }
    )]
    WrongClock { ahead: i64 },
    #[error("the directory that checks this password can't be reached; try again soon")]
    NoDirectory,
    /// Something that the node depends on did not answer. The text is for the log, not the caller.
    #[error("{0}")]
    Unavailable(String),
    /// A write lost a race and changed nothing. The store retries these.
    #[error("a write kept losing to another: {0}")]
    Contended(String),
    /// A write hit a unique index and changed nothing.
    #[error("a row with that key already exists")]
    Duplicate,
    /// A fault of ours. The text is for the log, not the caller.
    #[error("{0}")]
    Internal(String),
}

impl Error {
    pub fn invalid(field: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), reason: reason.into() }
    }

    pub fn conflict(reason: impl Into<String>) -> Self {
        Self::Conflict { field: None, reason: reason.into() }
    }

    pub fn taken(field: &'static str) -> Self {
        Self::Conflict { field: Some(field), reason: format!("that {field} is already taken") }
    }

    pub fn internal(cause: impl Display) -> Self {
        Self::Internal(cause.to_string())
    }
}
