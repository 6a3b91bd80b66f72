//! The kinds of user to which a list can be narrowed.

use serde::Deserialize;
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Only {
    Admins,
    Disabled,
    /// Active users who have neither a passkey nor one-time codes.
    NoFactor,
    /// The admins among those.
    AdminsNoFactor,
}

impl Only {
    /// In the order of the variants.
    pub const NAMES: [&str; 4] = ["admins", "disabled", "no-factor", "admins-no-factor"];

    pub fn of(name: &str) -> Option<Self> {
        let all = [Self::Admins, Self::Disabled, Self::NoFactor, Self::AdminsNoFactor];
        all.into_iter().find(|only| Self::NAMES[*only as usize] == name)
    }
}
