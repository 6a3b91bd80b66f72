use bytes::Bytes;
use encoding_rs::{Encoding, GB18030, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
use futures_util::{TryStreamExt, stream};
use proptest::prelude::*;
use signet_base::error::Result;

use crate::*;

const LAYOUT: Layout<3> = Layout {
    columns: ["user_name", "city", "note"],
    synonyms: &[("city", "place ort")],
    required: &[&["user_name"], &["city"]],
    vital: &["user_name", "city"],
    object: None,
    doubt: |_, _| None,
};

type Rows = Vec<(u64, [String; 3])>;

async fn read_as(file: &[u8], encoding: Option<&str>) -> Result<(Rows, Report)> {
    let chunks = stream::iter(file.chunks(5000).map(|chunk| Ok::<_, ()>(Bytes::copy_from_slice(chunk))));
    let upload = Upload::receive(&std::env::temp_dir(), MAX_BYTES, chunks).await?;
    let options = Options { encoding: encoding.map(Into::into), ..Options::default() };
    let (mut rows, mut all, mut report) =
        (upload.rows(&LAYOUT, &options, &Progress::default(), |cells, _| Ok(cells)), Vec::new(), Report::default());
    while let Some(batch) = rows.next(&mut report).await? {
        all.extend(batch);
    }
    Ok((all, report))
}

async fn cells(file: impl AsRef<[u8]>) -> Vec<[String; 3]> {
    let (rows, report) = read_as(file.as_ref(), None).await.unwrap();
    assert_eq!(report.bad_rows, 0, "{report:?}");
    rows.into_iter().map(|(_, cells)| cells).collect()
}

async fn refusal(file: impl AsRef<[u8]>) -> String {
    read_as(file.as_ref(), None).await.unwrap_err().to_string()
}

fn encoded(text: &str, encoding: &'static Encoding) -> Vec<u8> {
    encoding.encode(text).0.into_owned()
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_is_laid_out() {
    let expected = [["li", "Hefei, Anhui", ""], ["bo", "Oslo", "x"]];
    for file in [
        "user_name,city,note\nli,\"Hefei, Anhui\",\nbo,Oslo,x",
        "\u{feff}user_name,city,note\r\nli,\"Hefei, Anhui\",\r\nbo,Oslo,x\r\n\u{1a}",
        "user_name,city,note\rli,\"Hefei, Anhui\"\rbo,Oslo,x\r",
        "City\nPlace,user_name,note\n\"Hefei, Anhui\",li,\nOslo,bo,x",
        "ort,user_name,city,note\n?,li,\"Hefei, Anhui\",\n?,bo,Oslo,x",
        "sep=;\nuser_name;city;note\nli;Hefei, Anhui;\nbo;Oslo;x\n",
        "Note\tCITY\tUser Name\n\tHefei, Anhui\tli\nx\tOslo\tbo\n",
        "Staff of \"B, 2026\n\nStaff,,\nuser_name,city,note\n\n,,\n li ,\"Hefei, Anhui\",\n  \nbo, \"Oslo\",x\u{a0}\n",
        ",user_name,city,note,\n0,li,\"Hefei, Anhui\",,\n,user_name,city,note,\n1,bo,Oslo,x,\n",
    ] {
        assert_eq!(cells(file).await, expected, "{file:?}");
    }
}

#[tokio::test]
async fn a_file_reads_the_same_however_it_is_encoded() {
    let chinese = "user_name,city\n王芳,合肥\n李伟,等离子体物理研究所\n";
    let utf16 =
        |mark: &str, bytes: fn(u16) -> [u8; 2]| format!("{mark}{chinese}").encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 5] = [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        utf16("", u16::to_be_bytes),
        encoded(chinese, GB18030),
    ];
    for file in files {
        assert_eq!(cells(file).await, [["王芳", "合肥", ""], ["李伟", "等离子体物理研究所", ""]]);
    }
    for name in ["王芳", "李伟", "陈静"] {
        assert_eq!(cells(encoded(&format!("user_name,city\n{name},x"), GB18030)).await, [[name, "x", ""]]);
    }
    let (rows, report) = read_as(&encoded("user_name,city\nJosé,Zürich\n", WINDOWS_1252), None).await.unwrap();
    assert_eq!(rows[0].1, ["José", "Zürich", ""]);
    assert_eq!(report.warnings[0].detail, "taken for windows-1252, which gives \"José Zürich\"");
}

#[tokio::test]
async fn another_code_page_is_read_only_once_it_is_named() {
    for (name, encoding) in [("Александр Иванов", WINDOWS_1251), ("やまだ たろう", SHIFT_JIS)] {
        let file = encoded(&format!("user_name,city\n{name},x\n"), encoding);
        assert!(refusal(&file).await.contains(&format!("line 2 reads \"{name}\" in {}", encoding.name())));
        assert_eq!(read_as(&file, Some(encoding.name())).await.unwrap().0[0].1[0], name);
    }
    let mixed = ["user_name,city\nJosé,x\n".as_bytes(), &encoded("René,x\n", WINDOWS_1252)].concat();
    assert!(refusal(mixed).await.contains("line 2 is UTF-8, line 3 is not"));
}

#[tokio::test]
async fn a_file_that_can_not_be_read_says_why() {
    for (file, cause) in [
        ("", "no header row"),
        ("li,Hefei\n", "no header row"),
        ("Staff\nuser_name,town\n", "line 2 that lacks city"),
        ("user_name,city,City\n", "city twice"),
        ("user_name,place,ort\n", "city twice"),
        ("bo,Oslo\nuser_name,city\n", "row on line 1, above its header"),
        ("PK\x03\x04", "workbook"),
    ] {
        assert!(refusal(file).await.contains(cause), "{file:?}");
    }
}

#[tokio::test]
async fn each_bad_row_has_its_own_line() {
    let file = b"\xef\xbb\xbfStaff\r\nuser_name,city,age\r\n\r\na,\"two\r\nlines\"\r\nb,c,d,e\r\n\r\nTotal\r\nf,\xff\r\ng,h\r\ni,j,\"k\r\nl,m\r\n";
    let (rows, report) = read_as(file, None).await.unwrap();
    assert_eq!(rows.iter().map(|(line, _)| *line).collect::<Vec<_>>(), [4, 10]);
    assert_eq!(report.errors.iter().map(|fault| fault.line).collect::<Vec<_>>(), [6, 8, 9, 11]);
    for (fault, cause) in report.errors.iter().zip(["cell 4", "single cell", "decoded", "never closed"]) {
        assert!(fault.detail.contains(cause), "{fault:?}");
    }
    assert!(report.warnings[0].detail.contains("\"age\" is unknown"));
}

#[tokio::test]
async fn joined_damaged_and_cut_files_are_not_misread() {
    for (rows, cause) in [
        ("a,b,c\nCity,User Name\nb,a\n", "second header"),
        ("a,b,\"temp\nc,d,e\nf,g,\"ok\"\n", "takes in the rows below"),
    ] {
        let (_, report) = read_as(format!("user_name,city,note\n{rows}").as_bytes(), None).await.unwrap();
        assert!(report.errors[0].detail.contains(cause), "{report:?}");
    }
    let (rows, report) = read_as(b"note,user_name,city\nNote,User Name,City\na,b\nc,d,NULL\ne,f", None).await.unwrap();
    assert_eq!((rows.len(), report.warnings.len(), report.errors[0].line), (2, 2, 5));

    let joined =
        [encoded(&format!("user_name,city\n{}", "李伟,合肥\n".repeat(100)), GB18030), "王芳,x\n".into()].concat();
    assert!(refusal(joined).await.contains("line 102 is UTF-8"));
    for mark in ["", "\u{feff}"] {
        assert!(
            refusal(format!("{mark}user_name,city\n{}", ",".repeat(2 << 20))).await.contains("line 2 that is over")
        );
    }
}

#[tokio::test]
async fn characters_and_line_breaks_may_straddle_a_buffer() {
    let file = format!("user_name,city\r\n{}", "王芳,合肥a\r\n".repeat(20_000));
    let (rows, _) = read_as(&encoded(&file, GB18030), None).await.unwrap();
    assert!(rows.into_iter().eq((2..20_002).map(|line| (line, ["王芳", "合肥a", ""].map(String::from)))));
}

proptest! {
    #[test]
    fn an_export_holds_no_formula_and_reads_back(rows in prop::collection::vec(prop::array::uniform3("[=+@'\",;a王-]{1,5}"), 1..5)) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let (written, given) = (runtime.enter(), rows.clone());
        let export = Writer::export(LAYOUT.columns, async move |mut writer| {
            for row in &given {
                writer.row(row.each_ref().map(String::as_str)).await?;
            }
            Ok(writer)
        });
        drop(written);
        let file = runtime.block_on(export.try_collect::<Vec<_>>()).unwrap().concat();
        for record in csv::Reader::from_reader(&file[..]).records() {
            let record = record.unwrap();
            prop_assert!(!record.iter().flat_map(|cell| cell.split(';')).any(|piece| piece.starts_with(['=', '+', '-', '@'])));
        }
        prop_assert_eq!(runtime.block_on(cells(file)), rows);
    }
}
