//! The checks themselves, on small trees with and without cycles.

use std::fs;

use tempfile::TempDir;

use crate::crates::Workspace;
use crate::graph::Graph;
use crate::modules;

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, contents) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    folder
}

fn graph(files: &[(&str, &str)]) -> Graph {
    let folder = folder(files);
    modules::dependencies(folder.path(), &folder.path().join("lib.rs"))
}

fn cycles(graph: &Graph) -> Vec<String> {
    graph.cycles().iter().map(|cycle| cycle.nodes.join(" ")).collect()
}

/// Whether `a` comes to depend on `b`, which itself uses `a`.
fn closes_cycle(in_root: &str, in_a: &str) -> bool {
    let root = format!("mod a; mod b; mod c {{ pub struct C; }} {in_root}");
    let a = format!("pub struct A; {in_a}");
    let b = "use crate::a::A; pub enum B { One } pub fn make() {} pub mod inner { pub struct Deep; } generated!();";
    let cycles = cycles(&graph(&[("lib.rs", &root), ("a.rs", &a), ("b.rs", b)]));
    assert!(cycles.is_empty() || cycles == ["a b"], "{cycles:?}");
    !cycles.is_empty()
}

#[test]
fn every_way_to_name_a_sibling_counts() {
    for (in_root, in_a) in [
        ("", "use crate::b::B;"),
        ("", "use super::b::{self};"),
        ("", "use crate::{b::inner::Deep as Other, c::C};"),
        ("", "use crate::b::B::*;"),
        ("", "use crate::b::*; fn f() { make() }"),
        ("", "use crate::b::Generated;"),
        ("", "fn f() { use crate::b::make; }"),
        ("", "fn f() { crate::b::make() }"),
        ("", "fn f(_: Vec<super::b::B>) {}"),
        ("", "fn f() { println!(\"{:?}\", [crate::b::B::One]) }"),
        ("", "macro_rules! m { () => { $crate::b::make() } }"),
        ("", "mod child { use super::super::b::B; }"),
        ("", "#[cfg(not(test))] use crate::b::B;"),
        ("pub use b::B;", "use crate::B;"),
        ("use self::b::B as Renamed;", "use super::Renamed;"),
        ("pub use b::*;", "use crate::B;"),
        ("pub use b::B;", "use super::*; fn f(_: B) {}"),
        ("pub use b::inner;", "fn f(_: crate::inner::Deep) {}"),
        ("pub use d::B; mod d { pub use crate::b::B; }", "fn f() { crate::B::One; }"),
        ("pub use b::make; mod make {}", "fn f() { crate::make() }"),
    ] {
        assert!(closes_cycle(in_root, in_a), "{in_root} | {in_a}");
    }
}

#[test]
fn parents_tests_and_other_crates_do_not_count() {
    for (in_root, in_a) in [
        ("", ""),
        ("", "use crate::c::C;"),
        ("pub struct Error(b::B, a::A);", "use crate::Error;"),
        ("pub use other::B;", "use crate::B;"),
        ("", "use other::b::B; use ::b::make;"),
        ("pub use b::B; pub use c::C;", "use super::*; fn f(b: C) { drop(b) }"),
        ("pub use b::B;", "use super::*; struct B; fn f(_: B) {}"),
        ("pub use a::*;", "use super::*; fn f(_: Unknown) {}"),
        ("", "mod b { pub struct B; } use b::B;"),
        ("", "/// See [`crate::b::B`].\nconst TEXT: &str = \"crate::b::B\";"),
        ("", "#[cfg(test)] mod tests { use crate::b::B; }"),
        ("", "#[cfg(all(unix, test))] mod tests;"),
        ("", "impl A { #[cfg(test)] fn f(_: crate::b::B) {} }"),
    ] {
        assert!(!closes_cycle(in_root, in_a), "{in_root} | {in_a}");
    }
}

#[test]
fn cycles_are_found_at_every_depth() {
    let graph = graph(&[
        ("lib.rs", "mod outer; mod top; mod bottom { pub struct Bottom; }"),
        ("top.rs", "use crate::outer::X;"),
        ("outer/mod.rs", "mod x; mod y; #[path = \"other.rs\"] mod z; pub use x::X;"),
        ("outer/x.rs", "mod p; mod q; pub struct X(super::y::Y, crate::bottom::Bottom);"),
        ("outer/x/p.rs", "pub struct P(super::q::Q);"),
        ("outer/x/q.rs", "pub struct Q(super::p::P);"),
        ("outer/y.rs", "pub struct Y(super::z::Z);"),
        ("outer/other.rs", "pub struct Z(super::X);"),
    ]);
    assert_eq!(cycles(&graph), ["outer::x outer::y outer::z", "outer::x::p outer::x::q"]);
}

#[test]
fn a_cycle_is_shown_with_the_places_of_its_edges() {
    let graph = graph(&[
        ("lib.rs", "mod a; mod b; mod c { pub struct C; }"),
        ("a.rs", "use crate::c::C;\nuse crate::b::B;\npub struct A(B);"),
        ("b.rs", "pub struct B;\n\nfn f(_: crate::a::A) {}"),
    ]);
    assert_eq!(graph.cycles()[0].to_string(), "a cycle among a, b\n  a -> b\n    a.rs:2: B\n  b -> a\n    b.rs:3: A\n");
}

#[test]
fn definitions_are_told_from_re_exports() {
    let folder = folder(&[("lib.rs", "pub use other::A; pub fn f() {} pub mod m { pub use other::B; pub struct C; }")]);
    assert_eq!(modules::definitions(&folder.path().join("lib.rs")), ["f", "m::C"]);
}

/// `high` uses `middle`, which uses `low`. That one names `high` in the given table of its manifest.
fn three_crates(table: &str) -> Workspace {
    let manifest = |name: &str, table: &str, used: &str| {
        format!("[package]\nname = '{name}'\nedition = '2024'\n[{table}]\n{used} = {{ path = '../{used}' }}\n")
    };
    let folder = folder(&[
        ("Cargo.toml", "[workspace]\nmembers = ['high', 'middle', 'low']\nresolver = '3'"),
        ("high/Cargo.toml", &manifest("high", "dependencies", "middle")),
        ("middle/Cargo.toml", &manifest("middle", "dependencies", "low")),
        ("low/Cargo.toml", &manifest("low", table, "high")),
        ("high/src/main.rs", ""),
        ("middle/src/lib.rs", ""),
        ("low/src/lib.rs", ""),
    ]);
    Workspace::read(folder.path())
}

#[test]
fn only_tests_may_close_a_cycle_of_crates() {
    assert!(cycles(&three_crates("dev-dependencies").dependencies).is_empty());
    assert_eq!(cycles(&three_crates("build-dependencies").dependencies), ["high low middle"]);
}

#[test]
fn crates_are_held_to_their_layers() {
    let workspace = three_crates("dev-dependencies");
    assert_eq!(workspace.roots.len(), 3);
    assert!(workspace.departures(&[("low", &[]), ("middle", &["low"]), ("high", &["middle"])]).is_empty());
    let indirect = workspace.departures(&[("low", &[]), ("between", &["low"]), ("middle", &["between"])]);
    assert_eq!(indirect, ["`high` has no place in the layers", "high/Cargo.toml:5: `high` may not use `middle`"]);
    let upward = workspace.departures(&[("middle", &["low"]), ("low", &[]), ("high", &["middle"])]);
    assert_eq!(upward, ["middle/Cargo.toml:5: `middle` may not use `low`"]);
}
