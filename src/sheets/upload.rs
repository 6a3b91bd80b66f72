//! A file that has arrived whole, on disk, so that a slow sender holds nothing up and a large file takes no memory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use signet_base::error::{Error, Result};
use tokio::io::AsyncWriteExt;
use tokio::sync::{Mutex, MutexGuard, mpsc};
use tokio::task::JoinHandle;

use crate::encoding::{self, Decoded, Detected};
use crate::header::{Found, Headings, Layout};
use crate::options::Options;
use crate::report::{Phase, Progress, Report};
use crate::sheet::Sheet;
use crate::workbook;

/// For a table.
pub const MAX_BYTES: u64 = 256 << 20;
/// This bounds what an import remembers, and keeps its transaction within Galera's write set of 2 GiB.
const MAX_ROWS: u64 = 2_000_000;
const BATCH: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Upload {
    file: Arc<File>,
    length: u64,
}

/// A file's rows, which another thread is reading.
pub struct Rows<T> {
    batches: mpsc::Receiver<Vec<(u64, Result<T>)>>,
    reading: JoinHandle<Result<Vec<(u64, String)>>>,
}

impl Upload {
    /// The file has no name in `dir`, so it goes with the process however that ends.
    pub async fn receive<E>(dir: &Path, most: u64, stream: impl Stream<Item = Result<Bytes, E>>) -> Result<Self> {
        let mut file = tokio::fs::File::from_std(tempfile::tempfile_in(dir).map_err(Error::internal)?);
        let (mut stream, mut length) = (std::pin::pin!(stream), 0);
        let stalled = |_| Error::invalid("file", "stopped arriving for longer than the limit of 30 s");
        while let Some(chunk) = tokio::time::timeout(PATIENCE, stream.next()).await.map_err(stalled)?.map(Result::ok) {
            let chunk = chunk.ok_or_else(|| Error::invalid("file", "was cut short"))?;
            length += chunk.len() as u64;
            if length > most {
                return Err(Self::too_large(most));
            }
            file.write_all(&chunk).await.map_err(Error::internal)?;
        }
        file.flush().await.map_err(Error::internal)?;
        Ok(Self { file: Arc::new(file.into_std().await), length })
    }

    pub fn too_large(most: u64) -> Error {
        Error::invalid("file", format!("is over the limit of {} MiB", most >> 20))
    }

    /// A node runs one import at a time, which bounds the memory that they take.
    pub async fn turn(&self) -> MutexGuard<'static, ()> {
        static TURN: Mutex<()> = Mutex::const_new(());
        TURN.lock().await
    }

    /// Reads the file from its start, and puts each row through `convert`.
    pub fn rows<T: Send + 'static, const N: usize>(
        &self,
        layout: &'static Layout<N>,
        options: &Options,
        progress: &Progress,
        convert: impl Fn([String; N], &Found) -> Result<T> + Send + 'static,
    ) -> Rows<T> {
        progress.begin(Phase::Checking, self.length);
        let (mut quietly, bytes, options) = (self.bytes(&Progress::default()), self.bytes(progress), options.clone());
        Rows::made_by(move |sink| {
            let (headings, mut start) = (Headings::new(layout, &options.column)?, [0; workbook::MARK.len()]);
            let is_workbook = quietly.clone().read_exact(&mut start).is_ok() && start == workbook::MARK;
            let (text, note): (Box<dyn Read>, _) = if is_workbook {
                let workbook::Text { csv, note } = workbook::read(BufReader::new(&mut quietly))?;
                (Box::new(io::Cursor::new(csv)), note.map(|note| (1, note)))
            } else {
                let Detected { encoding, example } = encoding::detect(quietly, options.encoding.as_deref())?;
                let guess =
                    example.map(|(line, text)| (line, format!("taken for {}, which gives {text:?}", encoding.name())));
                (Box::new(Decoded::new(bytes, encoding)), guess)
            };
            let mut sheet = Sheet::open(text, headings)?;
            while let Some((line, cells)) = sheet.next_row()? {
                if !sink.push(
                    line,
                    cells.and_then(|cells| convert(cells, &sheet.found).map_err(|error| sheet.found.explain(error))),
                ) {
                    break;
                }
            }
            Ok(sheet.notes.into_iter().chain(note).collect())
        })
    }

    /// One pass over the file, for a thread that may block.
    pub fn bytes(&self, progress: &Progress) -> impl Read + Seek + Clone + Send + use<> {
        Reading { file: self.file.clone(), length: self.length, offset: 0, progress: progress.clone() }
    }

    pub fn length(&self) -> u64 {
        self.length
    }
}

/// Takes a file's rows as they are read.
pub struct Sink<T> {
    batch: Vec<(u64, Result<T>)>,
    batches: mpsc::Sender<Vec<(u64, Result<T>)>>,
}

impl<T> Sink<T> {
    /// `false` once nobody wants more.
    pub fn push(&mut self, line: u64, row: Result<T>) -> bool {
        self.batch.push((line, row));
        self.batch.len() < BATCH || self.flush()
    }

    fn flush(&mut self) -> bool {
        self.batch.is_empty() || self.batches.blocking_send(std::mem::take(&mut self.batch)).is_ok()
    }
}

impl<T: Send + 'static> Rows<T> {
    /// Runs `read` on a thread of its own. It returns warnings, each with its line.
    pub fn made_by(read: impl FnOnce(&mut Sink<T>) -> Result<Vec<(u64, String)>> + Send + 'static) -> Self {
        let (sender, batches) = mpsc::channel(2);
        let reading = tokio::task::spawn_blocking(move || {
            let mut sink = Sink { batch: Vec::new(), batches: sender };
            read(&mut sink).inspect(|_| _ = sink.flush())
        });
        Self { batches, reading }
    }
}

impl<T> Rows<T> {
    /// The next good rows with their lines. The bad ones go in the report. Don't call it again after `None`.
    pub async fn next(&mut self, report: &mut Report) -> Result<Option<Vec<(u64, T)>>> {
        let Some(batch) = self.batches.recv().await else {
            for (line, detail) in (&mut self.reading).await.map_err(Error::internal)?? {
                report.warn(line, detail);
            }
            report.errors.sort_by_key(|fault| fault.line);
            report.warnings.sort_by_key(|fault| fault.line);
            return Ok(None);
        };
        report.rows += batch.len() as u64;
        if report.rows > MAX_ROWS {
            return Err(Error::invalid("file", "is over the limit of 2,000,000 rows; split it"));
        }
        let good = |(line, row): (u64, Result<T>)| Some((line, row.map_err(|error| report.refuse(line, error)).ok()?));
        Ok(Some(batch.into_iter().filter_map(good).collect()))
    }
}

#[derive(Clone)]
struct Reading {
    file: Arc<File>,
    length: u64,
    offset: u64,
    progress: Progress,
}

impl Read for Reading {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read_at(into, self.offset)?;
        self.offset += length as u64;
        self.progress.add(length);
        Ok(length)
    }
}

impl Seek for Reading {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(by) => self.length.checked_add_signed(by),
            SeekFrom::Current(by) => self.offset.checked_add_signed(by),
        };
        self.offset = offset.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}
