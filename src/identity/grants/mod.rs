//! Sessions, and the tokens that come of them.

mod admission;
mod backchannel;
mod browser;
mod client_credentials;
pub mod code;
pub mod device;
mod inspection;
mod issue;
mod mint;
mod own_session;
mod password;
mod refresh;
mod refresh_token;
mod request;
mod resource;
mod revoke;
mod scope;
mod sessions;

pub use self::admission::Standing;
pub use self::backchannel::Backchannel;
pub use self::browser::{BrowserSession, Resumed, Ticket};
pub use self::inspection::{Inspection, Question};
pub use self::issue::{Grant, Issued, issue};
pub use self::mint::Mint;
pub use self::request::{GrantError, Grants, Request};
pub use self::sessions::{SessionInfo, Sessions};
