//! What commands print and save.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

/// Prints a line. A reader that has gone, such as `head`, is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect()
}

pub fn table(items: &[Value], columns: &[&str]) -> String {
    let header = columns.iter().map(|column| column.to_uppercase().replace('_', " ")).collect();
    let rows = items.iter().map(|item| columns.iter().map(|column| cell(column, &item[column])).collect());
    aligned(&std::iter::once(header).chain(rows).collect::<Vec<_>>())
}

/// One object, a field to a line.
pub fn fields(object: &Value) -> String {
    let fields = object.as_object().into_iter().flatten();
    aligned(&fields.map(|(name, value)| vec![name.clone(), cell(name, value)]).collect::<Vec<_>>())
}

fn cell(name: &str, value: &Value) -> String {
    let is_time = ["at", "iat", "exp"].contains(&name) || name.ends_with("_at");
    let time = value.as_i64().filter(|_| is_time).and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    match (value, time) {
        (_, Some(time)) => time.to_string(),
        (Value::Null, _) => "-".into(),
        (Value::Array(items), _) if items.is_empty() => "-".into(),
        (Value::Array(items), _) => items.iter().map(|item| cell(name, item)).collect::<Vec<_>>().join(","),
        (Value::String(text), _) if text.is_empty() => "-".into(),
        (Value::String(text), _) => printable(text),
        (other, _) => other.to_string(),
    }
}

fn aligned(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
        padded.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// The items of a list, or none.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Writes a file whole or not at all, readable by its owner alone.
pub async fn save(path: &Path, write: impl AsyncFnOnce(&mut File) -> Result<()>) -> Result<()> {
    let failed = || format!("can't write {}", path.display());
    // A device or a pipe must not be replaced by a file.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return write(&mut File::create(path).with_context(failed)?).await;
    }
    // Nor must a link.
    let target = path.canonicalize().unwrap_or_else(|_| path.into());
    let mut file = tempfile::NamedTempFile::new_in(target.parent().unwrap_or(&target)).with_context(failed)?;
    write(file.as_file_mut()).await?;
    file.as_file().sync_all().with_context(failed)?;
    file.persist(&target).map(drop).with_context(failed)
}

/// A text of the node's, fit to print.
pub fn words(value: &Value) -> String {
    printable(value.as_str().unwrap_or_default())
}
