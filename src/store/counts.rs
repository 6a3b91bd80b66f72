//! How long lists are, and how much waits to be delivered.

use signet_base::error::Result;
use signet_model::page::MOST_COUNTED;

use crate::Store;
use crate::permissions::Kind;
use crate::record::{Value, containing};
use crate::steps::shown::{ITEMS, MEMBERS, RULES};

/// A list of the permission graph. A number is the id of its group or source.
#[derive(Clone, Copy)]
pub enum List {
    Names(Kind),
    Members(i64),
    Rules(i64),
    Items(i64),
}

/// What has failed at least once, and is still being tried.
pub struct Undelivered {
    pub mail: i64,
    /// The clients that are owed a back-channel logout.
    pub logouts_to: Vec<String>,
}

impl Store {
    /// `rows` is what follows `FROM`.
    pub(crate) async fn count(&self, rows: &str, values: &[Value]) -> Result<i64> {
        let sql = format!("SELECT COUNT(*) FROM (SELECT 1 AS one FROM {rows} LIMIT {}) counted", MOST_COUNTED + 1);
        Ok(self.db.first(&sql, values).await?.unwrap_or(0))
    }

    /// `search` is folded.
    pub async fn count_of(&self, list: List, search: &str) -> Result<i64> {
        const FOUND: &str = "search LIKE ? ESCAPE '!'";
        let pattern = containing(search);
        match list {
            List::Names(kind) => self.count(&format!("{} n WHERE {FOUND}", kind.shown()), &values![pattern]).await,
            List::Rules(id) => {
                self.count(&format!("{RULES} r WHERE group_id = ? AND {FOUND}"), &values![id, pattern]).await
            }
            List::Items(id) => {
                self.count(&format!("{ITEMS} i WHERE source_id = ? AND {FOUND}"), &values![id, pattern]).await
            }
            List::Members(id) if search.is_empty() => {
                self.count(&format!("{MEMBERS} b WHERE group_id = ?"), &values![id]).await
            }
            List::Members(id) => {
                let rows = format!(
                    "signet_users WHERE (username_key LIKE ? ESCAPE '!' OR email_key LIKE ? ESCAPE '!') \
                     AND EXISTS (SELECT 1 FROM {MEMBERS} b WHERE group_id = ? AND user_id = signet_users.id)"
                );
                self.count(&rows, &values![pattern, pattern, id]).await
            }
        }
    }

    pub async fn undelivered(&self) -> Result<Undelivered> {
        // An attempt is counted as it begins, so the first may still be under way.
        let clients =
            "SELECT DISTINCT client_id FROM signet_logouts WHERE due_at >= 0 AND attempts > 1 ORDER BY client_id";
        Ok(Undelivered {
            mail: self.count("signet_mail WHERE attempts > 1", &[]).await?,
            logouts_to: self.db.all(clients, &[]).await?,
        })
    }
}
