//! Excel's and OpenDocument's workbooks. Their first sheet that can be seen becomes CSV, with a line for each row.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Read, Seek};

use calamine::{Data, Dimensions, Ods, Reader, SheetVisible, Xlsx};
use quick_xml::events::{BytesStart, Event};
use signet_base::error::{Error, Result};
use zip::ZipArchive;

pub const MARK: &[u8] = b"PK\x03\x04";
/// Stands for a line break in a cell, so that lines keep the numbers of their rows. It is no character in Unicode.
pub const LINE_BREAK: &str = "\u{fdd0}";
/// Stands in a cell that is merged with the one above. Taken as empty, it could give a whole source away.
pub const MERGED: &str = "\u{fdd1}";
/// The sheet refuses a row in which a column that it reads has this.
const UNREADABLE: &str = "\u{fffd}";

/// For the parts of the archive together, and for the text that comes of them.
const MOST_BYTES: u64 = 128 << 20;
const MOST_PARTS: usize = 1000;
/// An OpenDocument sheet is read whole, with its gaps and its repeats filled in.
const MOST_CELLS: u64 = 3_000_000;

/// Each with the number of its sheet.
type Merges = Vec<(usize, Dimensions)>;

pub struct Text {
    pub csv: Vec<u8>,
    /// What was passed over.
    pub note: Option<String>,
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid("file", format!("is not a workbook that can be read ({cause:.80}); save it as .xlsx, .ods or CSV"))
}

fn too_large() -> Error {
    Error::invalid(
        "file",
        "is over the limit for a workbook: 128 MiB unpacked, and for .ods 3,000,000 cells; save it as CSV",
    )
}

pub fn read(mut file: impl Read + Seek) -> Result<Text> {
    let open_document = survey(ZipArchive::new(&mut file).map_err(damaged)?)?;
    file.rewind().map_err(Error::internal)?;
    let mut rows = Rows::default();
    let note = if let Some(merges) = open_document {
        let mut book = Ods::new(file).map_err(damaged)?;
        let (name, note) = choose(book.sheets_metadata())?;
        let place = book.sheet_names().iter().position(|sheet| *sheet == name);
        rows.merge(merges.into_iter().filter(|(sheet, _)| Some(*sheet) == place).map(|(_, merge)| merge))?;
        let sheet = book.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = sheet.start().unwrap_or_default();
        for (row, column, value) in sheet.used_cells() {
            rows.add((top + row as u32, left + column as u32), &text(value))?;
        }
        note
    } else {
        let mut book = Xlsx::new(file).map_err(damaged)?;
        let (name, note) = choose(book.sheets_metadata())?;
        rows.merge(book.merge_cells_by_sheet_name(&name).map_err(damaged)?.into_iter())?;
        let mut cells = book.worksheet_cells_reader(&name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            match Data::from(cell.value) {
                // A program wrote it, and nothing has worked it out. Taken as empty, it could give a whole source away.
                Data::Empty if cell.formula.is_some() => rows.add(cell.pos, UNREADABLE)?,
                value => rows.add(cell.pos, &text(&value))?,
            }
        }
        note
    };
    rows.add_merged_before((u32::MAX, 0))?;
    rows.end_row();
    Ok(Text { csv: rows.csv, note })
}

fn choose(sheets: &[calamine::Sheet]) -> Result<(String, Option<String>)> {
    let mut visible = sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let name = visible.next().ok_or_else(|| damaged("it has no sheet"))?.name.clone();
    let note = visible.next().map(|_| format!("only the first sheet, {name:.60?}, is read"));
    Ok((name, note))
}

/// Unpacks everything once, since an archive may lie about its sizes. For OpenDocument, it returns the merged cells.
fn survey(mut archive: ZipArchive<impl Read + Seek>) -> Result<Option<Merges>> {
    let mut left = MOST_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        if index == MOST_PARTS || part.size() > left {
            return Err(too_large());
        }
        left = left
            .checked_sub(io::copy(&mut part.take(left + 1), &mut io::sink()).map_err(damaged)?)
            .ok_or_else(too_large)?;
    }
    archive.by_name("content.xml").map_or(Ok(None), |content| survey_repeats(content).map(Some))
}

/// A few bytes of OpenDocument can repeat a cell a billion times.
fn survey_repeats(content: impl Read) -> Result<Merges> {
    let (mut merges, mut sheets) = (Merges::new(), 0_usize);
    let repeats = |tag: &BytesStart, name| {
        let given = tag.try_get_attribute(name).ok().flatten();
        given.and_then(|given| given.value.trim().parse::<u32>().ok()).map_or(1, u64::from)
    };
    let (mut xml, mut buffer) = (quick_xml::Reader::from_reader(BufReader::new(content)), Vec::new());
    let (mut rows, mut row_repeats, mut column, mut widest, mut cells, mut earlier) = (0, 1, 0, 0, 0, 0);
    // How often the cell that is being read comes, and the text so far with its repeats.
    let (mut times, mut bytes) = (0_u64, 0_u64);
    loop {
        buffer.clear();
        let (tag, has_content) = match xml.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(tag) => (tag, true),
            Event::Empty(tag) => (tag, false),
            Event::Eof => return Ok(merges),
            other => {
                bytes = bytes.saturating_add(times.saturating_mul(if let Event::Text(text) = other {
                    text.len() as u64
                } else {
                    0
                }));
                continue;
            }
        };
        match tag.name().0 {
            "table:table" => (sheets, earlier, rows, widest, cells) = (sheets + 1, earlier + cells, 0, 0, 0),
            "table:table-row" => {
                (row_repeats, column) = (repeats(&tag, "table:number-rows-repeated"), 0);
                rows += row_repeats;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let across = repeats(&tag, "table:number-columns-repeated");
                if let down @ 2.. = repeats(&tag, "table:number-rows-spanned") {
                    let at =
                        |row: u64, column: u64| [row, column].map(|at| u32::try_from(at).unwrap_or(u32::MAX)).into();
                    let (top, right) =
                        (rows.saturating_sub(1), column + repeats(&tag, "table:number-columns-spanned").max(1) - 1);
                    merges
                        .push((sheets.saturating_sub(1), Dimensions::new(at(top, column), at(top + down - 1, right))));
                }
                (column, times) = (column + across, across * row_repeats);
                if has_content
                    || tag
                        .attributes()
                        .flatten()
                        .any(|it| it.key.0.starts_with("office:") || it.key.0 == "table:formula")
                {
                    widest = column.max(widest);
                    cells = widest.saturating_mul(rows);
                    bytes = bytes.saturating_add((times - 1.min(times)).saturating_mul(tag.len() as u64));
                }
            }
            "text:s" => bytes = bytes.saturating_add(times.saturating_mul(repeats(&tag, "text:c"))),
            _ => {}
        }
        if cells.saturating_add(earlier) > MOST_CELLS || bytes > MOST_BYTES {
            return Err(too_large());
        }
    }
}

fn text(value: &Data) -> String {
    match value {
        // Past 15 digits the last ones have been lost, and the exponent makes an import say so.
        Data::Float(number) if number.abs() >= 1e15 => format!("{number:E}").replace('E', "E+"),
        Data::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
            }
        },
        Data::Error(_) => UNREADABLE.into(),
        other => other.to_string(),
    }
}

#[derive(Default)]
struct Rows {
    csv: Vec<u8>,
    /// Where the next byte goes.
    at: (u32, u32),
    widest: u32,
    /// Those that are merged with the one above, and have yet to be written.
    merged: BTreeSet<(u32, u32)>,
}

impl Rows {
    fn merge(&mut self, merges: impl Iterator<Item = Dimensions>) -> Result<()> {
        let below = |it: Dimensions| {
            (it.start.0..it.end.0).flat_map(move |row| (it.start.1..=it.end.1).map(move |column| (row + 1, column)))
        };
        let mut cells = merges.filter(|it| it.start.1 <= it.end.1).flat_map(below);
        self.merged = cells.by_ref().take(MOST_CELLS as usize).collect();
        cells.next().map_or(Ok(()), |_| Err(too_large()))
    }

    fn add(&mut self, place: (u32, u32), text: &str) -> Result<()> {
        // A merged cell may still hold what it had before, unseen.
        if text.is_empty() || self.merged.contains(&place) {
            return Ok(());
        }
        self.add_merged_before(place)?;
        self.write(place, text)
    }

    fn add_merged_before(&mut self, place: (u32, u32)) -> Result<()> {
        while let Some(merged) = self.merged.first().copied().filter(|merged| *merged < place) {
            self.merged.remove(&merged);
            self.write(merged, MERGED)?;
        }
        Ok(())
    }

    fn write(&mut self, (row, column): (u32, u32), text: &str) -> Result<()> {
        if (row, column) < self.at || row >= 1 << 20 || column >= 1 << 14 {
            return Err(damaged("its cells are out of order"));
        }
        if row > self.at.0 {
            self.end_row();
            self.csv.extend((self.at.0..row).map(|_| b'\n'));
            self.at = (row, 0);
        }
        self.csv.extend((self.at.1..column).map(|_| b','));
        self.csv
            .extend(format!("\"{}\"", text.replace('"', "\"\"").replace('\r', "").replace('\n', LINE_BREAK)).bytes());
        (self.at.1, self.widest) = (column, self.widest.max(column));
        if self.csv.len() as u64 > MOST_BYTES { Err(too_large()) } else { Ok(()) }
    }

    /// Empty cells at its end are written too, or it would seem to have been cut short.
    fn end_row(&mut self) {
        self.csv.extend((self.at.1..self.widest).map(|_| b','));
    }
}
