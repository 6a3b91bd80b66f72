//! CSV and workbooks as people save them, and CSV as spreadsheets open it: what the imports and exports have in common.

mod encoding;
mod formula;
mod header;
mod options;
mod report;
mod sheet;
#[cfg(test)]
mod tests;
mod upload;
mod workbook;
mod writer;

pub use self::header::{Found, Layout};
pub use self::options::Options;
pub use self::report::{Created, Fault, LeftOut, Phase, Progress, Report};
pub use self::upload::{MAX_BYTES, Rows, Sink, Upload};
pub use self::writer::{Export, Writer};
