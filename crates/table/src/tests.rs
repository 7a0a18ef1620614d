use std::path::Path;

use proptest::prelude::*;

use super::*;

fn sizes_with(bytes: &[u8], options: &Options) -> Result<Vec<Option<f64>>, String> {
    let table = Table::from_bytes(Path::new("t"), bytes, options, &["tool", "size_mm"])
        .map_err(|error| error.to_string())?;
    table
        .column("size_mm")
        .and_then(|column| table.numbers(column))
        .map_err(|error| error.to_string())
}

fn sizes(text: &str) -> Result<Vec<Option<f64>>, String> {
    sizes_with(text.as_bytes(), &Options::default())
}

#[test]
fn every_usual_way_of_saving_gives_the_same_numbers() {
    for text in [
        "tool,size_mm\na,40.004\na,\na,-0.5\n",
        "\u{FEFF}Tool;Size (mm)\r\na;40,004\r\n;\r\n\r\na;n/a\r\na;−0,5",
        "sep=;\rGauge log, line 2\r\rTOOL ; SIZE MM ;\ra ; 40,004;\ra\ra;-,5;",
        "note\tsize-mm\ttool\n\"two\nlines\"\t\"40,004\"\ta\n\tNaN\ta\nnote\tsize-mm\ttool\n\t-5,0E-1\ta\n",
        "# tool,size_mm\na, \"40.004\"\n# a comment\na,-\na,=\"-0.5\"\n",
    ] {
        assert_eq!(sizes(text), Ok(vec![Some(40.004), None, Some(-0.5)]), "{text:?}");
    }
}

#[test]
fn encodings_are_found_and_columns_can_be_mapped() {
    let options = |heading: &str| Options {
        columns: vec![("size_mm".into(), heading.into())],
        ..Options::default()
    };
    let text = |heading: &str| format!("tool;size_mm;{heading}\na;1;2,5\n");
    for (heading, encoding) in [
        ("Размер, мм", encoding_rs::WINDOWS_1251),
        ("Größe Ø", encoding_rs::WINDOWS_1252),
        ("Ф", encoding_rs::WINDOWS_1251),
    ] {
        assert_eq!(
            sizes_with(&encoding.encode(&text(heading)).0, &options(heading)),
            Ok(vec![Some(2.5)])
        );
    }
    for (mark, bytes_of) in
        [("", u16::to_le_bytes as fn(u16) -> [u8; 2]), ("\u{FEFF}", u16::to_be_bytes)]
    {
        let bytes: Vec<u8> =
            format!("{mark}{}", text("Размер")).encode_utf16().flat_map(bytes_of).collect();
        assert_eq!(sizes_with(&bytes, &options("размер")), Ok(vec![Some(2.5)]));
    }
}

#[test]
fn thousands_are_read_where_they_are_certain() {
    assert_eq!(
        sizes("tool;size_mm\na;1.234,5\na;1 234\na;1.234.567\n"),
        Ok(vec![Some(1234.5), Some(1234.0), Some(1_234_567.0)])
    );
    assert_eq!(sizes("tool;size_mm\na;40,004\n"), Ok(vec![Some(40.004)]));
    let told = Options { decimal: Some(Mark::Comma), ..Options::default() };
    assert_eq!(
        sizes_with(b"tool;size_mm\na;1.234\na;1,234\n", &told),
        Ok(vec![Some(1234.0), Some(1.234)])
    );
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_line() {
    for (text, start) in [
        ("tool;size_mm\r\n\r\na;0,5\r\na;1.234\r\n", "t:4: size_mm is \"1.234\", which could have"),
        ("tool\tsize_mm\na\t40,004\n", "t:2: size_mm is \"40,004\", which could have"),
        ("tool,size_mm\na,40,004\n", "t:2: the row has 3 cells and the header 2; a decimal comma"),
        ("tool,size_mm\ra,1\ra,4O.1\r", "t:3: size_mm is \"4O.1\", which is not a number"),
        ("tool,size_mm\na,inf\n", "t:2: size_mm is \"inf\""),
        ("tool,size_mm\na,1 2\n", "t:2: size_mm is \"1 2\""),
        ("tool,size_mm\n\"a,1\na,2\n", "t:2: a quotation mark is not closed"),
        ("tool,size_mm\n,in\na,1\n", "t:3: size_mm is \"1\", which the row of units gives in in"),
        ("tool,size_mm,Size mm\na,1,2\n", "t:1: two columns are named size_mm"),
        (
            "Log\ntool,size\na,1\n",
            "t:2: there is no column size_mm; the header has tool, size. Name another with --column 'size_mm=size'",
        ),
        ("tool,size_mm\n", "t:1: there are no rows"),
        ("", "t: the table is empty"),
        ("PK\u{3}\u{4}junk", "t: it is not a readable xlsx"),
    ] {
        let error = sizes(text).unwrap_err();
        assert!(error.starts_with(start), "{error}");
    }
}

#[test]
fn rows_of_units_limits_and_totals_are_left_out_but_names_like_them_are_not() {
    for rows in [
        "a,1\nb,2\nTotal:,3\n",
        "[-],[mm]\na,1\nMittelwert,1\nb,2\n",
        ",mm\nNominal,1\nUSL,2\n1,1\n2,2\nMax,2\nMin,1\nStd. dev.,0.5\n",
        "Ann,1\nMax,2\n",
        "nominal,1\nhigh,2\n",
    ] {
        assert_eq!(
            sizes(&format!("tool,size_mm\n{rows}")),
            Ok(vec![Some(1.0), Some(2.0)]),
            "{rows}"
        );
    }
}

#[test]
fn headings_that_differ_only_in_their_decimal_mark_are_two() {
    let options =
        Options { columns: vec![("size_mm".into(), "ø2,50".into())], ..Options::default() };
    assert_eq!(
        sizes_with("tool,Ø25.0,Ø2.50\na,25,2.5\n".as_bytes(), &options),
        Ok(vec![Some(2.5)])
    );
}

#[test]
fn a_workbook_that_unpacks_without_end_is_refused() {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    archive.start_file("xl/sharedStrings.xml", zip::write::SimpleFileOptions::default()).unwrap();
    std::io::Write::write_all(&mut archive, &vec![b' '; 17 << 20]).unwrap();
    let error = sizes_with(&archive.finish().unwrap().into_inner(), &Options::default());
    assert_eq!(error.unwrap_err(), "t: the workbook unpacks to over 16 MiB");
}

proptest! {
    #[test]
    fn numbers_are_read_exactly_with_either_mark(values in prop::collection::vec((-1e5..1e5f64, 0usize..6), 1..20), comma: bool) {
        let texts: Vec<String> = values.iter().map(|(value, decimals)| format!("{value:.decimals$}")).collect();
        let rows: String = texts.iter().map(|text| format!("a;{}\n", text.replace('.', if comma { "," } else { "." }))).collect();
        prop_assert_eq!(sizes(&format!("tool;size_mm\n{rows}")), Ok(texts.iter().map(|text| text.parse().ok()).collect()));
    }

    #[test]
    fn any_bytes_give_numbers_or_a_reason(start in "(tool[,;]size_mm\n)?[a0-9,;.\"\r\n é-]{0,60}", rest in prop::collection::vec(any::<u8>(), 0..10)) {
        match sizes_with(&[start.as_bytes(), &rest].concat(), &Options::default()) {
            Ok(values) => prop_assert!(values.iter().flatten().all(|value| value.is_finite())),
            Err(reason) => prop_assert!(reason.starts_with("t:")),
        }
    }
}
