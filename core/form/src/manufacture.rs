//! The method of manufactured solutions (Roache 2002): terms that make given fields the exact solution of a model.
//!
//! The integrand on the domain is Σ cᵢ Dⁱ(test). With the exact fields in the cᵢ, integration by parts moves every
//! derivative off the test function. That leaves a source in the domain and a flux on the boundary. The model's own
//! boundary terms take no part in this, so a solve shows whether they are consistent.

use crate::graph::{Jet, Role, Scalar, Symbol, depends};
use crate::{Field, FieldKind, Model, Quantity, Reduction, ReductionKind, Region, Result, Term};

impl Model {
    /// Makes [`Self::exact`] the solution. It must hold each declared field.
    ///
    /// A boundary on which a field has no term and no `fix` gets the exact flux. Each of `boundaries` is a region,
    /// followed by the others that contain it. `dt` stays a difference, so the steps in time add no error.
    pub fn manufacture(&mut self, boundaries: &[Vec<Region>]) -> Result<()> {
        let volume = self.volume();
        let volume = self.with_exact(volume);
        for field in self.fields.clone() {
            let (source, flux) = self.by_parts(volume, |jet| field.components.contains(&jet.component.into()));
            let is_free = |regions: &&Vec<Region>| {
                let terms = self.terms.iter().chain(self.fixes.iter().map(|fix| &fix.projection));
                let here =
                    Vec::from_iter(terms.filter(|term| regions.contains(&term.region)).map(|term| term.integrand));
                !field.is_among(&self.graph.symbols(&here, depends::TEST))
            };
            let fluxes = Vec::from_iter(boundaries.iter().filter(is_free).map(|regions| (regions[0].clone(), flux)));
            for (region, load) in [(Region::Domain, source)].into_iter().chain(fluxes) {
                self.terms.push(Term { region, integrand: self.graph.scale(-1.0, load), span: field.span.clone() });
            }
        }
        self.exact.iter().try_for_each(|(_, exact)| self.graph.check(&exact.span))
    }

    /// Makes [`Self::exact`] the start, and the reports its distance: for each field, the squared L2 norms of its
    /// error, of the error's gradient, of the exact field and of its gradient.
    pub fn report_errors(&mut self) -> Result<()> {
        (self.initial, self.reports, self.warnings) = (self.exact.clone(), Vec::new(), Vec::new());
        self.exact.clone().iter().try_for_each(|(field, exact)| {
            self.report_norms(*field, exact);
            self.graph.check(&exact.span)
        })
    }

    fn volume(&mut self) -> Scalar {
        let terms = self.terms.iter().filter(|term| term.region == Region::Domain);
        self.graph.dot(terms.map(|term| (term.integrand, Scalar::ONE)))
    }

    /// Whether the terms on the domain depend on `h`.
    pub fn is_stabilised(&mut self) -> bool {
        let volume = self.volume();
        self.graph.symbols(&[volume], depends::SETTING).contains(&Symbol::CellSize)
    }

    /// For each field, its highest derivative on the domain and that of its test function, where `h` is no factor.
    pub fn equation_orders(&mut self) -> Vec<[usize; 2]> {
        let volume = self.volume();
        let limit = self
            .graph
            .substitute(&[volume], depends::SETTING, |_, symbol| (symbol == Symbol::CellSize).then_some(Scalar::ZERO));
        let symbols = self.graph.symbols(&limit, depends::JET);
        let highest = |field: &Field, role: Role| {
            let order = |symbol: &Symbol| match symbol {
                Symbol::Jet(jet) if jet.role == role && field.is_among(&[*symbol]) => {
                    jet.order.map(usize::from).iter().sum()
                }
                _ => 0,
            };
            symbols.iter().map(order).max().unwrap_or(0)
        };
        self.fields.iter().map(|field| [Role::State(0), Role::Test].map(|role| highest(field, role))).collect()
    }

    /// `value` with the exact fields in place of the unknowns and their past. Multipliers of gauges are zero.
    fn with_exact(&mut self, value: Scalar) -> Scalar {
        let Self { graph, fields, exact, axes, .. } = self;
        let replace = |graph: &mut crate::graph::Graph, symbol| {
            let Symbol::Jet(Jet { role: Role::State(age), component, order, .. }) = symbol else { return None };
            let owner = exact.iter().find(|(field, _)| fields[*field].components.contains(&component.into()));
            let Some((field, given)) = owner else { return Some(Scalar::ZERO) };
            let entry = given.entries[usize::from(component) - fields[*field].components.start];
            let mut value = graph.substitute(&[entry], depends::TIME, |graph, _| Some(graph.symbol(Symbol::Time(age))));
            for (axis, &direction) in axes.iter().enumerate() {
                (0..order[axis]).for_each(|_| value = graph.along_axis(&value, axis, direction));
            }
            Some(value[0])
        };
        graph.substitute(&[value], depends::UNKNOWN | depends::PAST, replace)[0]
    }

    /// What the wanted test functions' share of an integrand becomes in the domain and on its boundary.
    fn by_parts(&mut self, integrand: Scalar, is_wanted: impl Fn(Jet) -> bool) -> (Scalar, Scalar) {
        let graph = &mut self.graph;
        let mut source = Vec::new();
        let mut flux = Vec::new();
        for symbol in graph.symbols(&[integrand], depends::TEST) {
            let Symbol::Jet(mut test) = symbol else { continue };
            if !is_wanted(test) {
                continue;
            }
            let mut factor = graph.partial(&[integrand], symbol)[0];
            while let Some(axis) = test.order.iter().position(|&order| order > 0) {
                test.order[axis] -= 1;
                let normal = graph.symbol(Symbol::Normal(axis as u8));
                flux.push((graph.multiply(factor, normal), graph.symbol(Symbol::Jet(test))));
                let slope = graph.along_axis(&[factor], axis, self.axes[axis])[0];
                factor = graph.scale(-1.0, slope);
            }
            source.push((factor, graph.symbol(Symbol::Jet(test))));
        }
        (graph.dot(source), graph.dot(flux))
    }

    fn report_norms(&mut self, field: usize, exact: &Quantity) {
        let graph = &mut self.graph;
        let mut entries = Vec::new();
        let error = |(component, &entry)| {
            let unknown = graph.jet(Role::State(0), component);
            graph.subtract(unknown, entry)
        };
        let errors = Vec::from_iter(self.fields[field].components.clone().zip(&exact.entries).map(error));
        let axes = if self.fields[field].kind == FieldKind::Spline { &self.axes[..] } else { &[] };
        for values in [errors, exact.entries.clone()] {
            let slopes =
                axes.iter().enumerate().flat_map(|(axis, &direction)| graph.along_axis(&values, axis, direction));
            for squared in [values.clone(), slopes.collect()] {
                let operand = graph.dot(squared.into_iter().map(|entry| (entry, entry)));
                entries.push(graph.symbol(Symbol::Reduction(self.reductions.len() as u32)));
                let kind = ReductionKind::Integral(Region::Domain);
                self.reductions.push(Reduction { kind, operand, span: exact.span.clone() });
            }
        }
        let name = self.fields[field].name.clone();
        self.reports.push(Quantity {
            name,
            shape: vec![entries.len()],
            entries,
            dimension: None,
            span: exact.span.clone(),
        });
    }
}
