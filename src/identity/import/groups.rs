//! The `groups` cell: names with semicolons between them. A name that holds a separator is in double quotes.

use signet_base::error::{Error, Result};
use signet_permissions::name;

const SEPARATORS: [char; 3] = [';', '；', '\n'];
/// What else people separate names with, or mean every group by.
const OTHERS: [char; 5] = [',', '|', '，', '、', '*'];

pub fn join(names: &[String]) -> String {
    let written = |name: &String| match name.contains(SEPARATORS) || name.contains(OTHERS) || name.starts_with('"') {
        true => format!("\"{}\"", name.replace('"', "\"\"")),
        false => name.clone(),
    };
    names.iter().map(written).collect::<Vec<_>>().join(";")
}

/// The names, each once, and those of them that may really be several.
pub fn split(cell: &str) -> Result<(Vec<String>, Vec<String>)> {
    let (mut names, mut doubtful, mut rest) = (Vec::new(), Vec::new(), cell);
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || SEPARATORS.contains(&c));
        if rest.is_empty() {
            names.sort_unstable();
            names.dedup();
            return Ok((names, doubtful));
        }
        // The name ends at the first separator that is outside quotes.
        let (is_quoted, mut inside) = (rest.starts_with('"'), false);
        let end = rest.find(|c| {
            inside ^= is_quoted && c == '"';
            !inside && SEPARATORS.contains(&c)
        });
        let written;
        (written, rest) = rest.split_at(end.unwrap_or(rest.len()));
        let name = match written.trim_end().strip_prefix('"') {
            None => name::read("groups", written.trim_end())?,
            Some(quoted) => match quoted.strip_suffix('"').filter(|text| !text.replace("\"\"", "").contains('"')) {
                Some(text) => name::read("groups", &text.replace("\"\"", "\""))?,
                None => return Err(Error::invalid("groups", "has a misplaced quote; separate names with semicolons")),
            },
        };
        if !is_quoted && name.contains(OTHERS) {
            doubtful.push(name.clone());
        }
        names.push(name);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn names_are_split_at_semicolons_and_doubted_for_commas() {
        let (names, doubtful) = split("ops ; \"a;b\";诊断组；ops\n\"c, d\";e,f;").unwrap();
        assert_eq!(names, ["a;b", "c, d", "e,f", "ops", "诊断组"]);
        assert_eq!(doubtful, ["e,f"]);
        assert!(split("\"a;b").is_err() && split("\"a\",\"b\"").is_err());
    }

    proptest! {
        #[test]
        fn any_names_come_back(names in prop::collection::btree_set("[a;,|\"'；]{1,4}", 0..4)) {
            let names: Vec<_> = names.into_iter().collect();
            prop_assert_eq!(split(&join(&names)).unwrap(), (names, Vec::new()));
        }
    }
}
