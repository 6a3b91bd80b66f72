//! Notices when an import makes `Read` beside `read`. Both are valid names, but one is probably a slip, and a rule for
//! it would give nothing.

use std::hash::BuildHasher;

use signet_model::spelling::fold;

/// Holds hashes, to save memory: a collision costs a needless warning.
#[derive(Default)]
pub struct Lookalikes {
    seen: foldhash::HashSet<u64>,
    hashing: std::hash::RandomState,
}

impl Lookalikes {
    /// Takes each name once. Says whether one like it came before, among the same kind or in the same source.
    pub fn note(&mut self, noun: &str, source: i64, name: &str) -> bool {
        let folded = fold(name);
        !self.seen.insert(self.hashing.hash_one((noun, source, folded.trim_end_matches(['.', '。']))))
    }
}

pub enum Oddity {
    /// With what to write instead.
    Sure(&'static str),
    Possible,
}

/// Whether a name was probably meant as a pattern or as a list.
pub fn oddity(noun: &str, name: &str) -> Option<Oddity> {
    if name.contains(['*', '＊']) {
        return Some(Oddity::Sure(match noun {
            "item" => "there are no patterns: leave the cell empty to mean every item",
            "source" => "there are no patterns: leave the cell empty to mean every source that the method is linked to",
            _ => "there are no patterns: name each one",
        }));
    }
    if name.contains([';', '；', '|']) {
        return Some(Oddity::Sure("a cell holds one name, so write a row for each"));
    }
    let means_all = ["all", "any", "everyone", "-", "n/a", "全部", "所有"].contains(&name.to_lowercase().as_str());
    (means_all || (noun != "item" && name.contains([',', '，', '、']))).then_some(Oddity::Possible)
}
