//! The memberships that a provider gives. Each row names it, and it touches no others.

use std::collections::{BTreeSet, HashMap, HashSet};

use signet_base::error::Result;
use signet_model::audit::Event;
use signet_model::spelling;

use crate::link::Link;
use crate::permissions::{self, Addition, Kind, Touched};
use crate::reader::Reader;
use crate::record::Record;
use crate::restrictions::{self, Entry};
use crate::steps::shown::MEMBERS;
use crate::steps::{self, step};
use crate::{Store, Version};

/// All the groups that a provider gives one user.
pub struct Wanted {
    pub user_id: String,
    pub groups: BTreeSet<String>,
    /// Their creation is in the audit trail, and their first groups need no events of their own.
    pub is_new: bool,
}

/// User and group.
#[derive(Default)]
pub struct Difference {
    pub joins: Vec<(String, String)>,
    pub leaves: Vec<(String, String)>,
}

impl Reader<'_> {
    /// What has to change for the users to have what is wanted.
    pub async fn membership_difference(&mut self, provider: &str, wanted: &[Wanted]) -> Result<Difference> {
        let users = Vec::from_iter(wanted.iter().map(|it| it.user_id.as_str()));
        let select = format!(
            "SELECT b.user_id, g.name, b.provider FROM {MEMBERS} b JOIN signet_groups g ON g.id = b.group_id WHERE b.user_id"
        );
        let mut held = HashMap::<_, HashMap<_, _>>::new();
        for (user, group, giver) in self.among::<(String, String, Option<String>)>(&select, &users).await? {
            held.entry(user).or_default().insert(group, giver.as_deref() == Some(provider));
        }
        let mut difference = Difference::default();
        for Wanted { user_id, groups, .. } in wanted {
            let own = held.remove(user_id).unwrap_or_default();
            let lacking = groups.iter().filter(|group| !own.contains_key(*group));
            difference.joins.extend(lacking.map(|group| (user_id.clone(), group.clone())));
            let spare = own.into_iter().filter(|(group, is_given)| *is_given && !groups.contains(group));
            difference.leaves.extend(spare.map(|(group, _)| (user_id.clone(), group)));
        }
        Ok(difference)
    }
}

impl Store {
    pub async fn count_memberships_of(&self, provider: &str) -> Result<i64> {
        Ok(self
            .db
            .first("SELECT COUNT(*) FROM signet_members WHERE provider = ?", &values![provider])
            .await?
            .unwrap_or(0))
    }

    /// Groups that don't exist are made. The events take their actor and time from `cause`.
    pub async fn give_groups(&self, provider: &str, wanted: &[Wanted], cause: &Event) -> Result<Entry> {
        step!(self.db, |tx| {
            let version = restrictions::advance(tx, Version::Permissions, cause.at).await?;
            write(tx, version.threshold, provider, wanted, cause).await.map(|()| version)
        })
    }
}

/// With the graph's version locked, and moved on to `version`.
pub(super) async fn write(tx: &mut Link, version: i64, provider: &str, wanted: &[Wanted], cause: &Event) -> Result<()> {
    let Difference { joins, leaves } = Reader::within(tx).membership_difference(provider, wanted).await?;
    let names = Vec::from_iter(BTreeSet::from_iter(joins.iter().chain(&leaves).map(|(_, group)| group.as_str())));
    let mut ids: HashMap<String, i64> = Reader::within(tx).ids(Kind::Group, &names).await?.into_iter().collect();
    if !joins.is_empty() {
        steps::require_free_graph(tx).await?;
    }
    for name in names {
        if !ids.contains_key(name) {
            let id = crate::counters::allocate(tx, 1).await?;
            let (table, columns, values) =
                Addition::Named { kind: Kind::Group, id, name, search: spelling::fold(name) }.row();
            tx.insert_rows(table, columns, &values).await?;
            ids.insert(name.into(), id);
        }
    }
    let id = |group: &String| ids.get(group).copied();
    let rows = Vec::from_iter(joins.iter().flat_map(|(user, group)| values![user, id(group), provider]));
    tx.insert_rows("signet_members", &["user_id", "group_id", "provider"], &rows).await?;
    for (user, group) in &leaves {
        tx.execute("DELETE FROM signet_members WHERE user_id = ? AND group_id = ?", &values![user, id(group)]).await?;
    }
    let new: HashSet<_> = wanted.iter().filter(|it| it.is_new).map(|it| &it.user_id).collect();
    let changes = joins.iter().map(|it| ("member.create", it)).chain(leaves.iter().map(|it| ("member.delete", it)));
    let (mut touched, mut events) = (Touched::default(), Vec::new());
    for (number, (action, (user, group))) in changes.enumerate() {
        touched.users.add(user);
        if !new.contains(user) {
            let (id, action) = (format!("{}{number}", cause.id), action.into());
            events.extend(Event { id, action, target: group.clone(), detail: user.clone(), ..cause.clone() }.values());
        }
    }
    tx.insert_rows(Event::TABLE, Event::COLUMNS, &events).await?;
    permissions::record(tx, version, &touched).await
}
