//! A realm that Keycloak has exported. docs/from-keycloak.md says what carries over.
//!
//! The file is read twice, because its users may come before the groups and roles that they name, and are too many to hold.

mod clients;
mod credentials;
mod file;
mod groups;
mod losses;
mod users;

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use signet_base::error::{Error, Result};
use signet_sheets::{Phase, Report, Rows, Upload};

use self::groups::Groups;
use self::losses::Losses;
use super::users::{Job, cut_short};

pub async fn import(job: &Job<'_>, upload: &Upload) -> Result<Report> {
    let clients = &job.imports.clients;
    job.progress.begin(Phase::Checking, 2 * upload.length());
    let (first, second) = (upload.bytes(job.progress), upload.bytes(job.progress));
    let realm = tokio::task::spawn_blocking(|| file::read(first, None)).await.map_err(Error::internal)??;

    let mut losses = Losses::default();
    losses.of_realm(&realm);
    let groups = Groups::of(&realm, &mut losses)?;
    let mut wanted = clients::read(&realm, job.actor.now, &mut losses);
    wanted.retain(|client| {
        let is_taken = clients.get(&client.id).is_ok();
        losses.note_if(is_taken, losses::CLIENT_EXISTS, &client.id);
        !is_taken
    });

    let (names, region, losses) = (groups.names(), job.imports.control.phone_region(), Arc::new(Mutex::new(losses)));
    let stopped_services = Arc::<Mutex<HashSet<String>>>::default();
    let (noted, stopped) = (losses.clone(), stopped_services.clone());
    let rows = Rows::made_by(move |sink| {
        let mut each = |line, user| {
            stopped.lock().extend(users::stopped_service(&user).map(String::from));
            let row = users::read(user, &groups, region.as_deref(), &mut noted.lock());
            row.transpose().is_none_or(|row| sink.push(line, row))
        };
        file::read(second, Some(&mut each)).map(|_| Vec::new())
    });
    let mut report = job.run(rows, Some(&names)).await?;
    for client in wanted.iter_mut().filter(|client| stopped_services.lock().contains(&client.id)) {
        client.drop_service_account();
        losses.lock().note(losses::NO_SERVICE, &client.id);
    }
    report.created.clients = wanted.len();
    report.left_out = std::mem::take(&mut losses.lock().0);
    for client in wanted.into_iter().filter(|_| report.calls_for_writing()) {
        let created = clients.create_with(&job.actor_now(), &client.fields, client.secret).await;
        created.map_err(|error| cut_short("adding the clients; run it again", &error))?;
    }
    Ok(report)
}
