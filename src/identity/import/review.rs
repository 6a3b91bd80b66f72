//! Compares a file's users with each other, and with those who are already here.
//!
//! Ids and names from several old systems collide. A row is taken for an existing user only when two things agree,
//! or it would put a stranger into that row's groups. What a stranger can register counts for nothing: anyone can
//! claim a name and an email address together.

use std::collections::{HashMap, HashSet};

use signet_base::error::{Error, Result};
use signet_base::seal::Seal;
use signet_base::secret;
use signet_model::users::{Role, User};
use signet_sheets::{Options, Report};
use signet_store::Store;
use signet_store::permissions::Kind;
use signet_store::users::UserKey;

use super::change;
use super::repeats::{Holders, Seen, SharedMailboxes};
use super::row::{Fate, Guessed, Row};
use crate::entry::TotpKey;

pub struct Review {
    terms: Terms,
    seen: Seen,
}

pub struct Terms {
    pub options: Options,
    /// Whether strangers can take a user name. If not, `--update` goes by the name alone.
    pub is_open: bool,
    pub region: Option<String>,
    /// Whether a fault must name its user, because lines say little.
    pub names_users: bool,
}

impl Review {
    pub fn new(terms: Terms) -> Self {
        Self { terms, seen: Seen::default() }
    }

    /// Frees all but what the writing has to know.
    pub fn finish(self) -> SharedMailboxes {
        self.seen.mailboxes
    }

    /// Returns the good rows, each with its id.
    pub async fn batch(
        &mut self,
        store: &Store,
        seal: &Seal,
        rows: Vec<(u64, Row)>,
        report: &mut Report,
    ) -> Result<Vec<Row>> {
        let mut keys: Vec<_> = rows.iter().flat_map(|(_, row)| row.keys()).map(|(_, key, _)| key).collect();
        let spellings: Vec<_> = rows.iter().map(|(_, row)| row.other_email_keys()).collect();
        keys.extend(spellings.iter().flatten().map(|key| UserKey::Email(key)));
        let users = store.users_with(&keys).await?;
        let mut groups: Vec<_> = rows.iter().flat_map(|(_, row)| &row.groups).map(String::as_str).collect();
        groups.sort_unstable();
        groups.dedup();
        let known_groups: HashMap<_, _> = store.reader().ids(Kind::Group, &groups).await?.into_iter().collect();
        let doubtful =
            users.iter().filter(|user| user.claim().is_some() || (user.email.is_none() && user.phone.is_none()));
        let ids: Vec<_> = doubtful.map(|user| user.id.as_str()).collect();
        let memberships: HashSet<_> = store.reader().memberships(&ids).await?.into_iter().collect();
        let mut holders = Holders::new();
        for user in &users {
            let own = [Some(&user.id), Some(&user.username_key), user.email_key.as_ref(), user.phone.as_ref()];
            for (column, value) in ["id", "username", "email", "phone"].into_iter().zip(own) {
                holders.extend(value.map(|value| ((column, value.as_str()), user)));
            }
        }

        let mut good = Vec::with_capacity(rows.len());
        for ((line, mut row), spellings) in rows.into_iter().zip(spellings) {
            let is_held = |key: &String| holders.contains_key(&("email", key.as_str()));
            if let Some(key) =
                spellings.into_iter().find(is_held).filter(|_| !row.email_key.as_ref().is_some_and(is_held))
            {
                row.respell_email(key);
            }
            row.line = line;
            let is_member = |user: &User, name: &String| {
                known_groups.get(name).is_some_and(|id| memberships.contains(&(user.id.clone(), *id)))
            };
            if row.is_as_released && !self.terms.options.update && !self.terms.options.invite {
                self.seen.spare_shared(&mut row, &holders);
            }
            let key = row.totp.as_deref().and_then(TotpKey::imported);
            let judged = self.seen.require_first(&row).and_then(|()| {
                if !self.terms.options.literal
                    && row.doubtful_groups.iter().any(|name| !known_groups.contains_key(name))
                {
                    let reason = "must be names separated by semicolons; put a new one that holds a comma, a bar or * in quotes, or give --literal";
                    return Err(Error::invalid("groups", reason));
                }
                self.judge(&mut row, &holders, is_member, report)
            });
            match judged {
                Ok(true) => {
                    // The judging has taken the key from a row whose user has factors here.
                    if let Some(key) = key.filter(|_| row.totp.is_none())
                        && !store.factors(&row.id).await?.iter().any(|held| key.is_in(held, seal))
                    {
                        report.warn(line, keeps_other_factors(&row.username));
                    }
                    good.push(row);
                }
                Ok(false) => {}
                Err(error) if self.terms.names_users => report.refuse(line, of_user(&row.username, &error)),
                Err(error) => report.refuse(line, error),
            }
        }
        Ok(good)
    }

    /// Gives the row its id and its fate. `false` if it is passed over.
    fn judge(
        &self,
        row: &mut Row,
        holders: &Holders,
        is_member: impl Fn(&User, &String) -> bool,
        report: &mut Report,
    ) -> Result<bool> {
        let Options { update, invite, .. } = self.terms.options;
        row.notes.drain(..).for_each(|note| report.warn(row.line, note));
        let Some((user, doubt)) = self.same_user(row, holders) else {
            let Some((column, user)) = other_holder(row, "", holders) else {
                if row.password_hash.is_empty() && !(invite && row.can_be_invited()) {
                    report.warn(
                        row.line,
                        "the user has no password, and can sign in only after a reset or an invitation",
                    );
                }
                if row.id.is_empty() {
                    row.id = secret::new_id();
                }
                return Ok(true);
            };
            // Every deployment has its own, so every export has one that another can't take.
            if column == "username" && user.role == Role::Admin && !row.id.is_empty() {
                report.warn(
                    row.line,
                    format!("{:?} is an admin here, with another id, so the row is passed over", user.username),
                );
                return Ok(false);
            }
            return Err(taken(column, user));
        };

        let mut after = user.clone();
        if update {
            change::apply(row, &mut after, self.terms.region.as_deref())?;
        }
        row.totp.take_if(|_| !user.factors.is_empty());
        let mut changes = change::differences(user, &after);
        changes.extend(row.totp.as_ref().filter(|_| update).map(|_| ("one-time codes", None)));
        if update
            && !row.password_hash.is_empty()
            && row.password_hash != user.password_hash
            && signet_passwords::is_wrapped(&user.password_hash)
        {
            report.warn(
                row.line,
                "the user keeps the wrapped hash of an earlier import, which can't be compared with the row's",
            );
        }
        if let Some(doubt) = doubt {
            // A second run finds hashes that have been replaced, so this can't simply be refused.
            if !changes.is_empty() || !row.groups.iter().all(|name| is_member(user, name)) {
                return Err(doubt);
            }
            report.warn(row.line, "a user of this name already exists, so the row is passed over");
            return Ok(false);
        }
        if user.claim().is_some() && !row.groups.is_empty() {
            report.warn(row.line, "the user with this id has not confirmed the address that they registered");
        }
        (row.id, row.fate) = (user.id.clone(), Fate::Kept);
        if let Some(columns) = kept_columns(row, user).filter(|_| !update) {
            report.warn(row.line, format!("the user already exists, and keeps their present {columns}"));
        } else if !changes.is_empty() && user.role == Role::Admin {
            report.warn(row.line, format!("{:?} is an admin, whom no import changes", user.username));
        } else if !changes.is_empty() {
            after.require_given_as_in(user)?;
            other_holder(row, &user.id, holders).map_or(Ok(()), |(column, other)| Err(taken(column, other)))?;
            let told = changes.into_iter().map(|(field, how)| how.map_or(field.into(), |how| format!("{field} {how}")));
            report.note_change(row.line, format!("{}: {}", user.username, told.collect::<Vec<String>>().join(", ")));
            row.fate = Fate::Changed;
            if after.password_hash == user.password_hash {
                row.password_hash.clear();
            }
        }
        Ok(true)
    }

    /// The existing user whom the row describes, and why it may be someone else, if that is so.
    fn same_user<'a>(&self, row: &Row, holders: &Holders<'a>) -> Option<(&'a User, Option<Error>)> {
        let holder = |column, value: Option<&str>| holders.get(&(column, value?)).copied();
        let (named, update) = (holder("username", Some(&row.username_key)), self.terms.options.update);
        // A provider lets strangers choose their names too.
        let is_trusted = |user: &User| update && !self.terms.is_open && row.id.is_empty() && user.provider.is_none();
        // An earlier import may have passed over any of the columns that are guessed, and then its users lack them.
        let (all, none) = (row.guessed, Guessed::default());
        let readings = [none, Guessed { email: all.email, ..none }, Guessed { phone: all.phone, ..none }, all];
        let readings = readings.map(|without| Identifiers::of(row, without));
        for given in &readings {
            if let Some(user) = named.filter(|user| given.agree_with(user) || is_trusted(user)) {
                let has_only_the_name =
                    given.email.is_none() && given.phone.is_none() && row.password_hash != user.password_hash;
                return Some((
                    user,
                    doubt(user, has_only_the_name && !is_trusted(user)).filter(|_| given.id.is_none()),
                ));
            }
        }
        // An address stands for its user only if no stranger can have given it, or with the id as well.
        let is_theirs = |user: &&User| match readings[0].id {
            Some(id) => update && user.id == id,
            None => row.guessed.username && (user.email_verified || (is_trusted(user) && user.claim().is_none())),
        };
        holder("email", row.email_key.as_deref()).filter(is_theirs).map(|user| (user, None))
    }
}

/// What a row says of its user, besides the name.
struct Identifiers<'a> {
    id: Option<&'a str>,
    email: Option<&'a str>,
    phone: Option<&'a str>,
}

impl<'a> Identifiers<'a> {
    fn of(row: &'a Row, without: Guessed) -> Self {
        Self {
            id: Some(&*row.id).filter(|id| !id.is_empty() && !without.id),
            email: row.email_key.as_deref().filter(|_| !without.email),
            phone: row.phone.as_deref().filter(|_| !without.phone),
        }
    }

    fn agree_with(&self, user: &User) -> bool {
        let others = || (self.email, self.phone) == (user.email_key.as_deref(), user.phone.as_deref());
        self.id.map_or_else(others, |id| id == user.id)
    }
}

fn other_holder<'a>(row: &Row, own_id: &str, holders: &Holders<'a>) -> Option<(&'static str, &'a User)> {
    row.keys()
        .find_map(|(column, _, value)| Some((column, *holders.get(&(column, value)).filter(|user| user.id != own_id)?)))
}

fn keeps_other_factors(username: &str) -> String {
    format!(
        "{username:.130?} keeps the second factors that they have here, and the file's key for one-time codes is another; if \
         the old one was lost, run `signet user reset-factors` and import again with --update"
    )
}

fn taken(column: &str, user: &User) -> Error {
    Error::invalid(column, format!("belongs to another user: {}, whose id is {}", user.username, user.id))
}

/// For a file whose lines say little.
pub fn of_user(username: &str, error: &Error) -> Error {
    Error::conflict(format!("the user {username:.130?}: {error}"))
}

fn doubt(user: &User, has_only_the_name: bool) -> Option<Error> {
    let why = match user.claim() {
        Some(_) => "was registered by someone who has not confirmed their email address",
        None => has_only_the_name.then_some("may be another user's")?,
    };
    Some(Error::invalid("username", format!("{why}; if it is the same person, give their id, {}", user.id)))
}

fn kept_columns(row: &Row, user: &User) -> Option<String> {
    let names = [&user.name, &user.given_name, &user.family_name];
    let has_another_hash = !row.password_hash.is_empty() && row.password_hash != user.password_hash;
    let columns = [
        ("email", row.email_key.is_some() && row.email_key != user.email_key),
        ("email_verified", row.email_verified.is_some_and(|verified| verified != user.email_verified)),
        ("phone", row.phone.is_some() && row.phone != user.phone),
        ("name", row.names.iter().zip(names).any(|(given, own)| given.is_some() && given != own)),
        ("attributes", row.attributes.iter().any(|(name, value)| user.attributes.get(name) != Some(value))),
        ("password", has_another_hash && change::has_replaceable_password(user)),
        ("factors", row.totp.is_some()),
        ("status", row.status.is_some_and(|status| status != user.status)),
    ];
    let different: Vec<_> = columns.into_iter().filter_map(|(column, differs)| differs.then_some(column)).collect();
    (!different.is_empty()).then(|| different.join(", "))
}
