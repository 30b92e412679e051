//! Values against plain arithmetic, and derivatives against finite differences.

use std::collections::HashMap;

use cutform_form::{
    Compiler, Expr, Jet, Kernel, Library, Model, Name, Place, Role, Settings, Smoothness, Source, Symbol,
};

/// One line enrols an operator in the tests of derivatives. `a` and `b` lie between 0.2 and 0.8.
const OPERATORS: &[&str] = &[
    "a + b",
    "a - b",
    "-a",
    "a * b",
    "a / b",
    "a^3",
    "a^-2",
    "a^1.5",
    "a^b",
    "2^a",
    "abs(a - b)",
    "sign(a - b) * a",
    "floor(3 * a) * b",
    "ceil(3 * a) * b",
    "mod(3 * a, b)",
    "sqrt(a)",
    "exp(a)",
    "ln(a)",
    "sin(a)",
    "cos(a)",
    "tan(a)",
    "asin(a)",
    "acos(a)",
    "atan(a)",
    "atan2(a, -b)",
    "sinh(a)",
    "cosh(a)",
    "tanh(a)",
    "asinh(a)",
    "acosh(1 + a)",
    "atanh(a)",
    "min(a, b)",
    "max(a, b, 0.4)",
    "if(a < b, a^2, a * b)",
    "if(not a >= b or a > 0.6 and b != 1, a, b^2)",
    "dot([a, b], [b^2, a])",
    "inner(M(a, b), M(b, a))",
    "outer([a, b], [b, a^2])[0, 1]",
    "(M(a, b) * [a, b])[1]",
    "(M(a, b) * M(b, a))[1, 0]",
    "sym(M(a, b))[0, 1]",
    "skew(M(a, b))[0, 1]",
    "tr(M(a, b))",
    "det(M(a, b))",
    "inv(M(a, b))[0, 1]",
    "transpose(M(a, b))[0, 1]",
    "norm([a, b])",
    "norm(M(a, b))",
    "erf(a * b)",
    "clamp(a, 0.3, 0.1 + b)",
    "cross([a, b], [b^2, a])",
    "cross([a, b, 1], [b^2, a, a * b])[1]",
    "dev(M(a, b))[1, 1]",
    "diff(sin(a * b), a)",
];

const PRELUDE: &str = "fn M(a, b) = [[2 + a, a * b], [b^2, 3 - b]]\nfield u test v\nfield w: vector test z\n";

/// Any angle would do; derivatives along the grid then differ from those along x and y.
const AXES: [[f64; 3]; 3] = [[0.8, 0.6, 0.0], [-0.6, 0.8, 0.0], [0.0, 0.0, 1.0]];

const SPACES: [Smoothness; 3] = [Smoothness { degree: 3, continuity: 0 }; 3];

fn model(declarations: &str, drawn: &[&str]) -> Model {
    let mut library = Library::default();
    let text = format!("{PRELUDE}{declarations}\non boundary {{ u * v + dot(w, z) }}");
    library.add(Source::new("test.form", &text), &|_| unreachable!()).unwrap_or_else(|error| panic!("{error}"));
    let settings = Settings { dim: 2, history: 2, boundaries: vec!["wall".into()], has_case: true };
    let mut compiler = Compiler::new(&library, settings).unwrap_or_else(|error| panic!("{error}"));
    compiler.set_degree(3);
    compiler.set_cell_size(1.0);
    compiler.set_axes(&AXES);
    for text in drawn {
        let span = Source::new("value", text).all();
        let result = Expr::parse(&span).and_then(|expr| compiler.draw(&Name::new("drawn", &span), &expr));
        result.unwrap_or_else(|error| panic!("{error}"));
    }
    compiler.finish().unwrap_or_else(|error| panic!("{error}")).0
}

fn kernel(declarations: &str, across: Option<usize>) -> Kernel {
    let mut model = model(declarations, &[]);
    let term = model.terms[0].clone();
    model.kernel(&[&term], Place { spaces: &SPACES, normal: across.map(|_| [1.0, 0.0, 0.0]), across }).unwrap()
}

/// A seeded value between 0.2 and 0.8 for each symbol.
fn value_of(seed: u64, symbol: Symbol) -> f64 {
    let hash = format!("{symbol:?}").bytes().fold(seed, |hash, byte| hash.wrapping_mul(1_000_003) ^ u64::from(byte));
    0.2 + 0.6 * fastrand::Rng::with_seed(hash).f64()
}

/// The entries of each expression.
fn values(declarations: &str, texts: &[&str], bind: impl Fn(Symbol) -> f64) -> Vec<Vec<f64>> {
    let model = model(declarations, texts);
    model.drawn[2..].iter().map(|drawn| model.evaluate(&drawn.entries, &bind)).collect()
}

#[track_caller]
fn assert_same(declarations: &str, left: &str, right: &str) {
    let both = values(declarations, &[left, right], |symbol| value_of(1, symbol));
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * a.abs().max(b.abs()).max(1.0);
    assert!(
        both[0].len() == both[1].len() && both[0].iter().zip(&both[1]).all(is_near),
        "{left} against {right}: {both:?}"
    );
}

/// Checks a slope against central differences of `f`. Gives `false` if `f` is too rough there to tell.
#[track_caller]
fn matches_differences(slope: f64, f: impl Fn(f64) -> f64, what: &str) -> bool {
    let [coarse, fine] = [2e-5, 1e-5].map(|step| (f(step) - f(-step)) / (2.0 * step));
    let tolerance = 1e-6 * (1.0 + fine.abs() + f(0.0).abs());
    let is_smooth = (coarse - fine).abs() < tolerance && (f(1e-5) - 2.0 * f(0.0) + f(-1e-5)).abs() < 0.1 * tolerance;
    assert!(!is_smooth || (slope - fine).abs() < tolerance, "{what}: {slope} against {fine}");
    is_smooth
}

/// Checks every entry of the Jacobian, the absent ones too, and gives whether all could be.
fn jacobian_is_right(declarations: &str, across: Option<usize>, seed: u64) -> bool {
    let kernel = kernel(declarations, across);
    let slopes = kernel.jacobian.evaluate(|symbol| value_of(seed, symbol));
    let entries: HashMap<_, _> =
        kernel.entries.iter().map(|&(test, trial, output)| ((test, trial), slopes[output])).collect();
    let mut all = true;
    for &symbol in kernel.residual.inputs() {
        let Symbol::Jet(trial @ Jet { role: Role::State(0), .. }) = symbol else { continue };
        let moved =
            |step| kernel.residual.evaluate(|other| value_of(seed, other) + if other == symbol { step } else { 0.0 });
        for (row, &test) in kernel.rows.iter().enumerate() {
            all &= matches_differences(
                entries.get(&(test, trial)).copied().unwrap_or(0.0),
                |step| moved(step)[row],
                declarations,
            );
        }
    }
    all
}

fn gradient_is_right(declarations: &str, text: &str, seed: u64) -> bool {
    let model = model(declarations, &[text, &format!("grad({text})")]);
    let slopes = model.evaluate(&model.drawn[3].entries, |symbol| value_of(seed, symbol));
    (0..2).all(|axis| {
        let moved = |step, symbol| value_of(seed, symbol) + if symbol == Symbol::Coordinate(axis) { step } else { 0.0 };
        matches_differences(
            slopes[axis as usize],
            |step| model.evaluate(&model.drawn[2].entries, |s| moved(step, s))[0],
            text,
        )
    })
}

#[test]
fn every_operator_has_the_right_derivative() {
    for operator in OPERATORS {
        let function = format!("fn f(a, b) = {operator}\n");
        let form =
            format!("{function}on domain {{ f(u, w[1]) * v + dot(grad(f(w[0], u)), z) + dt(f(u, w[0])) * div(z) }}");
        assert!((0..8).filter(|&seed| jacobian_is_right(&form, None, seed)).count() >= 6, "{operator}");
        assert!((0..8).filter(|&seed| gradient_is_right(&function, "f(x[0], x[1])", seed)).count() >= 6, "{operator}");
    }
}

#[test]
fn random_expressions_have_the_right_derivative() {
    let mut checked = 0;
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        // `inside` keeps each result where every operator is defined.
        let mut form = String::from("fn inside(a) = 0.5 + 0.29 * sin(a)\n");
        let mut names =
            ["u", "w[0]", "grad(u)[1]", "div(w) / 3", "x[0]", "t"].map(|leaf| format!("inside({leaf})")).to_vec();
        for i in 0..6 {
            let [a, b] = [(); 2].map(|()| names[rng.usize(names.len().saturating_sub(6)..names.len())].clone());
            let operator = OPERATORS[rng.usize(..OPERATORS.len() - 1)];
            form += &format!("fn f{i}(a, b) = {operator}\nlet e{i} = inside(f{i}({a}, 0.99 * {b}))\n");
            names.push(format!("e{i}"));
        }
        form += "on domain { e5 * e4 * v + dot(grad(e3), grad(v)) + dt(e2) * z[1] }";
        checked += usize::from(jacobian_is_right(&form, None, seed));
    }
    assert!(checked > 280, "only {checked} were smooth enough to check");
}

#[test]
fn values_on_faces_have_the_right_derivative() {
    for term in ["jump(dn(u)^2) * avg(v)", "avg(u * dn(w[0])) * jump(dn(v))", "plus(dn(u)) * minus(sin(dn(u)) * dn(v))"]
    {
        assert!(jacobian_is_right(&format!("on skeleton {{ {term} }}"), Some(0), 0), "{term}");
    }
    let residual = |term: &str| {
        kernel(&format!("on skeleton {{ ({term}) * v }}"), Some(0)).residual.evaluate(|s| value_of(0, s))[0]
    };
    assert!((residual("jump(dn(u)^2)") - residual("2 * avg(dn(u)) * jump(dn(u))")).abs() < 1e-14);
    assert!((residual("jump(dn(u))") - residual("plus(dn(u)) - minus(dn(u))")).abs() < 1e-14);
}

#[test]
fn notation_is_that_of_mathematics() {
    let cases = [
        ("-3^2", -9.0),
        ("2^3^2", 512.0),
        ("2**3", 8.0),
        ("2^-1", 0.5),
        ("1/2*4", 2.0),
        ("8/4/2", 1.0),
        ("1 - 2 - 3", -4.0),
        ("1e-3", 0.001),
        (".5", 0.5),
        ("2.", 2.0),
        ("1.e2", 100.0),
        ("1_000", 1000.0),
        ("−2 × 3²", -18.0),
        ("1e−2", 0.01),
        ("if(1 < 2 < 3, 1, 0)", 1.0),
        ("if(3 > 2 > 2, 1, 0)", 0.0),
        ("if(not 1 < 2 and 1 > 2, 1, 0)", 0.0),
        ("φ * µ", 6.0),
        ("5 um", 5e-6),
        ("5 [µm]", 5e-6),
        ("5μm", 5e-6),
        ("180deg", std::f64::consts::PI),
        ("2 g/cm^3", 2000.0),
        ("([1, 2] [mm])[1]", 0.002),
        ("third", 0.001 / 3.0),
        ("if(dim == 3, x[2], 7)", 7.0),
    ];
    let found = values("param φ = 2 param μ = 3 param third = 1/3 [mm]", &cases.map(|case| case.0), |_| f64::NAN);
    cases.iter().zip(found).for_each(|(case, found)| assert_eq!(found, [case.1], "{}", case.0));
}

#[test]
fn tensors_follow_the_conventions_of_ufl() {
    assert_same("", "grad([x[1]^2, 3 * x[0]])", "[[0, 2 * x[1]], [3, 0]]");
    assert_same("", "div([[x[1], x[1]^2], [x[0], 0]])", "[2 * x[1], 1]");
    assert_same("", "div(outer(w, x))", "grad(w) * x + 2 * w");
    assert_same("", "dot(x, M(u, 2))", "transpose(M(u, 2)) * x");
    assert_same("", "inv(M(u, 2)) * M(u, 2)", "I");
    assert_same("", "det([[1, 2, u], [0, 3, 4], [5, 0, 6]])", "58 - 15 * u");
    assert_same("", "dt(sin(2 * t) * x)", "2 * cos(2 * t) * x");
    assert_same("", "w + 0", "w");
}

#[test]
fn vector_calculus_agrees_with_its_components() {
    assert_same("", "curl(w)", "grad(w)[1, 0] - grad(w)[0, 1]");
    assert_same("", "curl([-x[1], x[0]])", "2");
    assert_same("", "curl(x[0] * x[1]^2)", "[2 * x[0] * x[1], -x[1]^2]");
    assert_same("", "curl(curl(w))", "grad(div(w)) - laplace(w)");
    assert_same("", "laplace(x[0]^3 * x[1]^2)", "6 * x[0] * x[1]^2 + 2 * x[0]^3");
    assert_same("", "cross([1, 2, 3], [4, 5, u])", "[2 * u - 15, 12 - u, -3]");
    assert_same("", "cross([1, 2], w)", "w[1] - 2 * w[0]");
    assert_same("", "dev([[1, 2, 3], [4, 5, 6], [7, 8, 9]])", "[[-4, 2, 3], [4, 0, 6], [7, 8, 4]]");
    assert_same("", "identity(3)", "[[1, 0, 0], [0, 1, 0], [0, 0, 1]]");
    assert_same("", "[clamp(u, 0, 1), clamp(u, 1, 2), clamp(u, -1, 0.1)]", "[u, 1, 0.1]");
}

#[test]
fn the_curl_in_three_dimensions_is_right_handed() {
    let library = Library::default();
    let settings = Settings { dim: 3, history: 0, boundaries: Vec::new(), has_case: true };
    let mut compiler = Compiler::new(&library, settings).unwrap();
    compiler.set_axes(&AXES);
    let text = Source::new("value", "curl([3 * x[2], 5 * x[0], 7 * x[1]])").all();
    compiler.draw(&Name::new("curl", &text), &Expr::parse(&text).unwrap()).unwrap();
    let (model, _) = compiler.finish().unwrap();
    let found = model.evaluate(&model.drawn[0].entries, |_| 0.3);
    assert!(found.iter().zip([7.0, 3.0, 5.0]).all(|(found, curl)| (found - curl).abs() < 1e-14), "{found:?}");
}

#[test]
fn the_error_function_has_its_tabulated_values() {
    // Abramowitz and Stegun, table 7.1.
    let found = values("", &["erf(0.5)", "erf(u)", "erf(-2 * u)"], |_| 1.0).concat();
    let table = [0.520_499_877_8, 0.842_700_792_9, -0.995_322_265_0];
    assert!(found.iter().zip(table).all(|(found, value)| (found - value).abs() < 1e-10), "{found:?}");
    let slope = "2 / sqrt(pi) * exp(-u^2)";
    assert_same("", "diff(diff(diff(diff(erf(u), u), u), u), u)", &format!("diff(diff(diff({slope}, u), u), u)"));
}

#[test]
fn a_variation_is_the_weak_form_that_one_derives_by_hand() {
    let energy = "let W = u^2 * dot(grad(u), grad(u)) / 2 + u * div(w) + cosh(norm(w))\n";
    let by_u = "(u * dot(grad(u), grad(u)) + div(w)) * v + u^2 * dot(grad(u), grad(v))";
    let by_w = "u * div(z) + sinh(norm(w)) / norm(w) * dot(w, z)";
    let residual = |term: &str| {
        let kernel = kernel(&format!("{energy}on domain {{ {term} }}"), None);
        (kernel.rows, kernel.residual.evaluate(|symbol| value_of(3, symbol)))
    };
    let both = format!("{by_u} + {by_w}");
    for (varied, by_hand) in [("variation(W, u)", by_u), ("variation(W, w)", by_w), ("variation(W)", &both)] {
        let [(rows, found), (expected_rows, expected)] = [varied, by_hand].map(residual);
        assert_eq!(rows, expected_rows, "{varied}");
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-13), "{varied}");
    }
}

#[test]
fn models_are_the_same_however_a_sum_is_split_into_terms() {
    let whole = model("on domain { u^2 * v + u * div(z) + x[0] * v }", &[]);
    let split = |source: &str| model(&format!("on domain {{ u^2 * v }} on domain {{ u * div(z) }} {source}"), &[]);
    assert!(whole.solves_the_same_as(&split("on domain { x[0] * v }")));
    for other in ["", "on domain { x[1] * v }", "on domain { x[0] * z[0] }", "on wall { x[0] * v }"] {
        assert!(!whole.solves_the_same_as(&split(other)), "{other}");
    }
}

#[test]
fn diff_takes_any_expression() {
    let laws = "let F = I + grad(w)\nlet e = sym(grad(w))\nparam c = 2\nlet W = inner(e, e) + tr(e)^2\nfn P(A) = diff(det(A), A)";
    assert_same(laws, "diff(ln(det(F)), F)", "transpose(inv(F))");
    assert_same(laws, "diff(div(w), grad(w))", "I");
    assert_same(laws, "diff(W, e)", "2 * e + 2 * tr(e) * I");
    assert_same(laws, "P(2 * F)", "det(2 * F) * transpose(inv(2 * F))");
    assert_same(laws, "diff(diff(sin(u)^3, sin(u)), sin(u))", "6 * sin(u)");
    assert_same(laws, "diff(2 * u^c, c)", "2 * u^2 * ln(u)");
    assert_same(laws, "diff(u^2 + dot(grad(u), grad(u)), u)", "2 * u");
}

#[test]
fn derivatives_at_zero_are_finite_and_right() {
    let at = |term: &str, u: f64| {
        let kernel = kernel(&format!("param p = 2\non domain {{ {term} }}"), None);
        [kernel.residual.evaluate(|_| u), kernel.jacobian.evaluate(|_| u)].concat()
    };
    let terms = [
        "norm(w) * dot(w, z)",
        "abs(u)^1.5 * v",
        "u^p * v",
        "norm(w)^0.5 * w[0] * v",
        "sqrt(u) * u * v",
        "sqrt(dot(w, w))^3 * v",
    ];
    terms.iter().for_each(|term| assert!(at(term, 0.0).iter().all(|&value| value == 0.0), "{term}"));
    assert_eq!(at("if(u > 0, sqrt(u), 0) * v", -1.0), [0.0, 0.0]);
}

#[test]
fn a_name_may_hide_a_built_in() {
    assert_same("param k = 7\nlet n = 2\nfn min(a, b) = a + b", "min(k, n)", "9");
}
