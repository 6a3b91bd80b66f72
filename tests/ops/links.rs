//! Every link between the manual's pages leads somewhere.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::path;

fn pages_in(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).expect("a folder").map(|entry| entry.expect("an entry").path());
    let all = entries.flat_map(|entry| if entry.is_dir() { pages_in(&entry) } else { vec![entry] });
    all.filter(|file| file.extension().is_some_and(|kind| kind == "md")).collect()
}

/// Without its blocks of code.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).expect("a page").split("```").step_by(2).collect()
}

/// As GitHub makes them.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_has_its_file_and_its_heading_and_every_page_is_linked_to() {
    let pages = [pages_in(&path("docs")), ["README.md", "SECURITY.md", "CONTRIBUTING.md"].map(path).into()].concat();
    let (mut broken, mut reached) = (Vec::new(), BTreeSet::from([path("README.md").canonicalize().unwrap()]));
    for page in &pages {
        let text = prose(page);
        let links = text.split("](").skip(1).chain(text.split("src=\"").skip(1));
        for link in links.filter_map(|rest| rest.split([')', '"']).next()).filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            match if file.is_empty() { page.clone() } else { page.with_file_name(file) }.canonicalize() {
                Ok(target) if anchor.is_empty() || anchors(&target).iter().any(|own| own == anchor) => {
                    reached.extend((!file.is_empty()).then_some(target));
                }
                _ => broken.push(format!("{}: {link}", page.display())),
            }
        }
    }
    let unlinked = pages.iter().filter(|page| !reached.contains(&page.canonicalize().unwrap()));
    broken.extend(unlinked.map(|page| format!("nothing links to {}", page.display())));
    assert_eq!(broken, [""; 0]);
}
