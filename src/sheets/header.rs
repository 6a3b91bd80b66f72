//! Which of a file's headings is which of our columns.

use signet_base::error::{Error, Result};

/// In place of one of our columns: the file's is left out, with no warning.
const SKIP: &str = "-";

/// The columns of one kind of file.
pub struct Layout<const N: usize> {
    pub columns: [&'static str; N],
    /// Columns, each with its other usual headings: in lower case, without spaces or signs, and with spaces between.
    pub synonyms: &'static [(&'static str, &'static str)],
    /// The header must have one column of each of these sets.
    pub required: &'static [&'static [&'static str]],
    /// Those that a wrong guess or a row that is cut short must not decide.
    pub vital: &'static [&'static str],
    /// The column that holds a JSON object. A heading `COLUMN.NAME` gives one of its members.
    pub object: Option<&'static str>,
    /// Given a heading that is unknown, in the form of the synonyms, and the columns that were found: why it can't be
    /// passed over, if it can't.
    pub doubt: fn(&str, &Found) -> Option<String>,
}

/// The columns that a file has.
#[derive(Clone, Default)]
pub struct Found {
    /// Each with its heading.
    columns: Vec<(&'static str, Sureness, String)>,
}

impl Found {
    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|(own, ..)| *own == column)
    }

    pub fn is_guessed(&self, column: &str) -> bool {
        self.heading(column, Sureness::Synonym).is_some()
    }

    /// Whether the file itself calls it so.
    pub fn is_exact(&self, column: &str) -> bool {
        self.heading(column, Sureness::Exact).is_some()
    }

    fn heading(&self, column: &str, sureness: Sureness) -> Option<&str> {
        Some(&self.columns.iter().find(|(own, how, _)| (*own, *how) == (column, sureness))?.2)
    }

    /// The guess may be what is wrong, so a fault in such a column names its heading.
    pub(crate) fn explain(&self, error: Error) -> Error {
        match error {
            Error::Invalid { field, reason } if let Some(heading) = self.heading(&field, Sureness::Synonym) => {
                Error::invalid(
                    field,
                    format!("{reason}. If {heading:.60?} is something else, give --column \"{heading:.60}=-\""),
                )
            }
            error => error,
        }
    }
}

/// How a header is read.
pub struct Reading<const N: usize> {
    /// Where each of the layout's columns is.
    pub places: [Option<usize>; N],
    /// Where members of the layout's object are.
    pub members: Vec<(usize, String)>,
    pub found: Found,
    pub notes: Vec<String>,
}

/// What one heading means. Of two for one column, the surer wins.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Meaning {
    Column(usize, Sureness),
    Member(String),
    Skipped,
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sureness {
    Told,
    Exact,
    Synonym,
}

/// `User Name`, `user_name` and `username` are one heading.
pub fn letters(cell: &str) -> impl Iterator<Item = char> {
    cell.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

fn heading(cell: &str) -> String {
    letters(cell).collect()
}

/// A layout, and what the caller has said of their own headings.
pub struct Headings<const N: usize> {
    pub layout: &'static Layout<N>,
    told: Vec<(String, Meaning)>,
}

impl<const N: usize> Headings<N> {
    /// Each of `told` is `THEIRS=ours`.
    pub fn new(layout: &'static Layout<N>, told: &[String]) -> Result<Self> {
        let plain = Self { layout, told: Vec::new() };
        let read = |pair: &String| {
            let (theirs, ours) = pair.rsplit_once('=').map_or(("", ""), |(theirs, ours)| (theirs.trim(), ours.trim()));
            match if ours == SKIP { Meaning::Skipped } else { plain.meaning(ours) } {
                Meaning::Unknown => {}
                _ if theirs.is_empty() => {}
                Meaning::Column(index, _) => return Ok((theirs.into(), Meaning::Column(index, Sureness::Told))),
                meaning => return Ok((theirs.into(), meaning)),
            }
            let reason = format!("must be THEIRS=ours, where ours is one of {}, or - to leave it out", plain.names());
            Err(Error::invalid("column", reason))
        };
        Ok(Self { layout, told: told.iter().map(read).collect::<Result<_>>()? })
    }

    pub fn names(&self) -> String {
        let member = self.layout.object.map(|object| format!(", {object}.NAME"));
        self.layout.columns.join(", ") + &member.unwrap_or_default()
    }

    fn meaning(&self, cell: &str) -> Meaning {
        let (Layout { columns, synonyms, object, .. }, plain) = (self.layout, heading(cell));
        let is_meant = |theirs: &str| theirs == cell || (!plain.is_empty() && heading(theirs) == plain);
        let member = cell.split_once('.').filter(|(whole, name)| Some(&*heading(whole)) == *object && !name.is_empty());
        let synonym = synonyms.iter().find(|(_, others)| others.split_whitespace().any(|other| other == plain));
        let index = |name: &str| columns.iter().position(|column| heading(column) == heading(name));
        let told = self.told.iter().find(|(theirs, _)| is_meant(theirs)).map(|(_, meaning)| meaning.clone());
        told.or_else(|| member.map(|(_, name)| Meaning::Member(name.into())))
            .or_else(|| Some(Meaning::Column(index(cell)?, Sureness::Exact)))
            .or_else(|| Some(Meaning::Column(index(synonym?.0)?, Sureness::Synonym)))
            .unwrap_or(Meaning::Unknown)
    }

    /// For a row below the header. `key` is the cell that names what the row is about, which must be a heading too.
    /// Synonyms don't count, and nor does one column alone: a user may be called `email`.
    pub fn is_a_header(&self, cells: &[String], key: &str) -> bool {
        let spells = |cell: &str, column: &str| letters(cell).eq(letters(column));
        let has = |column: &&str| cells.iter().any(|cell| spells(cell, column));
        self.layout.columns.iter().any(|column| spells(key, column))
            && self.layout.required.iter().all(|any| any.iter().any(has))
            && self.layout.columns.iter().copied().filter(has).count() > 1
    }

    /// Whether a line names one of the required columns by more than a synonym.
    pub fn is_sure_of(&self, cells: &[String]) -> bool {
        let is_required = |index: usize| self.layout.required.concat().contains(&self.layout.columns[index]);
        cells.iter().any(|cell| matches!(self.meaning(cell), Meaning::Column(index, Sureness::Told | Sureness::Exact) if is_required(index)))
    }

    /// How many of our columns a line names, and those that a header needs and it lacks.
    pub fn judge(&self, cells: &[String]) -> (usize, Vec<String>) {
        let named = |cell: &String| match self.meaning(cell) {
            Meaning::Column(index, _) => Some(self.layout.columns[index]),
            _ => None,
        };
        let named: Vec<_> = cells.iter().filter_map(named).collect();
        let lacking = self.layout.required.iter().filter(|any| !any.iter().any(|column| named.contains(column)));
        (named.len(), lacking.map(|any| any.join(" or ")).collect())
    }

    pub fn read(&self, header: &[String], line: u64) -> Result<Reading<N>> {
        let refuse = |reason: String| Err(Error::invalid("file", format!("has {reason}")));
        let mut meanings: Vec<_> =
            header.iter().zip(0..).map(|(cell, place)| (self.meaning(cell), place, cell)).collect();
        meanings.retain(|(.., cell)| !cell.is_empty());
        meanings.sort();
        if let Some((theirs, _)) =
            self.told.iter().find(|(theirs, _)| header.iter().all(|cell| heading(cell) != heading(theirs)))
        {
            return refuse(format!("no column {theirs:.60?} in its header on line {line}"));
        }
        let mut reading =
            Reading { places: [None; N], members: Vec::new(), found: Found::default(), notes: Vec::new() };
        let mut winners = [None; N];
        for (meaning, place, cell) in meanings {
            let skip = format!("--column {:?}", format!("{cell:.60}=-"));
            match meaning {
                Meaning::Column(index, sureness) => {
                    let column = self.layout.columns[index];
                    let is_guess = sureness == Sureness::Synonym;
                    match winners[index] {
                        None => {
                            (winners[index], reading.places[index]) = (Some((sureness, cell)), Some(place));
                            reading.found.columns.push((column, sureness, cell.clone()));
                        }
                        Some((as_sure, first))
                            if as_sure == sureness && (!is_guess || self.layout.vital.contains(&column)) =>
                        {
                            let both = format!("as {first:.60?} and {cell:.60?}");
                            return refuse(format!(
                                "the column {column} twice, on line {line}, {both}; leave one out, as with {skip}"
                            ));
                        }
                        Some((_, first)) => {
                            reading.notes.push(format!(
                                "the column {cell:.60?} is passed over, as {first:.60?} is the {column}"
                            ));
                        }
                    }
                }
                Meaning::Member(name) => reading.members.push((place, name)),
                Meaning::Skipped => {}
                // These come last, when all the columns have been found.
                Meaning::Unknown => {
                    let advice = format!(
                        "name it with --column {:?}, or leave it out with {skip}",
                        format!("{cell:.60}=COLUMN")
                    );
                    if let Some(doubt) = (self.layout.doubt)(&heading(cell), &reading.found) {
                        let names = self.names();
                        return refuse(format!(
                            "a header on line {line} that {doubt}, and {cell:.60?} is unknown; {advice}. The columns are {names}"
                        ));
                    }
                    reading.notes.push(format!("the column {cell:.60?} is unknown, and is passed over; {advice}"));
                }
            }
        }
        Ok(reading)
    }
}
