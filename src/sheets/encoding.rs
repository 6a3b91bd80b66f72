//! Tells a file's encoding, and turns it into UTF-8 with one kind of line break.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{BIG5, Decoder, EUC_KR, Encoding, GB18030, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use signet_base::error::{Error, Result};

use crate::sheet::{MAX_ROW_BYTES, row_too_long};

/// How much text that is not ASCII a guess is based on.
const SAMPLE_BYTES: usize = 32 << 10;
const ADVICE: &str = "save it as CSV in UTF-8, or name its encoding";

pub struct Detected {
    pub encoding: &'static Encoding,
    /// For a guess: a line, and how it then reads.
    pub example: Option<(u64, String)>,
}

/// A byte-order mark counts first, then the caller's word, then the bytes themselves.
pub fn detect(file: impl Read, label: Option<&str>) -> Result<Detected> {
    let sure = |encoding| Ok(Detected { encoding, example: None });
    let named = label.map(|label| {
        Encoding::for_label_no_replacement(label.as_bytes())
            .ok_or_else(|| Error::invalid("encoding", "is not a known one, such as utf-8, gb18030 or windows-1252"))
    });
    let (named, mut file) = (named.transpose()?, BufReader::new(file));
    let head = file.fill_buf().map_err(Error::internal)?;
    for (mark, kind) in [
        (&b"\xd0\xcf\x11\xe0"[..], "an Excel workbook of the old kind, or one with a password"),
        (b"\x1f\x8b", "compressed"),
        (b"\xff\xfe\0\0", "in UTF-32"),
        (b"\0\0\xfe\xff", "in UTF-32"),
    ] {
        if head.starts_with(mark) {
            return Err(Error::invalid("file", format!("is {kind}; save it as CSV in UTF-8")));
        }
    }
    // The header is ASCII, which in UTF-16 has a zero in every other byte.
    let zeros = |from: usize| head.iter().skip(from).step_by(2).filter(|byte| **byte == 0).count();
    match (Encoding::for_bom(head), named, zeros(0), zeros(1)) {
        (Some((marked, _)), ..) => sure(marked),
        (_, Some(named), ..) => sure(named),
        (.., even, odd) if odd > 8 && odd > 4 * even => sure(UTF_16LE),
        (.., even, odd) if even > 8 && even > 4 * odd => sure(UTF_16BE),
        _ => guess(Survey::of(file)?),
    }
}

/// The lines that are not plain ASCII.
#[derive(Default)]
struct Survey {
    utf8: Tally,
    /// Apart from those: with only characters of three bytes or more, which other encodings next to never give by chance.
    surely_utf8: Tally,
    other: Tally,
    /// The cells of the other lines that are not ASCII, a line to a line.
    sample: Vec<u8>,
}

#[derive(Default)]
struct Tally {
    first: Option<u64>,
    count: u64,
}

impl Tally {
    fn add(&mut self, line: u64) {
        self.first.get_or_insert(line);
        self.count += 1;
    }
}

impl Survey {
    fn of(file: impl BufRead) -> Result<Self> {
        let (mut survey, mut line, mut number, mut before) = (Self::default(), Vec::new(), 1, 0);
        for byte in file.bytes() {
            let byte = byte.map_err(Error::internal)?;
            match (std::mem::replace(&mut before, byte), byte) {
                (b'\r', b'\n') => {}
                (_, b'\r' | b'\n') => {
                    survey.add(number, &line);
                    line.clear();
                    number += 1;
                }
                _ if line.len() as u64 > MAX_ROW_BYTES => return Err(row_too_long(number)),
                _ => line.push(byte),
            }
        }
        survey.add(number, &line);
        Ok(survey)
    }

    fn add(&mut self, number: u64, line: &[u8]) {
        match std::str::from_utf8(line) {
            Ok(text) if text.is_ascii() => {}
            Ok(text) if text.chars().all(|c| c.is_ascii() || c.len_utf8() > 2) => self.surely_utf8.add(number),
            Ok(_) => self.utf8.add(number),
            Err(_) => {
                self.other.add(number);
                let cells = line.split(|byte| b",;\t".contains(byte)).filter(|cell| !cell.is_ascii());
                if self.sample.len() < SAMPLE_BYTES {
                    self.sample.extend(cells.flat_map(|cell| cell.iter().chain(b" ")).take(SAMPLE_BYTES));
                    self.sample.push(b'\n');
                }
            }
        }
    }
}

fn guess(Survey { utf8, surely_utf8, other, sample }: Survey) -> Result<Detected> {
    let Some(line) = other.first else {
        return Ok(Detected { encoding: UTF_8, example: None });
    };
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let likeliest = detector.guess(None, Utf8Detection::Deny);
    let read = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&sample).0;
    let example = |encoding| {
        // Hashes and ids stay out of it.
        let text = read(encoding);
        let cells = text.lines().next().unwrap_or_default().split('|').filter(|cell| !cell.is_ascii());
        cells.collect::<Vec<_>>().join(" ").trim().chars().take(40).collect::<String>()
    };

    // A short line of Chinese is now and then valid UTF-8 by chance. Other text next to never is.
    let by_chance = if likeliest == GBK { other.count / 8 } else { 0 };
    if let Some(valid) = surely_utf8.first.or(utf8.first.filter(|_| utf8.count > by_chance)) {
        return Err(Error::invalid(
            "file",
            format!("mixes encodings: line {valid} is UTF-8, line {line} is not; {ADVICE}"),
        ));
    }
    let encoding = if likeliest == GBK {
        GB18030
    } else if read(likeliest) == read(WINDOWS_1252) {
        WINDOWS_1252
    } else if likeliest != EUC_KR && likeliest != BIG5 && is_everyday_chinese(&sample) {
        GB18030
    } else {
        let rival = if likeliest.is_single_byte() { WINDOWS_1252 } else { GB18030 };
        let [first, second] =
            [likeliest, rival].map(|encoding| format!("{:?} in {}", example(encoding), encoding.name()));
        return Err(Error::invalid(
            "file",
            format!("has an unclear encoding: line {line} reads {first}, {second}; {ADVICE}"),
        ));
    };
    Ok(Detected { encoding, example: Some((line, example(encoding))) })
}

/// Whether all but ASCII is from the first level of GB 2312. A name or two is too little for the detector.
fn is_everyday_chinese(mut bytes: &[u8]) -> bool {
    while let [0..0x80, rest @ ..] | [0xb0..=0xd7, 0xa1..=0xfe, rest @ ..] = bytes {
        bytes = rest;
    }
    bytes.is_empty()
}

/// Reads UTF-8 in which every line ends in a line feed alone. What can't be decoded becomes U+FFFD.
pub struct Decoded<R> {
    source: R,
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
    after_return: bool,
}

impl<R: Read> Decoded<R> {
    pub fn new(source: R, encoding: &'static Encoding) -> Self {
        Self { source, decoder: Some(encoding.new_decoder()), ready: Cursor::default(), after_return: false }
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let mut raw = [0; 16 << 10];
            let length = self.source.read(&mut raw)?;
            let mut text = String::with_capacity(decoder.max_utf8_buffer_length(length).unwrap_or_default());
            // The buffer has room for it all, and replacements are found later, with their lines.
            let _ = decoder.decode_to_string(&raw[..length], &mut text, length == 0);
            if length == 0 {
                self.decoder = None;
            }
            if !text.is_empty() {
                let rest = text.strip_prefix('\n').filter(|_| self.after_return).unwrap_or(&text);
                self.ready = Cursor::new(rest.replace("\r\n", "\n").replace('\r', "\n").into());
                self.after_return = text.ends_with('\r');
            }
        }
        self.ready.read(into)
    }
}
