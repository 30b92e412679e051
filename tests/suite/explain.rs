//! `cutform explain`.

use faer::prelude::Solve;

use crate::harness::{Folder, assert_contains, assert_near, project};

#[test]
fn a_form_and_a_case_are_described() {
    let folder = Folder::new(&[]);
    let printed = [["explain", "slit.form"], ["explain", "channel"]].map(|arguments| folder.command(&arguments).stdout);
    insta::assert_snapshot!(printed.join("\n"));
}

#[test]
fn latex_follows_the_laws_in_force_and_keeps_names_as_text() {
    let form = "field u test v\nparam κ_0 = 2\nlet law = 1\nlet größe = 1e-7\nfn flux(a) = law * grad(a)
        on domain { dot(flux(u), grad(v)) - größe * v }
        condition cooled(rate) { on boundary { rate * u^4 * v } }";
    let sections = r#"grid: (from: [0], to: [1], h: 1), params: { "law": "κ_0 / (1 + u)" },
        boundaries: { "left": (plugin: "cooled", rate: 3) }"#;
    let folder = project(form, sections);
    std::fs::rename(folder.path("a.ron"), folder.path("$a_%~.ron")).unwrap();
    insta::assert_snapshot!(folder.command(&["explain", "$a_%~.ron", "--latex"]).stdout);
}

#[test]
fn every_shipped_form_is_typeset() {
    for (name, _) in cutform::SHIPPED.forms {
        let run = Folder::new(&[]).command(&["explain", &format!("{name}.form"), "--latex"]);
        assert_contains(&run.stdout, "\\end{document}");
        assert!(run.stdout.is_ascii() && run.stdout.matches('{').count() == run.stdout.matches('}').count());
    }
}

#[test]
fn the_exported_system_gives_the_solution() {
    // Linear splines hold the nodal values of -u'' = 2 exactly.
    let form = "field u test v\nfix u = 0 on left\non domain { dot(grad(u), grad(v)) - 2 * v }";
    let folder = project(form, "grid: (from: [0], to: [1], h: 0.25, degree: 1)");
    assert_eq!(folder.command(&["explain", "a.ron", "--matrix", "a.mtx"]).status, Some(0));
    assert_eq!(folder.command(&["explain", "a.ron", "--matrix"]).stdout, folder.read("a.mtx"));
    let numbers = |name: &str| {
        let line = |line: &str| Vec::from_iter(line.split(' ').map(|word| word.parse::<f64>().unwrap()));
        Vec::from_iter(folder.read(name).lines().filter(|line| !line.starts_with('%')).map(line))
    };
    let entries = numbers("a.mtx");
    let right = numbers("a_rhs.mtx");
    assert_eq!((&entries[0][..], &right[0][..]), (&[5.0, 5.0, entries.len() as f64 - 1.0][..], &[5.0, 1.0][..]));
    let mut matrix = faer::Mat::<f64>::zeros(5, 5);
    entries[1..].iter().for_each(|entry| matrix[(entry[0] as usize - 1, entry[1] as usize - 1)] = entry[2]);
    let solution = matrix.partial_piv_lu().solve(faer::Mat::from_fn(5, 1, |row, _| right[row + 1][0]));
    (0..5).for_each(|node| assert_near(solution[(node, 0)], node as f64 / 4.0 * (2.0 - node as f64 / 4.0), 1e-12));

    assert_eq!(folder.command(&["explain", "a.ron", "--matrix", "a.mtx"]).status, Some(0));
    folder.command(&["explain", "a.ron", "--set", "grid.h=0.5", "--matrix", "a.mtx"]);
    assert_contains(&folder.read("a.mtx.earlier-1"), "\n5 5 ");
    assert_contains(&folder.command(&["explain", "a.ron", "--matrix", "a.form"]).stderr, "exists already");
    assert_eq!(folder.read("a.form"), form);
    assert_contains(&folder.command(&["explain", "a.form", "--matrix"]).stderr, "needs a case");
}
