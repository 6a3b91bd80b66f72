//! Errors in the page's language.
//!
//! The code below the pages words its errors in English, for the API and the log. `locales/en/reasons.ftl` repeats those
//! that a page can show, with `$a` and `$b` for what varies, and so serves to recognise them.

use crate::language::Language;

const ENGLISH: &str = include_str!("locales/en/reasons.ftl");

/// Each key, with the fixed parts of its text.
fn known() -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
    let texts = ENGLISH.lines().filter_map(|line| line.split_once(" = "));
    texts.map(|(key, text)| (key, text.split("{ $a }").flat_map(|part| part.split("{ $b }")).collect()))
}

/// What stands between the fixed parts.
fn values<'a>(text: &'a str, parts: &[&str]) -> Option<[&'a str; 2]> {
    match parts {
        [whole] => (text == *whole).then_some(["", ""]),
        [start, end] => Some([text.strip_prefix(start)?.strip_suffix(end)?, ""]),
        [start, middle, end] => text.strip_prefix(start)?.strip_suffix(end)?.split_once(middle).map(Into::into),
        _ => None,
    }
}

/// What is not known stays in English.
pub fn translate(language: Language, english: &str) -> String {
    let whole = |text| {
        let (key, [a, b]) = known().find_map(|(key, parts)| Some((key, values(text, &parts)?)))?;
        language.try_text(key, &[("a", a), ("b", b)])
    };
    // The reason for a bad value follows the name of its field.
    let after_a_field = || {
        let mut splits = english.match_indices(' ').take(3).map(|(at, _)| english.split_at(at + 1));
        splits.find_map(|(field, reason)| Some([field, &whole(reason)?].concat()))
    };
    whole(english).or_else(after_a_field).unwrap_or_else(|| english.into())
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::*;

    #[test]
    fn a_reason_keeps_its_field_and_its_values() {
        let chinese = |text| translate(Language::Chinese, text);
        assert_eq!(chinese("session_ttl must be from 60 to 900 seconds"), "session_ttl 必须在 60 到 900 秒之间");
        assert_eq!(chinese("is new to us"), "is new to us");
        for (_, parts) in known() {
            assert_eq!(translate(Language::English, &parts.join("7")), parts.join("7"));
        }
    }

    fn code_in(dir: &Path) -> String {
        let read = |path: &Path| match path.extension() {
            None if path.is_dir() => code_in(path),
            Some(kind) if kind == "rs" && !path.ends_with("reasons.rs") => fs::read_to_string(path).unwrap(),
            _ => String::new(),
        };
        fs::read_dir(dir).unwrap().map(|entry| read(&entry.unwrap().path())).collect()
    }

    #[test]
    fn every_known_reason_is_still_worded_so_in_the_code() {
        let code = code_in(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/..")));
        let code = Vec::from_iter(code.split("\\\n").map(str::trim_start)).concat();
        let gone = known().filter(|(key, parts)| match key.strip_prefix("why-no-") {
            Some(noun) => !code.contains(&format!("\"{noun}\"")),
            None => !parts.iter().all(|part| code.contains(part)),
        });
        assert_eq!(Vec::from_iter(gone.map(|(key, _)| key)), [""; 0]);
    }
}
