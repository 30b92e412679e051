//! `cutform explain`: what a form or a case declares, and what the compiler makes of it.

use std::sync::Arc;

use cutform_case::{Case, Catalogue, keys};
use cutform_diagnostic::{Result, Source};
use cutform_engine::{FormWithoutCase, Problem, Setup, value_of};
use cutform_form::{Dimension, Field, FieldKind, Kernel, Model, Quantity, Region, Regularity, Term};

use crate::table::aligned;

/// A form or a case, compiled to be described. `Display` gives the description.
pub struct Explanation {
    name: String,
    headline: String,
    model: Model,
    /// What is known of the space of each declared field.
    spaces: Vec<String>,
    conditions: Vec<Vec<String>>,
    /// For each region its kernel, and its number of points if there is a grid.
    kernels: Vec<(Region, Kernel, Option<usize>)>,
}

/// The terms on each region that has any.
fn by_region(terms: &[Term]) -> Vec<Vec<Term>> {
    let (mut rest, mut groups) = (terms.to_vec(), Vec::<Vec<Term>>::new());
    while let Some(region) = rest.first().map(|term| term.region.clone()) {
        groups.push(rest.extract_if(.., |term| term.region == region).collect());
    }
    groups.sort_by_key(|terms| terms[0].region.name().is_some());
    groups
}

impl Explanation {
    /// Of a form with its defaults, in which all conditions stand together on one boundary.
    pub fn of_form(source: &Arc<Source>, catalogue: Catalogue) -> Result<Self> {
        let (mut form, mut kernels) = (FormWithoutCase::new(source, catalogue)?, Vec::new());
        for terms in by_region(&form.model.terms) {
            let region = match terms[0].region.clone() {
                Region::Boundary(name) if name != "wall" => continue,
                Region::Boundary(_) => Region::Boundary("all conditions".into()),
                region => region,
            };
            kernels.push((region, form.kernel(&Vec::from_iter(&terms))?, None));
        }
        let headline = format!("{}: in {}D, with cubic splines and the defaults", source.name, form.dim);
        let conditions = form.signatures.into_iter().map(|signature| vec![signature]).collect();
        Ok(Self { name: source.name.clone(), headline, model: form.model, spaces: Vec::new(), conditions, kernels })
    }

    /// Of a case, with its values, its grid and the conditions that it applies.
    pub fn of_case(case: &Case) -> Result<Self> {
        let problem = Problem::with(case, &Setup::default())?;
        let mut discretisation = problem.discretisation().clone();
        let mut kernels = Vec::new();
        for terms in by_region(&discretisation.model().terms) {
            let measures = discretisation.measures(&terms[0].region, discretisation.scheme());
            let points = measures.iter().map(|measure| measure.point_count()).sum();
            let first = discretisation.integrals(&terms)?.into_iter().next();
            kernels.extend(first.map(|integral| (terms[0].region.clone(), integral.kernel, Some(points))));
        }
        let space = |(field, spaces): (&Field, &Vec<Regularity>)| {
            let unknowns = discretisation.dofs().unknowns(&field.components).len();
            let mut kinds = Vec::from_iter(spaces.iter().map(|space| describe_splines(space, discretisation.dim())));
            kinds.dedup();
            if kinds.is_empty() { String::new() } else { format!("{}, {unknowns} coefficients", kinds.join("; ")) }
        };
        let model = discretisation.model().clone();
        let spaces = model.fields.iter().zip(discretisation.field_spaces()).map(space).collect();
        let boundaries = case.root()?.entries(keys::BOUNDARIES)?;
        let conditions = boundaries.map(|(name, node)| vec![name.text.clone(), node.written()]).collect();
        Ok(Self { name: case.name().to_owned(), headline: problem.describe(), model, spaces, conditions, kernels })
    }

    /// A LaTeX document with the residual and its linearisation.
    pub fn latex(&self) -> Result<String> {
        self.model.latex(self.name.rsplit(['/', '\\']).next().unwrap_or_default())
    }

    fn declared(&self) -> impl Iterator<Item = &Field> {
        self.model.fields.iter().filter(|field| !matches!(field.kind, FieldKind::Gauge(_)))
    }

    fn fields(&self) -> Vec<Vec<String>> {
        let row = |(index, field): (usize, &Field)| {
            let drawn = self.model.drawn.iter().find(|drawn| drawn.name == field.name);
            let shape = drawn.map_or("global", |drawn| ["scalar", "vector", "tensor"][drawn.shape.len().min(2)]);
            let is_gauged = self.model.fields.iter().any(|other| other.kind == FieldKind::Gauge(index));
            let (space, gauge) = (self.spaces.get(index).cloned(), is_gauged.then(|| "gauged".to_owned()));
            [field.name.clone(), shape.into(), drawn.map_or(String::new(), unit)]
                .into_iter()
                .chain(space)
                .chain(gauge)
                .collect()
        };
        self.declared().enumerate().map(row).collect()
    }

    fn pattern(&self) -> Vec<Vec<String>> {
        let block = |equation: &Field, field: &Field| {
            let is_here = |kernel: &Kernel| {
                let holds = |field: &Field, component: u16| field.components.contains(&component.into());
                kernel
                    .entries
                    .iter()
                    .any(|(test, trial, _)| holds(equation, test.component) && holds(field, trial.component))
            };
            let letters =
                self.kernels.iter().filter(|(_, kernel, _)| is_here(kernel)).map(|(region, ..)| match region {
                    Region::Domain => 'D',
                    Region::Skeleton => 'S',
                    Region::Ghost => 'G',
                    Region::Boundary(_) => 'B',
                });
            let letters = Vec::from_iter(letters);
            if letters.is_empty() {
                ".".into()
            } else {
                "DSGB".chars().filter(|letter| letters.contains(letter)).collect()
            }
        };
        let header = ["equation \\ field".into()].into_iter().chain(self.declared().map(|field| field.name.clone()));
        let row = |equation: &Field| {
            [equation.name.clone()].into_iter().chain(self.declared().map(|field| block(equation, field))).collect()
        };
        [header.collect()].into_iter().chain(self.declared().map(row)).collect()
    }

    fn sizes(&self) -> Vec<Vec<String>> {
        let header = ["region", "residual terms", "operations", "Jacobian terms", "operations", "linear", "points"];
        let columns = header.len() - usize::from(self.spaces.is_empty());
        let row = |(region, kernel, points): &(Region, Kernel, Option<usize>)| {
            let name = region.name().map_or_else(|| format!("{region:?}").to_lowercase(), String::from);
            let counts =
                [kernel.rows.len(), kernel.residual.operations(), kernel.entries.len(), kernel.jacobian.operations()];
            let rest = [if kernel.is_linear { "yes" } else { "no" }.into()]
                .into_iter()
                .chain(points.map(|count| count.to_string()));
            [name].into_iter().chain(counts.map(|count| count.to_string())).chain(rest).collect()
        };
        [header.map(String::from)[..columns].to_vec()].into_iter().chain(self.kernels.iter().map(row)).collect()
    }
}

fn unit(quantity: &Quantity) -> String {
    quantity.dimension.filter(|&unit| unit != Dimension::NONE).map_or(String::new(), |unit| unit.to_string())
}

impl std::fmt::Display for Explanation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let parameter = |quantity: &Quantity| {
            let value = if quantity.span.text() == quantity.name {
                "no default".into()
            } else {
                value_of(&self.model, quantity)
            };
            vec![quantity.name.clone(), unit(quantity), Vec::from_iter(value.split_whitespace()).join(" ")]
        };
        let sections = [
            ("Fields", self.fields()),
            ("Parameters, in SI", self.model.parameters.iter().map(parameter).collect()),
            ("Conditions", self.conditions.clone()),
            ("Reports", self.model.reports.iter().map(|report| vec![report.name.clone(), unit(report)]).collect()),
            ("Blocks of the Jacobian (D domain, S skeleton, G ghost, B boundary)", self.pattern()),
            ("Kernels, for one point", self.sizes()),
        ];
        f.write_str(&self.headline)?;
        sections.iter().try_for_each(|(title, rows)| {
            write!(f, "\n\n{title}:\n{}", if rows.is_empty() { "  none".into() } else { aligned(rows) })
        })
    }
}

/// As in `degree 2, C1`, or `degree 2 × 1, C1 × 0`.
fn describe_splines(space: &Regularity, dim: usize) -> String {
    let [degrees, continuities] = [space.degrees.map(|degree| degree as isize), space.continuities].map(|orders| {
        let shown = if orders[..dim].iter().all(|&order| order == orders[0]) { 1 } else { dim };
        Vec::from_iter(orders[..shown].iter().map(isize::to_string)).join(" × ")
    });
    format!("degree {degrees}, C{continuities}")
}
