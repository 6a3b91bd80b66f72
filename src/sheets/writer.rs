//! Writes CSV that a spreadsheet opens safely and an import reads back.

use bytes::Bytes;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use signet_base::error::{Error, Result};
use tokio::sync::mpsc;

use crate::formula;

const CHUNK_BYTES: usize = 64 << 10;

/// A file as it is made. An error ends it, and what came before is then not the whole.
pub type Export = BoxStream<'static, Result<Bytes>>;

pub struct Writer<const N: usize> {
    text: String,
    chunks: mpsc::Sender<Bytes>,
}

impl<const N: usize> Writer<N> {
    /// Runs `write` as fast as the file is taken. It hands the writer back when it is done.
    pub fn export<F>(columns: [&str; N], write: impl FnOnce(Self) -> F) -> Export
    where
        F: Future<Output = Result<Self>> + Send + 'static,
    {
        let (chunks, mut written) = mpsc::channel(2);
        // Without the byte-order mark, Excel reads UTF-8 in the local code page.
        let writing = write(Self { text: format!("\u{feff}{}\r\n", columns.join(",")), chunks });
        let writing = tokio::spawn(async { writing.await.map(|writer| Bytes::from(writer.text)) });
        let last = stream::once(async { writing.await.map_err(Error::internal)? });
        stream::poll_fn(move |cx| written.poll_recv(cx)).map(Ok).chain(last).boxed()
    }

    pub async fn row(&mut self, cells: [&str; N]) -> Result<()> {
        // Spreadsheets may split at any of these, whichever the delimiter is.
        let quoted = cells.map(formula::guard).map(|cell| match cell.contains([',', ';', '\t', '"', '\r', '\n']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")),
            false => cell,
        });
        self.text.extend([&quoted.join(","), "\r\n"]);
        if self.text.len() >= CHUNK_BYTES {
            let sent = self.chunks.send(std::mem::take(&mut self.text).into()).await;
            sent.map_err(|_| Error::Unavailable("the export's reader has gone".into()))?;
        }
        Ok(())
    }
}
