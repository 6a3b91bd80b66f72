//! The languages of the pages and the mail. The texts are in `locales`, one Fluent file for each area.

use std::borrow::Cow;

use fluent_templates::{LanguageIdentifier, Loader, langid, static_loader};
use signet_model::protocol::LANGUAGES;

static_loader! {
    static TEXTS = {
        locales: "./locales",
        fallback_language: "en",
        // The marks that isolate a value would become part of a link in a mail.
        customise: |bundle| bundle.set_use_isolating(false),
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    English,
    Chinese,
}

impl Language {
    pub const ALL: [Self; 2] = [Self::English, Self::Chinese];

    pub fn tag(self) -> &'static str {
        LANGUAGES[self as usize]
    }

    fn id(self) -> LanguageIdentifier {
        match self {
            Self::English => langid!("en"),
            Self::Chinese => langid!("zh-CN"),
        }
    }

    /// What it calls itself.
    pub fn name(self) -> String {
        self.text("language-name", &[])
    }

    /// The nearest to a BCP 47 tag.
    pub fn of(tag: &str) -> Option<Self> {
        let primary = |tag: &str| tag.trim().split('-').next().unwrap_or_default().to_ascii_lowercase();
        Self::ALL.into_iter().find(|language| primary(language.tag()) == primary(tag))
    }

    /// The best for an `Accept-Language` header (RFC 9110 §12.5.4).
    pub fn accepted(header: &str) -> Option<Self> {
        let weighed = header.split(',').filter_map(|item| {
            let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight: f32 = weight.trim().strip_prefix("q=")?.parse().ok()?;
            Some((Self::of(tag)?, weight)).filter(|_| weight > 0.0)
        });
        weighed.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(language, _)| language)
    }

    pub fn text(self, key: &str, values: &[(&'static str, &str)]) -> String {
        self.try_text(key, values).unwrap_or_else(|| format!("Unknown localization key: {key}"))
    }

    pub fn try_text(self, key: &str, values: &[(&'static str, &str)]) -> Option<String> {
        let values = values.iter().map(|(name, value)| (Cow::from(*name), (*value).into())).collect();
        TEXTS.try_lookup_with_args(&self.id(), key, &values)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::fs;

    use super::*;

    #[test]
    fn the_heaviest_known_language_is_chosen_and_the_first_of_equals() {
        assert_eq!(Language::accepted("fr, en;q=0.5, zh-Hans-CN;q=0.8"), Some(Language::Chinese));
        assert_eq!(Language::accepted("EN-gb,zh"), Some(Language::English));
        assert_eq!(Language::accepted("zh;q=0, de, en;q=x"), None);
    }

    #[test]
    fn every_text_is_in_every_language() {
        let keys = |language: Language| {
            let dir = format!("{}/locales/{}", env!("CARGO_MANIFEST_DIR"), language.tag());
            let files = fs::read_dir(dir).unwrap().map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap());
            let text = files.collect::<Vec<_>>().join("\n");
            text.lines().filter_map(|line| Some(line.split_once(" =")?.0.to_owned())).collect::<BTreeSet<_>>()
        };
        let (english, chinese) = (keys(Language::English), keys(Language::Chinese));
        assert!(english.contains("language-name"));
        assert_eq!(Vec::from_iter(english.symmetric_difference(&chinese)), Vec::<&String>::new());
    }
}
