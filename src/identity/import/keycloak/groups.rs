//! A realm's groups and roles, as Signet's groups, which don't nest.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_permissions::name;

use super::file::{has_any, items, text, texts};
use super::losses::{self, Losses};

pub struct Groups {
    /// By path, without its first slash, which is the name here: the roles that it and those above it have.
    groups: BTreeMap<String, Vec<String>>,
    /// By name: the group that it becomes, unless every user has it, and the roles that it is made of.
    roles: BTreeMap<String, (Option<String>, Vec<String>)>,
}

fn checked(name: &str) -> Result<String> {
    name::read("its name", name)
        .map_err(|error| Error::invalid("file", format!("has the group or role {name:.80?}, but {error}")))
}

impl Groups {
    pub fn of(realm: &Value, losses: &mut Losses) -> Result<Self> {
        let (mut groups, mut roles) = (BTreeMap::new(), BTreeMap::new());
        let mut waiting: Vec<_> = items(&realm["groups"]).map(|group| (group, String::new(), Vec::new())).collect();
        while let Some((group, above, mut inherited)) = waiting.pop() {
            let path = group["path"].as_str().map_or_else(|| format!("{above}/{}", text(&group["name"])), Into::into);
            inherited.extend(texts(&group["realmRoles"]).map(String::from));
            losses.note_if(has_any(&group["attributes"]), losses::GROUP_ATTRIBUTE, &path);
            waiting.extend(items(&group["subGroups"]).map(|below| (below, path.clone(), inherited.clone())));
            // A name may hold a slash. Merged, each would give its members what the other is for.
            if groups.insert(checked(path.trim_start_matches('/'))?, inherited).is_some() {
                return Err(Error::invalid("file", format!("has two groups with the path {path:.80?}; rename one")));
            }
        }
        for role in items(&realm["roles"]["realm"]) {
            let name = text(&role["name"]);
            let own = match checked(name)? {
                _ if is_everyones(name) => None,
                // Merged, each would give its members what the other is for.
                own if groups.contains_key(&own) => {
                    losses.note(losses::RENAMED_ROLE, name);
                    Some(checked(&format!("role:{own}"))?)
                }
                own => Some(own),
            };
            roles.insert(name.into(), (own, texts(&role["composites"]["realm"]).map(String::from).collect()));
        }
        Ok(Self { groups, roles })
    }

    pub fn names(&self) -> Vec<String> {
        let of_roles = self.roles.values().filter_map(|(name, _)| name.clone());
        self.groups.keys().cloned().chain(of_roles).collect()
    }

    /// The user's own groups, and every role that they have: directly, through a group, or as part of another.
    pub fn of_user(&self, user: &Value, losses: &mut Losses) -> Vec<String> {
        let (mut names, mut waiting, mut seen) =
            (BTreeSet::new(), Vec::from_iter(texts(&user["realmRoles"])), BTreeSet::new());
        let mut unknown =
            |name: &str| losses.note(losses::UNKNOWN_GROUP, &format!("{}: {name}", text(&user["username"])));
        for path in texts(&user["groups"]) {
            match self.groups.get_key_value(&*name::composed(path.trim_start_matches('/'))) {
                Some((name, roles)) => {
                    names.insert(name.clone());
                    waiting.extend(roles.iter().map(String::as_str));
                }
                None => unknown(path),
            }
        }
        while let Some(role) = waiting.pop() {
            match self.roles.get(role) {
                _ if !seen.insert(role) => {}
                Some((name, parts)) => {
                    names.extend(name.clone());
                    waiting.extend(parts.iter().map(String::as_str));
                }
                None if is_everyones(role) => {}
                None => unknown(role),
            }
        }
        names.into_iter().collect()
    }
}

/// Keycloak gives these to all, for its own use.
pub fn is_everyones(role: &str) -> bool {
    role.starts_with("default-roles-") || ["offline_access", "uma_authorization"].contains(&role)
}
