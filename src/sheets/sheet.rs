//! Finds the header and the delimiter in decoded text, and reads the rows below.

use std::cmp::Reverse;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

use csv::{ReaderBuilder, StringRecord};
use serde_json::{Map, Value};
use signet_base::error::{Error, Result};

use crate::formula;
use crate::header::{Found, Headings, Layout, Reading, letters};
use crate::workbook::{LINE_BREAK, MERGED};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How far down, and in how long a line, the header is looked for.
const HEADER_LINES: u64 = 50;
const HEADER_BYTES: u64 = 64 << 10;
pub const MAX_ROW_BYTES: u64 = 1 << 20;
const MOST_NOTES: usize = 1000;
/// Follows the text. An open quote swallows it, which the CSV reader would otherwise pass over in silence.
const END: &[u8] = b"\n\0end\0\n";

/// A line and its cells, trimmed and in the layout's order. A column that the file lacks is empty.
pub type Row<const N: usize> = (u64, Result<[String; N]>);

type Records<R> = csv::Reader<Chain<Metered<Chain<Cursor<Vec<u8>>, BufReader<R>>>, &'static [u8]>>;

/// Counts what is read, and fails past a limit.
struct Metered<R> {
    text: R,
    read: u64,
    limit: u64,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(into)?;
        self.read += length as u64;
        if self.read > self.limit { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(length) }
    }
}

pub fn row_too_long(line: u64) -> Error {
    Error::invalid("file", format!("has a row on line {line} that is over the limit of 1 MiB; is a quote left open?"))
}

pub struct Sheet<R, const N: usize> {
    records: Records<R>,
    record: StringRecord,
    header: Vec<String>,
    header_line: u64,
    delimiter: char,
    headings: Headings<N>,
    places: [Option<usize>; N],
    members: Vec<(usize, String)>,
    pub found: Found,
    /// Lines, each with what was passed over or assumed there.
    pub notes: Vec<(u64, String)>,
}

fn reader<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

fn cells_of(line: &[u8], delimiter: u8) -> Vec<String> {
    reader(line, delimiter).records().flatten().next().iter().flatten().map(clean).collect()
}

fn clean(raw: &str) -> String {
    let cell = raw.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'));
    // After a space, the reader takes quotes for text.
    match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|_| !raw.starts_with('"')) {
        Some(quoted) => formula::unguard(quoted.replace("\"\"", "\"").trim()),
        None => formula::unguard(cell),
    }
}

fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.is_empty() && *cell != MERGED).count()
}

/// Which line is the header, and its delimiter. A title may be one heading, and a row may have cells that are synonyms, so
/// the first of the likeliest lines is taken.
fn find_header<const N: usize>(lines: &[Vec<u8>], headings: &Headings<N>) -> Result<(usize, u8)> {
    let judged = lines.iter().enumerate().filter_map(|(index, line)| {
        let each =
            DELIMITERS.into_iter().rev().map(|delimiter| (headings.judge(&cells_of(line, delimiter)), delimiter));
        let ((named, lacking), delimiter) = each.max_by_key(|((named, _), _)| *named)?;
        let cells = cells_of(line, delimiter);
        let likelihood = (filled(&cells) > 1 && headings.is_sure_of(&cells), named > 1);
        (named > 0).then_some((lacking, Reverse(likelihood), index, delimiter))
    });
    let columns = headings.names();
    let reason = match judged.min_by_key(|(lacking, likelihood, ..)| (lacking.len(), *likelihood)) {
        Some((lacking, _, index, delimiter)) if lacking.is_empty() => return Ok((index, delimiter)),
        Some((lacking, _, index, _)) => format!("has a header on line {} that lacks {}", index + 1, lacking.join(", ")),
        None => "has no header row, with commas, semicolons or tabs between its columns".into(),
    };
    Err(Error::invalid(
        "file",
        format!("{reason}; the columns are {columns}, and --column \"THEIRS=ours\" names any other"),
    ))
}

/// Adds to the JSON object in `cell` those members that are not empty.
fn add_members<'a>(column: &str, cell: &mut String, members: impl Iterator<Item = (&'a String, String)>) -> Result<()> {
    let mut members = members.filter(|(_, value)| !value.is_empty()).peekable();
    if members.peek().is_some() {
        let read = if cell.is_empty() { Ok(Map::new()) } else { serde_json::from_str(cell) };
        let mut object = read.map_err(|_| Error::invalid(column, "must be a JSON object"))?;
        object.extend(members.map(|(name, value)| (name.clone(), value.into())));
        *cell = Value::from(object).to_string();
    }
    Ok(())
}

impl<R: Read, const N: usize> Sheet<R, N> {
    pub fn open(text: R, headings: Headings<N>) -> Result<Self> {
        let (mut text, mut lines) = (BufReader::new(text), Vec::new());
        for _ in 0..HEADER_LINES {
            let mut line = Vec::new();
            if (&mut text).take(HEADER_BYTES).read_until(b'\n', &mut line).map_err(Error::internal)? == 0 {
                break;
            }
            lines.push(line);
        }
        let (index, delimiter) = find_header(&lines, &headings)?;
        let (header, header_line) = (cells_of(&lines[index], delimiter), index as u64 + 1);
        let above: Vec<_> = lines[..index].iter().map(|line| cells_of(line, delimiter)).collect();
        let (text, mut notes) = (Cursor::new(lines[index + 1..].concat()).chain(text), Vec::new());
        // A title is passed over, but this is how a sheet looks that was sorted together with its header.
        if let Some(index) = above.iter().position(|cells| cells.len() == header.len() && filled(cells) > 1) {
            let reason = format!("has a row on line {}, above its header; move it down or delete it", index + 1);
            return Err(Error::invalid("file", reason));
        }
        for (line, _) in (1..).zip(&above).filter(|(_, cells)| filled(cells) > 1) {
            notes.push((line, "this line is above the header, and is passed over".into()));
        }
        let Reading { places, members, found, notes: of_header } = headings.read(&header, header_line)?;
        notes.extend(of_header.into_iter().map(|note| (header_line, note)));
        let records = reader(Metered { text, read: 0, limit: 0 }.chain(END), delimiter);
        let (record, delimiter) = (StringRecord::new(), delimiter.into());
        Ok(Self { records, record, header, header_line, delimiter, headings, places, members, found, notes })
    }

    /// Passes over blank rows, and the header where it comes again.
    pub fn next_row(&mut self) -> Result<Option<Row<N>>> {
        while self.read_record()? {
            let whole = self.record.as_slice().as_bytes();
            let breaks = whole.iter().filter(|byte| **byte == b'\n').count() as u64;
            let line = self.header_line + self.records.position().line() - breaks;
            if whole.ends_with(END) {
                return Ok(Some((line, Err(Error::conflict("a quote is opened here and never closed")))));
            }
            let cells: Vec<_> = self.record.iter().map(clean).collect();
            let is_header = cells.len() == self.header.len()
                && cells.iter().zip(&self.header).all(|(cell, own)| letters(cell).eq(letters(own)));
            if whole != END.trim_ascii() && filled(&cells) > 0 && !is_header {
                // The reader has gone past the row's own line break.
                return Ok(Some((line - 1, self.arrange(line - 1, cells))));
            }
        }
        Ok(None)
    }

    fn read_record(&mut self) -> Result<bool> {
        let (start, line) = (self.records.position().byte(), self.header_line + self.records.position().line());
        self.records.get_mut().get_mut().0.limit = start + MAX_ROW_BYTES;
        self.records.read_record(&mut self.record).map_err(|error| match error.kind() {
            csv::ErrorKind::Io(cause) if cause.kind() == io::ErrorKind::FileTooLarge => row_too_long(line),
            _ => Error::internal(&error),
        })
    }

    fn arrange(&mut self, line: u64, mut cells: Vec<String>) -> Result<[String; N]> {
        let Layout { columns, required, vital, object, .. } = self.headings.layout;
        let is_key = |column: &str| required.first().is_some_and(|any| any.contains(&column));
        let key =
            columns.iter().zip(self.places).find_map(|(column, place)| cells.get(place.filter(|_| is_key(column))?));
        let is_row = |text: &str| text.matches(self.delimiter).count() + 1 >= self.header.len();
        if cells.len() == 1 && self.header.len() > 1 {
            return Err(Error::conflict("the row has a single cell; is it a note, or is its delimiter another?"));
        } else if self.headings.is_a_header(&cells, key.map_or("", String::as_str)) {
            return Err(Error::conflict("this is a second header, with other columns; import its rows on their own"));
        } else if self.header.len() > 1 && cells.iter().any(|cell| cell.lines().skip(1).any(is_row)) {
            return Err(Error::conflict("a quote that is opened here takes in the rows below"));
        }
        // A spreadsheet's row numbers have no heading, and come first.
        let first = self.header.iter().position(|cell| !cell.is_empty()).unwrap_or(0);
        let is_stray =
            |place: &usize| filled(&cells[*place..=*place]) > 0 && self.header.get(*place).is_none_or(String::is_empty);
        if let Some(place) = (first..cells.len()).find(is_stray) {
            let reason = format!("cell {} has no heading; a value that holds the delimiter needs quotes", place + 1);
            return Err(Error::conflict(reason));
        }
        if cells.iter().take(first).any(|cell| !cell.bytes().all(|byte| byte.is_ascii_digit())) {
            self.note(line, "the text at the start of the row has no heading, and is passed over".into());
        }
        let lacking = columns
            .iter()
            .zip(self.places)
            .find(|(column, place)| *place >= Some(cells.len()) && vital.contains(column));
        if let Some((column, _)) = lacking {
            // Its line break is the one that goes before the end mark.
            if self.records.position().byte() > self.records.get_ref().get_ref().0.read {
                return Err(Error::conflict(format!("the file ends before this row's {column}; was it cut short?")));
            }
            self.note(line, format!("the row ends before its {column}, which is taken as empty"));
        }

        let mut take = |place: usize| match cells.get_mut(place).map(std::mem::take).unwrap_or_default() {
            cell if cell.contains(LINE_BREAK) => cell.replace(LINE_BREAK, "\n"),
            cell => cell,
        };
        let mut arranged = self.places.map(|place| place.map(&mut take).unwrap_or_default());
        if let Some(index) = columns.iter().position(|column| Some(*column) == *object) {
            let members = self.members.iter().map(|(place, name)| (name, take(*place)));
            add_members(columns[index], &mut arranged[index], members)?;
        }
        let cells = arranged;
        if let Some((column, _)) = columns.iter().zip(&cells).find(|(_, cell)| cell.contains(MERGED)) {
            return Err(Error::invalid(*column, "is merged with the cell above; unmerge them, and fill in each row"));
        }
        if cells.iter().any(|cell| cell.contains('\u{fffd}')) {
            return Err(Error::conflict(
                "the row has characters that can't be decoded, or a formula with no result; save the file again, as UTF-8 if it is text",
            ));
        }
        if let Some(cell) = cells.iter().find(|cell| matches!(cell.as_str(), "NULL" | r"\N")) {
            self.note(line, format!("{cell} is taken as text, not as an empty cell"));
        }
        Ok(cells)
    }

    fn note(&mut self, line: u64, detail: String) {
        if self.notes.len() < MOST_NOTES {
            self.notes.push((line, detail));
        }
    }
}
