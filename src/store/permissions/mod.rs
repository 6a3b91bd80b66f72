//! The permission graph.
//!
//! Every write first moves the `Permissions` version on. That makes writers take turns, so versions are in commit
//! order, and the graph's own tables need no foreign keys to stay whole. Reads go through `steps::shown`.

mod addition;
mod changes;
mod edit;
mod lists;
mod read;
mod removal;
mod walk;

pub use self::addition::Addition;
pub use self::changes::{Names, Touched};
pub(super) use self::changes::{record, touch_user};
pub use self::edit::{Edit, Edited, Thing};
pub use self::lists::{Item, Member, Rule};
pub use self::read::RuleIds;
pub use self::walk::{Grant, Permit, Subject};
use crate::steps::shown;

/// In a rule, stands for every source or every item.
pub const ALL: i64 = 0;

/// What has a name of its own, unique among its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Group,
    Method,
    Source,
}

impl Kind {
    pub const EACH: [Self; 3] = [Self::Group, Self::Method, Self::Source];

    pub fn noun(self) -> &'static str {
        match self {
            Self::Group => "group",
            Self::Method => "method",
            Self::Source => "source",
        }
    }

    pub(super) fn table(self) -> &'static str {
        match self {
            Self::Group => "signet_groups",
            Self::Method => "signet_methods",
            Self::Source => "signet_sources",
        }
    }

    pub(super) fn shown(self) -> &'static str {
        match self {
            Self::Group => shown::GROUPS,
            Self::Method => shown::METHODS,
            Self::Source => shown::SOURCES,
        }
    }
}

/// A method, on one source or on one of its items. It is also how far a rule reaches.
#[derive(Clone, Copy, Debug)]
pub struct Check<'a> {
    pub method: &'a str,
    pub source: Option<&'a str>,
    pub item: Option<&'a str>,
}
