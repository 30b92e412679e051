//! CSV files as functions.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project};

const FORM: &str = "field u test v\non domain { (law(u) - 1500) * v }\nreport root = mean(u)";
const SECTIONS: &str = r#"grid: (from: [0], to: [1], h: 1), tables: { "law": "data/law.csv" }, initial: { "u": 1 }, output: (plugins: [])"#;

fn with_table(contents: impl AsRef<[u8]>) -> Folder {
    let folder = project(FORM, SECTIONS);
    folder.write("data/law.csv", contents);
    folder
}

#[test]
fn a_table_reads_alike_however_a_spreadsheet_saved_it() {
    let plain = "a,b\n0.5,1000\n1.5,1250.5\n2.5,1749.5\n";
    let utf16 = Vec::from_iter(
        "\u{feff}a\tb\r\n0,5\t1000\r\n1,5\t1250,5\r\n2,5\t1749,5\r\n".encode_utf16().flat_map(u16::to_le_bytes),
    );
    let files: [&[u8]; 16] = [
        plain.as_bytes(),
        &utf16,
        b"\xef\xbb\xbf0.5,1000\r\n1.5,1250.5\r\n2.5,1749.5",
        b"Temp\xe9rature;Viscosit\xe9\r0,5;1000\r1,5;1250,5\r2,5;1749,5\r",
        b"sep=;\na;b\n0,5;1.000\n1,5;1.250,5\n2,5;1.749,5\n",
        b"\"a\",\"b, c\"\n0.5,\"1,000\"\n1.5,\"1,250.5\"\n2.5,\"1,749.5\"\n",
        b"a,b\n\"0,5\",1000\n\"1,5\",\"1250,5\"\n\"2,5\",\"1749,5\"\n",
        b"Measured in 2024,,,\n,,,\n,a,b,note\n,0.5,1E+03,\n,1.5,1250.5,\"two\nlines\"\n,2.5,1749.5,\n,,,\n,,,\n",
        b"# from a script\n2.5   1749.5\n 1.5  1250.5\n\n0.5 1000\n",
        b"a, b\n0.5, 1000\n1.5, 1250.5\n2.5, 1749.5\n",
        b"a;b\n50%;1 000\n150%;1 250,5\n250%;1 749,5\n",
        b"name,a,b\nfirst,0.5,1000\nsecond,1.5,1250.5\nthird,2.5,1749.5\n",
        b"a,b\n-,kPa\n0.5,1\n1.5,1.2505\n2.5,1.7495\n",
        b"0,5 1000,0\n1,5 1250,5\n2,5 1749,5\n",
        b"at,bb (min),bb (max)\n0.5,1000,1\n1.5,1250.5,1\n2.5,1749.5,1\n",
        b"a [-],b [kPa]\n0.5,1\n1.5,1.2505\n2.5,1.7495\n",
    ];
    for file in files {
        let run = with_table(file).try_run("a.ron", &[]);
        assert_eq!(run.stderr, "", "{}", String::from_utf8_lossy(file));
        assert_near(run.report("root"), 2.0, 1e-10);
    }
}

#[test]
fn a_faulty_table_is_refused_at_its_row() {
    for (file, parts) in [
        ("a,b\n0,1\n1,n/a\n2,3\n", ["`n/a` in column 2", "law.csv:3"]),
        ("a,b\n0,n/a\n1,2\n2,3\n", ["`n/a` in column 2", "law.csv:2"]),
        ("a,b\nn/a,1\n1,2\n2,3\n", ["`n/a` in column 1", "law.csv:2"]),
        ("a,b,c\n0,,7\n1,2,8\n", ["column 2 of this row is empty", "law.csv:2"]),
        ("0 1 7\n1   8\n2 3 9\n", ["another number of cells", "law.csv:2"]),
        ("a,b\n0,1\n#N/A,2\n2,3\n", ["`#N/A` in column 1", "law.csv:3"]),
        ("a,b\n0,1\n1,\n2,3\n", ["column 2 of this row is empty", "law.csv:3"]),
        ("a,b\n0,1\n1,nan\n", ["`nan`", "law.csv:3"]),
        ("a,b\n0,1\n2,2\n1,3\n3,4\n", ["only rise or only fall", "law.csv:4"]),
        ("a,b\n0,1\n0,2\n", ["only rise or only fall", "law.csv:3"]),
        ("a,b\n0,5,1,5\n1,5,2,5\n", ["more than the table's 2 columns", "semicolons"]),
        ("a;b\n1;1,250\n2;1,750\n", ["may be a decimal one or part thousands", "`decimal: "]),
        ("a;b\n0,5;1\n1.5;2\n2,5;3\n", ["`1.5` in column 1", "law.csv:3"]),
        ("a,b\n0,1\n", ["at least two rows", "law.csv:2"]),
        ("", ["has no row with two numbers", "help: "]),
        ("PK\u{3}\u{4}\0\0", ["not a text file", "CSV"]),
    ] {
        let run = with_table(file).try_run("a.ron", &[]);
        assert_eq!(run.status, Some(2), "{file}");
        parts.iter().for_each(|part| assert_contains(&run.stderr, part));
    }
}

#[test]
fn options_choose_columns_units_and_what_lies_between_and_outside() {
    let rows: String = (0..=20).map(|i| format!("{i},{},{}\n", 10 * i, 1000.0 * (f64::from(i) / 10.0).exp())).collect();
    let folder = with_table(format!("row,depth (cm),value (°C)\n{rows}"));
    let run = |settings: &[&str]| {
        let columns = ["tables.law.argument=depth", "tables.law.value=3", "reports.far=law(3)"];
        folder.try_run("a.ron", &[&columns, settings].concat())
    };
    let linear = run(&[]);
    let smooth = run(&["tables.law.interpolation=smooth", "tables.law.value_unit=1"]);
    assert_contains(&linear.stderr, "`°C` is not a known unit");
    assert_eq!(smooth.stderr, "");
    assert!((1e-4..2e-3).contains(&(1.5f64.ln() - linear.report("root"))));
    assert_near(smooth.report("root"), 1.5f64.ln(), 2e-5);
    assert_relative(linear.report("far"), 1000.0 * 2f64.exp(), 1e-12);
    let slope = (2f64.exp() - 1.9f64.exp()) / 0.1;
    assert_relative(run(&["tables.law.outside=extend"]).report("far"), 1000.0 * (2f64.exp() + slope), 1e-12);
    assert_contains(&run(&["tables.law.outside=error"]).stderr, "3 lies outside its rows, from 0 to 2");
    assert_contains(&run(&["reports.wrong=law(1 [s])"]).stderr, "must be in m");
    assert_contains(&run(&["tables.law.argument=dept"]).stderr, "did you mean `depth`?");
}

#[test]
fn a_run_keeps_its_table_and_notices_a_change() {
    let folder = with_table("0,1000\n4,2000\n");
    folder.run("a.ron", &[]);
    folder.write("data/law.csv", "a;b\n0;1000,0\n4;2000,0\n");
    assert_contains(&folder.run("a.ron", &["--resume"]).stdout, "resuming");
    folder.write("data/law.csv", "a;b\n0;1000,0\n4;3000,0\n");
    assert_contains(
        &folder.try_run("a.ron", &["--resume"]).stderr,
        "cannot resume, since the form or its values have changed: `law.csv`",
    );
    std::fs::remove_file(folder.path("data/law.csv")).unwrap();
    assert_near(folder.run("results/resolved.ron", &[]).report("root"), 2.0, 1e-10);
}
