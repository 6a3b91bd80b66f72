//! Takes a file, and hands it to whatever reads its kind.

use bytes::Bytes;
use futures_util::Stream;
use futures_util::future::BoxFuture;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_model::audit::Actor;
use signet_sheets::{Export, MAX_BYTES, Options, Progress, Report, Upload};

use super::service::Imports;
use super::users::Job;
use super::{columns, export, keycloak};

/// What a file holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Users,
    Permissions,
    /// A realm's export.
    Keycloak,
}

impl Rows {
    pub fn most_bytes(self) -> u64 {
        if self == Self::Keycloak { 2 << 30 } else { MAX_BYTES }
    }

    fn name(self) -> &'static str {
        ["users", "permissions", "keycloak"][self as usize]
    }

    /// One that has no effect is refused, so that nobody believes it had one. `widen` always was passed over.
    fn require_known(self, options: &Options) -> Result<()> {
        let unknown: &[_] = match self {
            Self::Users => &[],
            Self::Permissions => &["update", "invite"],
            Self::Keycloak => &["encoding", "column"],
        };
        match options.pairs().into_iter().find(|(name, _)| unknown.contains(name)) {
            Some((name, _)) => Err(Error::invalid(name, "is not for this kind of import")),
            None => Ok(()),
        }
    }
}

impl Imports {
    pub async fn receive<E>(&self, most: u64, chunks: impl Stream<Item = Result<Bytes, E>>) -> Result<Upload> {
        Upload::receive(&self.dir, most, chunks).await
    }

    /// Changes nothing if the report has bad rows. Run it on a task that won't be cancelled.
    pub fn import<'a>(
        &'a self,
        rows: Rows,
        actor: &'a Actor,
        upload: &'a Upload,
        options: &'a Options,
        progress: &'a Progress,
    ) -> BoxFuture<'a, Result<Report>> {
        Box::pin(async move {
            rows.require_known(options)?;
            if options.invite && !self.has_mail {
                return Err(Error::invalid("invite", "needs a mail server: set smtp_url and mail_from"));
            }
            let _turn = upload.turn().await;
            let (job, region) = (Job { imports: self, actor, options, progress }, self.control.phone_region());
            let outcome = match rows {
                Rows::Users => {
                    let read = move |cells, found: &_| columns::read(cells, found, region.as_deref());
                    job.run(upload.rows(&columns::LAYOUT, options, progress, read), None).await
                }
                Rows::Permissions => self.graph.import(actor, upload, options, progress).await,
                Rows::Keycloak => keycloak::import(&job, upload).await,
            };
            if !options.dry_run {
                let is_done = outcome.as_ref().is_ok_and(|report| report.bad_rows == 0);
                METRICS.imports.with_label_values(&[rows.name(), if is_done { "done" } else { "refused" }]).inc();
            }
            outcome
        })
    }

    pub async fn export_users(&self, actor: &Actor) -> Result<Export> {
        export::export(&self.store, actor).await
    }
}
