//! The residual and its linearisation as a LaTeX document.
//!
//! The scalar graph has lost the tensors, so this works on the text: `expand` writes out functions and local names,
//! `vary` differentiates the result, and `tex` prints it. A `let` or `param` keeps its name, and is listed below.

mod expand;
mod tex;
mod vary;

use rustc_hash::FxHashMap;

use crate::script::{FieldNames, Group, Line, Script};
use crate::syntax::{Item, Name, Parameter, Weak};
use crate::{Diagnostic, Expr, Model, Result, Span, limits};

const PREAMBLE: &str = r"% Written by cutform explain
\documentclass{article}
\usepackage[a4paper, margin=2cm]{geometry}
\usepackage{amsmath}
\newcommand{\row}[1]{\par\smallskip\noindent\hangindent=4em\hspace*{1.5em}$\displaystyle #1$\par}
\raggedright
\setlength{\lineskip}{4pt}
\begin{document}
";

const ABOUT_VARIATIONS: &str = r"The derivative of the residual in the direction of the variations $\delta$. Past states
do not vary, so $\partial_t\,\delta f$ is $\delta f$ times the newest weight of the time scheme.
";

const ABOUT_FLUXES: &str = r"\par\medskip With $R$ the integrand over $\Omega$, and $v$ the test function of a field $u$:
conormal$(u) = \partial R / \partial(\nabla v) \cdot n$ is its flux, stiffness$(u)$ the derivative of that by
$\partial_n u$, and adjoint$(u)$ the part of $\partial R / \partial(\nabla u) \cdot n$ that is not transport.
given$(f, u, g)$ is $f$ with $g$ for the value of $u$, and $a : b$ contracts all indices.
";

struct Writer<'a> {
    script: &'a Script,
    /// The names whose values have been met, in that order.
    definitions: Vec<Definition>,
    /// The value of each local name that has been met, written out, by the number of its binding.
    locals: FxHashMap<usize, Option<Expr>>,
    work: usize,
    depth: usize,
}

/// A `let` or `param`, written out.
#[derive(Clone)]
struct Definition {
    name: String,
    value: Expr,
    /// `None` if it is free of the fields.
    variation: Option<Expr>,
}

impl<'a> Writer<'a> {
    fn new(script: &'a Script) -> Self {
        Self { script, definitions: Vec::new(), locals: FxHashMap::default(), work: 0, depth: 0 }
    }

    /// Runs one step of a walk over an expression, within the limits.
    fn step<T>(&mut self, place: &Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.work += 1;
        self.depth += 1;
        if self.work > limits::TYPESET || self.depth > 2 * limits::DEPTH {
            let error = Diagnostic::new("the form is too large to typeset, with its functions written out").at(place);
            return Err(error.help("name repeated parts with `let`"));
        }
        let result = work(self);
        self.depth -= 1;
        result
    }

    /// The rows of a group in the residual, and in its linearisation.
    fn group(&mut self, group: &Group) -> Result<[String; 2]> {
        let mut parts = [String::new(), String::new()];
        for Line { item, scope } in &group.lines {
            let locals = self.locals(scope)?;
            match item {
                Item::Override(Parameter { name, value: Some(value), .. }) => {
                    let value = self.expand(value, &locals)?;
                    if value.as_name().is_none_or(|same| same.text != name.text) {
                        parts[0] +=
                            &row(&format!(r"\text{{with }} {} = {}", tex::symbol(&name.text), self.tex(&value)?));
                    }
                }
                Item::Weak(Weak { regions, integrand, .. }) => {
                    let integrand = self.expand(integrand, &locals)?;
                    let variation = self.vary(&integrand)?;
                    for (part, integrand) in parts.iter_mut().zip([Some(integrand), variation]) {
                        *part += &integrand.map_or(Ok(String::new()), |terms| self.integral(regions, &terms))?;
                    }
                }
                Item::Fix { target, value, regions } => {
                    let [target, value] =
                        [target, value].map(|side| self.expand(side, &locals).and_then(|e| self.tex(&e)));
                    let place = if regions.is_empty() { tex::text("boundary") } else { tex::regions(regions) };
                    parts[0] += &row(&format!(r"{} = {} \quad \text{{strongly on }} {place}", target?, value?));
                }
                Item::Gauge(field) => {
                    let field = tex::symbol(&field.text);
                    parts[0] +=
                        &row(&format!(r"\int_\Omega {field} = 0 \quad \text{{unless the equations set its level}}"));
                }
                _ => {}
            }
        }
        if let Some(heading) = &group.heading {
            let heading = format!("\\subsection*{{${}$}}\n", tex::text(heading));
            parts.iter_mut().filter(|part| !part.is_empty()).for_each(|part| part.insert_str(0, &heading));
        }
        Ok(parts)
    }

    fn integral(&mut self, regions: &[Name], integrand: &Expr) -> Result<String> {
        let terms = self.tex(integrand)?;
        Ok(if terms == "0" {
            String::new()
        } else if matches!(regions, [only] if only.text == "global") {
            row(&format!(r"{{}} + \Bigl[ {terms} \Bigr]"))
        } else {
            row(&format!(r"{{}} + \int_{{{}}} \Bigl[ {terms} \Bigr]", tex::regions(regions)))
        })
    }
}

fn row(mathematics: &str) -> String {
    format!("\\row{{{mathematics}}}\n")
}

impl Model {
    /// A LaTeX document with the residual, its linearisation, and the names that they use.
    pub fn latex(&self, title: &str) -> Result<String> {
        let mut writer = Writer::new(&self.script);
        let [mut residual, mut linearisation, mut definitions, mut variations] = <[String; 4]>::default();
        for group in &self.script.groups {
            let [rows, varied] = writer.group(group)?;
            residual += &rows;
            linearisation += &varied;
        }
        for Definition { name, value, variation } in writer.definitions.clone() {
            definitions += &row(&format!("{} = {}", tex::symbol(&name), writer.tex(&value)?));
            if let Some(variation) = variation {
                variations += &row(&format!("{} = {}", tex::symbol(&vary::varied(&name)), writer.tex(&variation)?));
            }
        }
        residual += if residual.contains("conormal") { ABOUT_FLUXES } else { "" };
        let list = |pick: fn(&FieldNames) -> &String| {
            Vec::from_iter(self.script.fields.iter().map(|names| tex::symbol(pick(names)))).join(", ")
        };
        let fields = list(|names| &names.field);
        let tests = list(|names| &names.test);
        let title = tex::text(title);
        let section = |heading: &str, rows: String| {
            if rows.is_empty() { rows } else { format!("\\section*{{{heading}}}\n{rows}") }
        };
        let task = format!("Find ${fields}$ such that the sum of these integrals vanishes for all ${tests}$.\n");
        let parts = [
            section(&format!("Residual of ${title}$"), task + &residual),
            section("Definitions", definitions),
            section("Linearisation", format!("{ABOUT_VARIATIONS}{linearisation}")),
            section("Variations of the definitions", variations),
        ];
        Ok(format!("{PREAMBLE}{}\\end{{document}}\n", parts.concat()))
    }
}
