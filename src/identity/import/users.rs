//! Users from another system, who keep their ids and their passwords.
//!
//! The file is checked, and its fast hashes are wrapped, before anything is written. A user who is already here joins
//! the groups that the row names, and otherwise changes only with `--update`.

use std::time::Duration;

use futures_util::future::try_join_all;
use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_base::seal::Seal;
use signet_checks::level;
use signet_model::audit::Actor;
use signet_model::settings::Registration;
use signet_model::users::{Tokens, User};
use signet_permissions::plan::{Line, Plan};
use signet_sheets::{Created, Options, Phase, Progress, Report, Rows};
use signet_store::factors::{Change, Factor};
use signet_store::import::Attempts;
use signet_store::mail::Topic;
use signet_store::permissions::Touched;
use signet_store::restrictions::Entry;
use signet_store::{Reader, Version};

use super::change;
use super::repeats::SharedMailboxes;
use super::review::{Review, Terms};
use super::row::{Fate, Row};
use super::service::Imports;
use super::stage::Stage;
use crate::entry::TotpKey;

/// In one transaction.
const CHANGES_AT_ONCE: usize = 100;

pub struct Job<'a> {
    pub imports: &'a Imports,
    pub actor: &'a Actor,
    pub options: &'a Options,
    pub progress: &'a Progress,
}

/// What the good rows call for.
#[derive(Default)]
struct Tally {
    users: usize,
    fast_hashes: usize,
    /// That nodes must have, to know all that is stored.
    level: u32,
}

impl Tally {
    fn add(&mut self, row: &Row) {
        self.users += usize::from(row.is_new());
        self.fast_hashes += usize::from(row.needs_wrapping());
        if row.hash_to_store().is_some_and(signet_passwords::is_of_a_later_kind) {
            self.level = level::FILTERS;
        } else if row.fate != Fate::Kept && row.totp.is_some() {
            self.level = self.level.max(level::RULES);
        }
    }
}

impl Job<'_> {
    /// A realm has `groups` of its own, which may have no members.
    pub async fn run(&self, mut rows: Rows<Row>, groups: Option<&[String]>) -> Result<Report> {
        let (Imports { store, control, .. }, options) = (self.imports, self.options);
        let version = store.versions().await?.of(Version::Permissions);
        let is_open = control.peek().settings().registration == Registration::Open;
        let terms =
            Terms { options: options.clone(), is_open, region: control.phone_region(), names_users: groups.is_some() };
        let (mut review, mut report, mut tally) = (Review::new(terms), Report::new(options.dry_run), Tally::default());
        let (mut plan, mut stage) = (Plan::default(), Stage::new(&self.imports.dir)?);
        let groups = groups.unwrap_or_default();
        plan_groups(&mut plan, &mut store.reader(), groups).await?;
        while let Some(batch) = rows.next(&mut report).await? {
            let batch = review.batch(store, &control.current().seal, batch, &mut report).await?;
            batch.iter().for_each(|row| tally.add(row));
            report.invited += batch.iter().filter(|row| options.invite && row.can_be_invited()).count() as u64;
            plan_members(&mut plan, &mut store.reader(), &batch).await?;
            // The review has dealt with odd names, which a cell of groups can put in quotes.
            plan.warn(&mut report, true);
            if report.calls_for_writing() {
                stage.push(&batch).await?;
            }
        }
        let mailboxes = review.finish();
        report.created = Created { users: tally.users, ..plan.created.clone() };
        if !report.calls_for_writing() {
            return Ok(report);
        }

        if tally.level > level::FIRST {
            self.imports.deployment.require_level(tally.level, self.actor).await?;
        }
        if tally.fast_hashes > 0 {
            self.progress.begin(Phase::Hashing, tally.fast_hashes as u64);
            stage = self.wrap_all(stage).await?;
        }
        let adding = async {
            let mut attempts = Attempts::default();
            loop {
                self.progress.begin(Phase::Writing, tally.users as u64 + plan.rows());
                match self.write(&mut stage, (&plan, version), groups, &mailboxes).await {
                    Err(error) => attempts.allow_another(error)?,
                    written => return written,
                }
            }
        };
        let (created, entry) = store.with_room(adding).await?;
        self.imports.restrictions.publish(entry.as_slice()).await;
        if report.updated > 0 {
            self.progress.begin(Phase::Updating, report.updated);
            self.update(&mut stage)
                .await
                .map_err(|error| cut_short("changing those who were here; run it again", &error))?;
        }
        if report.invited > 0 {
            self.progress.begin(Phase::Inviting, report.invited);
            self.invite(&mut stage)
                .await
                .map_err(|error| cut_short("inviting them; use `signet user invite`", &error))?;
        }
        report.created = created;
        Ok(report)
    }

    /// It asks for no more turns than there are workers, so a sign-in waits behind one hash at most.
    async fn wrap_all(&self, mut bare: Stage) -> Result<Stage> {
        let mut wrapped = Stage::new(&self.imports.dir)?;
        bare.rewind().await?;
        while let Some(mut batch) = bare.next().await? {
            let mut rows: Vec<_> = batch.iter_mut().filter(|row| row.needs_wrapping()).collect();
            for rows in rows.chunks_mut(self.imports.hasher.workers()) {
                try_join_all(rows.iter_mut().map(|row| self.wrap(row))).await?;
                self.progress.add(rows.len());
            }
            wrapped.push(&batch).await?;
        }
        Ok(wrapped)
    }

    async fn wrap(&self, row: &mut Row) -> Result<()> {
        let turn = loop {
            match self.imports.hasher.turn().await {
                Err(Error::Busy) => tokio::time::sleep(Duration::from_millis(500)).await,
                turn => break turn?,
            }
        };
        let bare = std::mem::take(&mut row.password_hash);
        row.password_hash = turn.run(move |memory| signet_passwords::wrap(&bare, memory)).await?;
        Ok(())
    }

    async fn write(
        &self,
        stage: &mut Stage,
        (mut plan, version): (&Plan, i64),
        groups: &[String],
        mailboxes: &SharedMailboxes,
    ) -> Result<(Created, Option<Entry>)> {
        let (Imports { store, graph, control, .. }, Actor { now, .. }) = (self.imports, self.actor);
        let (mut import, mut users, snapshot) = (store.begin_import(graph.pace()).await?, 0, control.current());
        stage.rewind().await?;
        while let Some(mut batch) = stage.next().await? {
            batch.retain(Row::is_new);
            batch.iter_mut().for_each(|row| mailboxes.take_from(row));
            let factors =
                batch.iter().filter_map(|row| factor(row, &snapshot.seal, *now)).collect::<Result<Vec<_>>>()?;
            users += batch.len();
            self.progress.add(batch.len());
            import.add_users(batch.into_iter().map(|row| row.into_user(*now)).collect()).await?;
            import.add_factors(&factors).await?;
        }
        // The graph is locked last, and only if need be, so that its edits wait as little as possible.
        let (mut afresh, mut touched) = (Plan::default(), &Touched::default());
        if plan.rows() > 0 {
            if import.lock_graph(*now).await? != version {
                plan_groups(&mut afresh, &mut import.reader(), groups).await?;
                stage.rewind().await?;
                while let Some(batch) = stage.next().await? {
                    plan_members(&mut afresh, &mut import.reader(), &batch).await?;
                }
                plan = &afresh;
            }
            touched = plan.write(&mut import, self.progress).await?;
        }
        let created = Created { users, ..plan.created.clone() };
        let entry = import.commit(touched, &self.actor.event("user.import", "users", &created.to_string())).await?;
        Ok((created, entry))
    }

    /// These can't be hidden until all are made, as additions are, so each counts as it is made.
    async fn update(&self, stage: &mut Stage) -> Result<()> {
        let Imports { store, control, restrictions, reviews, .. } = self.imports;
        let region = control.phone_region();
        stage.rewind().await?;
        while let Some(mut batch) = stage.next().await? {
            batch.retain(|row| row.fate == Fate::Changed);
            for rows in batch.chunks(CHANGES_AT_ONCE) {
                // A restriction is kept for a time from when it was made, and an import may have taken long.
                let (actor, ids) = (&self.actor_now(), Vec::from_iter(rows.iter().map(|row| row.id.as_str())));
                let detail = |row: &Row| {
                    row.status.map_or("by import".into(), |status| format!("by import, status={}", status.as_str()))
                };
                let events = Vec::from_iter(rows.iter().map(|row| actor.event("user.update", &row.id, &detail(row))));
                let changing = async {
                    let change = |index: usize, user: &mut _| change::apply(&rows[index], user, region.as_deref());
                    restrictions.publish(&store.update_users(&events, change).await?).await;
                    Ok(())
                };
                reviews.around_users(actor, &ids, changing).await?;
                for row in rows {
                    self.enrol(actor, row).await?;
                }
                self.progress.add(rows.len());
            }
        }
        Ok(())
    }

    /// For someone who has taken up one-time codes over there since they were imported.
    async fn enrol(&self, actor: &Actor, row: &Row) -> Result<()> {
        let Imports { store, control, restrictions, .. } = self.imports;
        let Some(factor) = factor(row, &control.current().seal, actor.now).transpose()? else { return Ok(()) };
        let change = Change {
            event: actor.event("factor.add", &row.id, "totp, by import"),
            topic: Topic::FactorAdded,
            link: None,
        };
        let add = |_: &mut User, held: &mut Vec<Factor>| {
            held.extend(held.is_empty().then(|| factor.clone()));
            Ok(Tokens::Keep)
        };
        restrictions.publish(&store.change_factors(&row.id, &change, add).await?.1).await;
        Ok(())
    }

    async fn invite(&self, stage: &mut Stage) -> Result<()> {
        stage.rewind().await?;
        while let Some(batch) = stage.next().await? {
            for row in batch.iter().filter(|row| row.can_be_invited()) {
                self.imports.links.invite(&self.actor_now(), &row.id, None).await?;
                self.progress.add(1);
            }
        }
        Ok(())
    }

    pub fn actor_now(&self) -> Actor {
        Actor { now: clock::now(), ..self.actor.clone() }
    }
}

fn factor(row: &Row, seal: &Seal, now: Time) -> Option<Result<Factor>> {
    Some(TotpKey::imported(row.totp.as_deref()?)?.factor(seal, &row.id, 0, now))
}

pub fn cut_short(doing: &str, error: &Error) -> Error {
    Error::Unfinished(format!("the new users were added, but then the import failed ({error}) while {doing}"))
}

async fn plan_groups(plan: &mut Plan, reader: &mut Reader<'_>, groups: &[String]) -> Result<()> {
    let line = |name: &String| (1, Line { group: Some(name.clone()), method: None, source: None, item: None });
    plan.add_lines(reader, &Vec::from_iter(groups.iter().map(line))).await.map(drop)
}

async fn plan_members(plan: &mut Plan, reader: &mut Reader<'_>, rows: &[Row]) -> Result<()> {
    let members: Vec<_> = rows.iter().filter(|row| !row.groups.is_empty()).map(Row::membership).collect();
    plan.add_members(reader, &members).await
}
