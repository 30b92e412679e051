//! Live parameters against the same values folded in.

use cutform_form::{
    Compiler, Dimension, Expr, Library, LiveParameters, Model, Place, Program, Settings, Smoothness, Source, Symbol,
};

const FORM: &str = "field u test v
param a = 2
param b = [3, 0]
param switch = 1
param setting = 4
on domain { (a^2 * u + b[0] * sin(a * u) + b[1] + if(switch > 0, u^3, setting)) * v }";

fn model(values: &[(&str, &str)], live: &LiveParameters) -> Model {
    let mut library = Library::default();
    library.add(Source::new("test.form", FORM), &|_| unreachable!()).unwrap();
    let settings = Settings { dim: 2, history: 0, boundaries: Vec::new(), has_case: true };
    let mut compiler = Compiler::new(&library, settings).unwrap();
    compiler.keep_live(live);
    let text = |text: &str| Source::new("a case", text).all();
    for (name, value) in values {
        compiler.define(&text(name), Expr::parse(&text(value)).unwrap()).unwrap();
    }
    compiler.constant(&Expr::parse(&text("2 * setting")).unwrap(), None, Dimension::NONE, "a setting").unwrap();
    compiler.finish().unwrap().0
}

fn residual(model: &mut Model) -> Program {
    let term = model.terms[0].clone();
    let place = Place { spaces: &[Smoothness { degree: 1, continuity: 0 }], normal: None, across: None };
    model.kernel(&[&term], place).unwrap().residual
}

fn all_live() -> LiveParameters {
    let live = LiveParameters::default();
    ["a", "b", "switch", "setting"].into_iter().for_each(|name| live.add(name));
    live
}

#[test]
fn compiled_code_follows_a_live_parameter() {
    let mut model = model(&[], &all_live());
    let program = residual(&mut model);
    assert!(model.set_live("a", &[0.5]) && model.set_live("b", &[-7.0, 0.0]));
    let u = 0.3f64;
    let value = program.evaluate(|symbol| if matches!(symbol, Symbol::Jet(_)) { u } else { f64::NAN })[0];
    assert!((value - (0.25 * u - 7.0 * (0.5 * u).sin() + u.powi(3))).abs() < 1e-15);
}

#[test]
fn a_change_that_code_would_not_follow_is_declined() {
    let model = model(&[], &all_live());
    for (name, values) in
        [("a", &[0.0][..]), ("b", &[3.0, 1.0]), ("b", &[3.0]), ("switch", &[-1.0]), ("setting", &[5.0])]
    {
        assert!(!model.set_live(name, values), "{name} = {values:?}");
    }
    assert!(!self::model(&[], &LiveParameters::default()).set_live("a", &[1.0]));
}

#[test]
fn fingerprints_differ_just_where_the_code_does() {
    let fingerprint = |values: &[(&str, &str)], live: &LiveParameters| {
        let model = model(values, live);
        model.fingerprint(&[model.terms[0].integrand])
    };
    let live = all_live();
    assert_eq!(fingerprint(&[], &live), fingerprint(&[("a", "5"), ("switch", "2")], &live));
    assert_ne!(fingerprint(&[], &live), fingerprint(&[("switch", "-1")], &live));
    let folded = LiveParameters::default();
    assert_ne!(fingerprint(&[], &folded), fingerprint(&[("a", "2.000000000000001")], &folded));
}

#[test]
fn a_parameter_stays_live_under_a_prefix_and_in_a_condition_that_replaces_another() {
    let base = "field u test v  param a = 2  param b = 3  param c = 2 * b  let law = a * b + c
        condition loaded() { replace param b = 10  on boundary { (u - law) * v } }";
    let mut library = Library::default();
    library.add(Source::new("a.form", "import base as p"), &|_| Ok(Source::new("base.form", base))).unwrap();
    let wall = vec!["wall".to_owned()];
    let settings = Settings { dim: 2, history: 0, boundaries: wall.clone(), has_case: true };
    let mut compiler = Compiler::new(&library, settings).unwrap();
    let live = LiveParameters::default();
    ["p.a", "p.c"].into_iter().for_each(|name| live.add(name));
    compiler.keep_live(&live);
    compiler.impose(&cutform_form::Name::new("p.loaded", &Source::new("", "").all()), &[], &wall).unwrap();
    let (mut model, _) = compiler.finish().unwrap();
    let program = residual(&mut model);
    assert!(model.set_live("p.a", &[5.0]));
    assert_eq!(program.evaluate(|_| 0.0), [-70.0]);
    assert!(!model.set_live("p.c", &[1.0]), "the condition has given it another value");
}
