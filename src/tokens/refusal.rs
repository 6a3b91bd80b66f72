//! Why a token is not good.

use signet_base::metrics::METRICS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Malformed,
    TooLong,
    UnknownKey,
    BadSignature,
    WrongType,
    WrongIssuer,
    WrongAudience,
    WrongAddress,
    Expired,
    Revoked,
}

impl Refusal {
    /// The metric's label, and what the caller is told.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::Malformed => ("malformed", "the token is malformed"),
            Self::TooLong => ("too_long", "the token is over the limit of 8 KiB"),
            Self::UnknownKey => ("unknown_key", "the token's key is not trusted"),
            Self::BadSignature => ("bad_signature", "the token's signature is wrong"),
            Self::WrongType => ("wrong_type", "the token is of another type"),
            Self::WrongIssuer => ("wrong_issuer", "the token is from another issuer"),
            Self::WrongAudience => ("wrong_audience", "the token is for another audience"),
            Self::WrongAddress => ("wrong_address", "the token is bound to another address"),
            Self::Expired => ("expired", "the token has expired"),
            Self::Revoked => ("revoked", "the token has been revoked"),
        }
    }

    pub fn label(self) -> &'static str {
        self.wording().0
    }

    pub fn description(self) -> &'static str {
        self.wording().1
    }

    pub fn counted(self) -> Self {
        METRICS.refusals.with_label_values(&[self.label()]).inc();
        self
    }
}
