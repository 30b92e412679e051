//! Input and output: encodings, the output folder and its files.

use base64::Engine;

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, shipped};

fn text_of(files: &[(&str, &'static str)], name: &str) -> &'static str {
    let (_, text) = files.iter().find(|&&(file, _)| file == name).unwrap();
    text
}

#[test]
fn files_are_read_however_they_were_saved() {
    let form = text_of(cutform::SHIPPED.forms, "slit");
    let case = text_of(cutform::SHIPPED.cases, "slit").replace("1e6 N", "-1e6 N");
    let case = case.replace("from: [0, 0]", "from: [-0.0, 0]");
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    type Saving<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let variants: [Saving; 10] = [
        &|text| text.into(),
        &|text| format!("\u{feff}{text}").into(),
        &|text| text.replace('\n', "\r\n").into(),
        &|text| text.replace('\n', "\r").into(),
        &|text| utf16(format!("\u{feff}{text}"), u16::to_le_bytes),
        &|text| utf16(text.replace(" um", " µm"), u16::to_be_bytes),
        &|text| text.replace(" um", " µm").replace("flow", "écoulement").chars().map(|c| c as u8).collect(),
        &|text| text.replace(" um", " μm").replace("m^3", "m³").into(),
        &|text| text.replace('-', "−").replace(' ', "\u{a0}").into(),
        &|text| text.replace(": \"", ": “").replace("\",", "”,").replace("[\"", "[“").replace("”, \"", "”, “").into(),
    ];
    let results = variants.map(|variant| {
        let folder = Folder::new(&[]);
        folder.write("slit.form", variant(form));
        folder.write("a.ron", variant(&case));
        folder.run("a.ron", &["time.end=2us"]).report("mean_speed")
    });
    assert!(results[0] < 0.0 && results.iter().all(|&result| result == results[0]), "{results:?}");
}

#[test]
fn every_shipped_file_is_listed_and_sound() {
    let folder = Folder::new(&[]);
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let listed = folder.command(&["list"]).stdout;
    for path in
        ["forms", "cases"].iter().flat_map(|name| root.join(name).read_dir().unwrap()).map(|file| file.unwrap().path())
    {
        assert_contains(&listed, &format!("  {} ", path.file_stem().unwrap().to_str().unwrap()));
        for name in [path.as_os_str(), path.file_name().unwrap()] {
            let check = folder.command(&["check", name.to_str().unwrap()]);
            assert_eq!((check.status, check.stderr.as_str()), (Some(0), ""));
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_digit() {
    let series = |threads| {
        let folder = Folder::new(&[]);
        let settings = ["--set=grid.h=0.5um", "--set=time.end=0.2us", "--set=time.step=0.1us"];
        assert_eq!(
            folder.command(&[&["run", "lattice", "--threads", threads][..], &settings].concat()).status,
            Some(0)
        );
        (folder.read("out/lattice/series.csv"), folder.read("out/lattice/fields_0002.vtu"))
    };
    let one = series("1");
    let (table, fields) = &one;
    assert!(table.lines().count() == 4 && !fields.is_empty());
    assert!(one == series("2") && one == series("5"));
}

#[test]
fn earlier_results_are_moved_aside_whole() {
    let folder = Folder::new(&[("results/notes.txt", "mine"), ("results/series.csv", "somebody's")]);
    assert_contains(&folder.run("slit", &["time.end=5us"]).stdout, "moved to results/earlier-1");
    let first = folder.read("results/series.csv");
    assert_eq!(folder.try_run("slit", &["sped=1"]).status, Some(2));
    assert_eq!(folder.read("results/series.csv"), first);

    folder.run("disc", &[]);
    assert_eq!(folder.read("results/earlier-1/series.csv"), "somebody's");
    assert_eq!(folder.read("results/earlier-2/series.csv"), first);
    assert!(folder.path("results/earlier-2/fields_0005.vtu").exists());
    assert!(folder.path("results/earlier-2/checkpoint.bin").exists());
    assert_eq!(
        folder.list("results").join(" "),
        ".cutform checkpoint.bin disc.resolved.form earlier-1 earlier-2 fields.pvd fields_0000.vtu notes.txt \
         report.html resolved.ron series.csv summary.json u_0000.png"
    );
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let folder = Folder::new(&[("results/.cutform", "")]);
    let other = std::fs::File::open(folder.path("results/.cutform")).unwrap();
    other.lock().unwrap();
    assert_contains(&folder.try_run("disc", &[]).stderr, "another run is writing there");
}

#[test]
fn the_summary_keeps_its_contract() {
    let run = shipped("slit", &["time.end=3us"]);
    assert_eq!(["unknowns", "steps", "newton_iterations"].map(|name| run.count(name)), [3 * 8 * 9 - 8, 3, 3]);
    assert_eq!(run.series("t"), [0.0, 1e-6, 2e-6, 3e-6]);
    assert_eq!(run.series("mean_speed")[3], run.report("mean_speed"));
    assert!(run.summary["seconds"]["total"].as_f64().unwrap() > 0.0);
}

/// The numbers of a named array in a VTU file.
fn array<const N: usize, T>(file: &str, name: &str, read: fn([u8; N]) -> T) -> Vec<T> {
    let text = file.split(&format!("Name=\"{name}\"")).nth(1).unwrap().split(['>', '<']).nth(1).unwrap();
    let bytes = base64::engine::general_purpose::STANDARD.decode(text).unwrap();
    assert_eq!(bytes[..8], (bytes.len() as u64 - 8).to_le_bytes());
    bytes[8..].as_chunks().0.iter().copied().map(read).collect()
}

#[test]
fn a_cut_disc_is_drawn_as_cut() {
    let folder = Folder::new(&[]);
    let run = folder.run("disc", &[]);
    let file = folder.read("results/fields_0000.vtu");
    let points = array(&file, "points", f64::from_le_bytes);
    let u = array(&file, "u", f64::from_le_bytes);
    let vertices = array(&file, "connectivity", u32::from_le_bytes);
    let mut start = 0;
    let mut area = 0.0;
    for end in array(&file, "offsets", u32::from_le_bytes).into_iter().map(|end| end as usize) {
        let corners: Vec<_> = vertices[start..end].iter().map(|&vertex| &points[3 * vertex as usize..]).collect();
        let from_first = |corner: &[f64]| [corner[0] - corners[0][0], corner[1] - corners[0][1]];
        let twice_area: f64 = corners
            .windows(2)
            .map(|c| [from_first(c[0]), from_first(c[1])])
            .map(|[a, b]| a[0] * b[1] - a[1] * b[0])
            .sum();
        assert!(twice_area > 0.0);
        start = end;
        area += twice_area / 2.0;
    }
    // Pictures have the octree's straight pieces, whichever way the cells are cut.
    assert_relative(area, folder.run("disc", &["grid.cut=octree"]).report("area"), 1e-12);
    assert_relative(area, run.report("area"), 1e-4);
    points.chunks(3).zip(u).for_each(|(x, u)| assert_near(u, (2.0 * x[0]).sin() * (3.0 * x[1]).cos(), 1e-4));
}

#[test]
fn a_picture_shows_the_field_the_right_way_up() {
    let folder = Folder::new(&[]);
    folder.run("disc", &["exact=x[1]"]);
    let mut decoder =
        png::Decoder::new(std::io::Cursor::new(std::fs::read(folder.path("results/u_0000.png")).unwrap()));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let redness = |row: usize| {
        let pixel = &pixels[row * frame.line_size + 3 * frame.width as usize / 2 / 3 * 3..];
        i32::from(pixel[0]) - i32::from(pixel[2])
    };
    assert!(redness(frame.height as usize / 4) > 50 && redness(3 * frame.height as usize / 4) < -50);
}

#[test]
fn states_are_drawn_as_often_as_asked() {
    let folder = Folder::new(&[]);
    folder.run("slit", &["time.end=10us", "output.every=4us", "output.plugins=vtu"]);
    let index = folder.read("results/fields.pvd");
    assert_eq!(
        index.split("timestep=\"").skip(1).map(|rest| rest.split('"').next().unwrap()).collect::<Vec<_>>(),
        ["0e0", "4e-6", "8e-6", "1e-5"]
    );
    assert!(!folder.path("results/u_0000.png").exists());
}

#[test]
fn names_stay_text() {
    let folder = Folder::new(&[]);
    let drawn = r#"output.draw={"../<b>&\"": "2 * u", "U": "grad(u)"}"#;
    let run = folder.run("disc", &[drawn, r#"reports={"a,\"b\"": "1", "=1+1": "2"}"#]);
    assert_eq!(folder.read("results/series.csv"), "t,\"a,\"\"b\"\"\",'=1+1\n0e0,1e0,2e0\n");
    assert_eq!(run.report("=1+1"), 2.0);
    assert_contains(&folder.read("results/fields_0000.vtu"), "Name=\"../&#60;b&#62;&#38;&#34;\"");
    assert!(
        ["____b____0000.png", "u_0000.png", "U-2_0000.png"]
            .iter()
            .all(|name| folder.path("results").join(name).exists())
    );
}

#[test]
fn a_line_is_sampled_where_it_is_in_the_domain() {
    let folder = Folder::new(&[]);
    let line = "output.lines.across=(from: [-1.03, 0.1], to: [1.03, 0.1], points: 104)";
    folder.run("disc", &[line, "output.draw.slope=grad(u)"]);
    let text = folder.read("results/line_across_0000.csv");
    assert_eq!((text.lines().next(), text.lines().count()), (Some("t,distance,x,y,u,slope[0],slope[1]"), 105));
    for row in text.lines().skip(1) {
        let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        let [_, distance, x, y, u, slope, _] = row[..] else { panic!("{row:?}") };
        assert_near(distance, x + 1.03, 1e-14);
        if x.hypot(y) < 1.0 {
            assert_near(u, (2.0 * x).sin() * (3.0 * y).cos(), 1e-4);
            assert_near(slope, 2.0 * (2.0 * x).cos() * (3.0 * y).cos(), 1e-2);
        } else {
            assert!(u.is_nan(), "{row:?}");
        }
    }
}

#[test]
fn a_case_chooses_what_is_drawn() {
    let folder = Folder::new(&[]);
    folder.run("slit", &["time.end=1us", "output.fields=p", "output.draw.shear=grad(u)[0, 1]"]);
    let pictures: Vec<_> = folder.list("results").into_iter().filter(|name| name.ends_with("1.png")).collect();
    assert_eq!(pictures, ["p_0001.png", "shear_0001.png"]);
}

#[test]
fn a_folder_holds_enough_to_run_it_again() {
    let folder = Folder::new(&[
        ("lib/law.form", "import disc\nparam source = 3"),
        ("forms/law.form", "import \"../lib/law.form\"\nreport total = integral(u)"),
        ("base.ron", r#"(base: "disc", form: "forms/law.form", params: { "source": None })"#),
        ("a.ron", r#"(base: "base.ron", reports: { "a \"b\"\\\n": "1e-30", "true": 1.5e20, "area": None })"#),
    ]);
    let first = folder.run("a.ron", &["grid.h=0.3", "boundaries.wall.value=x[0]", "output.plugins=[]"]);
    assert_contains(&folder.read("results/resolved.ron"), env!("CARGO_PKG_VERSION"));

    let elsewhere = Folder::new(&[]);
    for name in folder.list("results").iter().filter(|name| name.contains("resolved")) {
        elsewhere.write(name, folder.read(&format!("results/{name}")));
    }
    assert_eq!(elsewhere.run("resolved.ron", &[]).summary["reports"], first.summary["reports"]);
    assert_eq!(elsewhere.read("results/resolved.ron"), folder.read("results/resolved.ron"));
}

#[test]
fn the_report_keeps_names_as_text() {
    let folder = Folder::new(&[]);
    folder.run("disc", &[r#"reports={"</script><b>/*SCRIPT*/": "1"}"#]);
    let page = folder.read("results/report.html");
    let data = page.split(r#"id="data">"#).nth(1).unwrap().split("</script>").next().unwrap();
    let data: serde_json::Value = serde_json::from_str(data).unwrap();
    assert_eq!(data["reports"][0]["name"], "</script><b>/*SCRIPT*/");
    assert_eq!((&data["status"], &data["frames"][0]["pictures"][0]["name"]), (&"ok".into(), &"u".into()));
}
