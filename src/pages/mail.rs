//! The words of the mail. A topic has the texts `topic-mail-subject` and `topic-mail-text`.

use signet_identity::mail::{Letter, Topic};
use signet_model::settings::Settings;

use crate::language::Language;

pub fn letter(topic: Topic, language: Option<&str>, brand: Option<&str>, link: &str) -> Letter {
    let language = language.and_then(Language::of).unwrap_or(Language::English);
    let values = [("brand", brand.unwrap_or(Settings::USUAL_BRAND)), ("link", link)];
    let [subject, text] =
        ["subject", "text"].map(|part| language.text(&format!("{}-mail-{part}", topic.as_str()), &values));
    Letter { subject, text }
}
