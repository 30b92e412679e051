//! Stage 2: syntax trees to the scalar graph, checking shapes, units and linearity on the way.

mod algebra;
mod builtins;
mod compat;
mod conditions;
mod declarations;
mod derivatives;
mod equations;
mod expression;
mod fluxes;
mod noise;
mod reductions;
mod replacements;
mod scope;
mod uses;
mod value;
mod values_of_case;

use rustc_hash::{FxHashMap, FxHashSet};

use self::conditions::Claim;
use self::derivatives::Perturbation;
use self::fluxes::Volume;
use self::replacements::Replacement;
use self::scope::{Binding, Declared, Home, Meaning, Scope};
use self::uses::{Use, Uses};
use self::value::{Part, Units, Value};
use crate::graph::{Graph, Role, Scalar};
use crate::syntax::{Condition, Item, Name, Text};
use crate::typeset::{Group, Script};
use crate::{
    Diagnostic, Expr, Field, FieldKind, Fix, Library, LiveParameters, Model, Quantity, Reduction, ReductionKind,
    Result, Span, Term, Warning,
};

/// What must be known before any expression is lowered.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The number of space dimensions, from 1 to 3.
    pub dim: usize,
    /// How many past states `dt` uses; with none it is zero.
    pub history: u8,
    /// The names of the boundaries.
    pub boundaries: Vec<String>,
    /// Without a case, every condition is checked, and parameters that have no default count as zero.
    pub has_case: bool,
}

/// Joins forms with the values of a case, and lowers them to a [`Model`].
///
/// Call [`Self::define`] and [`Self::report`] first, since a name keeps the value that it has when first used.
#[derive(Debug)]
pub struct Compiler<'a> {
    library: &'a Library,
    settings: Settings,
    graph: Graph,
    degree: Option<usize>,
    cell_size: Option<f64>,
    axes: Option<Vec<[f64; 3]>>,
    live: LiveParameters,

    names: FxHashMap<String, Declared<Meaning>>,
    /// The global names that some expression has used.
    used: FxHashSet<String>,
    bindings: Vec<Binding>,
    conditions: Vec<(String, Declared<&'a Condition>)>,
    reports: Vec<(String, Declared<usize>)>,
    /// The functions of plugins, by their index in the graph.
    externals: FxHashMap<String, Result<usize>>,
    /// The named parts of the wall.
    parts: Vec<String>,
    /// Further names for sides of the box.
    aliases: Vec<(String, Vec<String>)>,
    stop: Option<Quantity>,
    model_fields: Vec<Field>,
    /// The rank and units of each field.
    field_types: Vec<(usize, Units)>,
    test_names: Vec<String>,
    /// Whether units are checked in each form.
    strict_forms: Vec<bool>,

    // The state of the walk over an expression.
    strict: bool,
    uses: Uses,
    depth: usize,
    expanded: usize,
    perturbations: Vec<Perturbation>,
    variations: u32,

    /// The units of each field's equation so far.
    equations: Vec<Part>,
    volume: Volume,
    claims: Vec<Claim>,
    /// The conditions applied so far, as they are written.
    applied: Vec<Group>,
    terms: Vec<Term>,
    fixes: Vec<Fix>,
    initial: Vec<(usize, Quantity)>,
    exact: Vec<(usize, Quantity)>,
    drawn: Vec<Quantity>,
    warnings: Vec<Warning>,
    reductions: Vec<Reduction>,
    known_reductions: FxHashMap<(ReductionKind, Scalar), u32>,
    replacements: Vec<Replacement>,
    notes: Vec<String>,
    doubts: Vec<Diagnostic>,
}

impl<'a> Compiler<'a> {
    /// Takes in the declarations of `library`.
    pub fn new(library: &'a Library, settings: Settings) -> Result<Self> {
        let mut compiler = Self {
            library,
            settings,
            graph: Graph::new(),
            degree: None,
            cell_size: None,
            axes: None,
            live: LiveParameters::default(),
            names: FxHashMap::default(),
            used: FxHashSet::default(),
            bindings: Vec::new(),
            conditions: Vec::new(),
            reports: Vec::new(),
            externals: FxHashMap::default(),
            parts: Vec::new(),
            aliases: Vec::new(),
            stop: None,
            model_fields: Vec::new(),
            field_types: Vec::new(),
            test_names: Vec::new(),
            strict_forms: declarations::strict_forms(library),
            strict: false,
            uses: Uses::default(),
            depth: 0,
            expanded: 0,
            perturbations: Vec::new(),
            variations: 0,
            equations: Vec::new(),
            volume: Volume::default(),
            claims: Vec::new(),
            applied: Vec::new(),
            terms: Vec::new(),
            fixes: Vec::new(),
            initial: Vec::new(),
            exact: Vec::new(),
            drawn: Vec::new(),
            warnings: Vec::new(),
            reductions: Vec::new(),
            known_reductions: FxHashMap::default(),
            replacements: Vec::new(),
            notes: Vec::new(),
            doubts: Vec::new(),
        };
        for (index, file) in library.files.iter().enumerate() {
            file.items.iter().try_for_each(|item| compiler.declare_item(item, Home::Form(index)))?;
        }
        Ok(compiler)
    }

    /// Keeps these parameters out of constant folding. Call it before anything is lowered.
    pub fn keep_live(&mut self, live: &LiveParameters) {
        self.live = live.clone();
    }

    /// Makes `k` known.
    pub fn set_degree(&mut self, degree: usize) {
        self.degree = Some(degree);
    }

    /// Makes `h` known to [`Self::constant`]. In the model it stays a symbol.
    pub fn set_cell_size(&mut self, size: f64) {
        self.cell_size = Some(size);
    }

    /// Makes the direction of each axis of the grid known, which derivatives and `n` need.
    pub fn set_axes(&mut self, axes: &[[f64; 3]]) {
        self.axes = Some(axes[..self.settings.dim].to_vec());
    }

    /// The declared fields.
    pub fn fields(&self) -> &[Field] {
        &self.model_fields
    }

    /// The index of the field called `name`.
    pub fn field(&self, name: &Name) -> Result<usize> {
        let names = self.model_fields.iter().map(|field| field.name.as_str());
        let index = names.clone().position(|field| field == name.text);
        index.ok_or_else(|| Diagnostic::unknown("field", &name.text, &name.span, names))
    }

    /// The number of indices of a field: 0 for a scalar.
    pub fn rank(&self, field: usize) -> usize {
        self.field_types[field].0
    }

    /// Lowers the forms' own terms and the reports, and runs the checks that need them all.
    ///
    /// Also gives the parameters of the case that replace nothing and that nothing uses.
    pub fn finish(mut self) -> Result<(Model, Vec<Name>)> {
        let parameters = self.check_bindings()?;
        let (library, boundaries) = (self.library, self.settings.boundaries.clone());
        let items = || library.files.iter().zip(0..).flat_map(|(file, i)| file.items.iter().map(move |item| (item, i)));
        // The volume terms come first, so that a clash of units points at a boundary term and not the other way.
        let imposed = std::mem::take(&mut self.equations);
        for (item, form) in items() {
            self.equation(item, &Home::Form(form).scope())?;
        }
        self.strict = self.is_strict(Home::Case);
        for part in imposed {
            let known = std::mem::take(&mut self.equations);
            self.equations = self.merge_part(known, &part, "add").map_err(equations::of_integrals)?;
        }
        if !self.settings.has_case {
            for (_, condition) in self.conditions.clone() {
                self.instantiate(condition.item, condition.home, None, &[], &boundaries)?;
            }
        }
        self.check_functions()?;
        self.check_coverage()?;

        let reports = self.lower_reports()?;
        let mut drawn = Vec::new();
        for (index, field) in self.model_fields.clone().iter().enumerate() {
            if field.kind == FieldKind::Spline {
                let value = self.field_value(index, Role::State(0), &field.span);
                drawn.push(self.quantity(&field.name, value));
            }
        }
        drawn.append(&mut self.drawn);
        for (item, form) in items() {
            match item {
                Item::Gauge(name) => self.gauge(self.field(name)?, &name.span)?,
                Item::Warn { condition, texts } => self.warn(condition, texts, &Home::Form(form).scope())?,
                _ => {}
            }
        }

        let (unused, script) = (self.unused_definitions(), self.script());
        self.review_replacements();
        let Self {
            graph, axes, model_fields: fields, terms, fixes, initial, exact, reductions, warnings, stop, ..
        } = self;
        let axes = axes.unwrap_or_default();
        Ok((
            Model {
                graph,
                axes,
                measured: Vec::new(),
                script,
                is_graded: false,
                fields,
                parameters,
                terms,
                fixes,
                initial,
                exact,
                reductions,
                reports,
                warnings,
                drawn,
                stop,
                notes: self.notes,
                doubts: self.doubts,
            },
            unused,
        ))
    }

    fn script(&mut self) -> Script {
        let fields = self.model_fields.iter().zip(&self.test_names);
        let items = self.library.files.iter().flat_map(|file| &file.items).cloned().collect();
        let mut script = Script {
            fields: fields.map(|(field, test)| (field.name.clone(), test.clone())).collect(),
            groups: [Group { items, ..Group::default() }].into_iter().chain(self.applied.drain(..)).collect(),
            ..Script::default()
        };
        for (name, declared) in &self.names {
            match &declared.item {
                &Meaning::Binding(binding) => script
                    .values
                    .extend(self.bindings[binding].parameter.value.clone().map(|value| (name.clone(), value))),
                Meaning::Function(function) => _ = script.functions.insert(name.clone(), (**function).clone()),
                _ => {}
            }
        }
        script
    }

    fn lower_reports(&mut self) -> Result<Vec<Quantity>> {
        let reports = self.reports.clone();
        let lower = |(name, report): (String, Declared<usize>)| {
            let (value, uses) = self.tracking(|this| this.force(report.item, &report.span))?;
            uses.allow(&[Use::Time, Use::Reduction], "as a report")?;
            value.require_no_test("a report")?;
            Ok(self.quantity(&name, value))
        };
        reports.into_iter().map(lower).collect()
    }

    fn warn(&mut self, condition: &Expr, texts: &[Text], scope: &Scope) -> Result<()> {
        let mut lower = |expr: &Expr| {
            let (value, uses) = self.tracking(|this| this.lower(expr, scope))?;
            uses.allow(&[Use::Time, Use::Reduction], "in a warning")?;
            value.require_no_test("a warning")?;
            Ok::<_, Diagnostic>((value.require_truth("`warn if`"), self.quantity("", value)))
        };
        let mut warning = Warning { condition: lower(condition)?.0?, texts: Vec::new(), span: condition.span.clone() };
        for text in texts {
            let piece = |(words, value): &(String, Option<Expr>)| {
                Ok((words.clone(), value.as_ref().map(&mut lower).transpose()?.map(|lowered| lowered.1)))
            };
            warning.texts.push(text.iter().map(piece).collect::<Result<_>>()?);
        }
        self.warnings.push(warning);
        Ok(())
    }

    /// Runs `work`, and gives what it used rather than adding that to the uses so far.
    fn tracking<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Uses)> {
        let outer = std::mem::take(&mut self.uses);
        let result = work(self);
        let uses = std::mem::replace(&mut self.uses, outer);
        Ok((result?, uses))
    }

    fn is_strict(&self, home: Home) -> bool {
        match home {
            Home::Form(index) => self.strict_forms[index],
            Home::Case | Home::Plugin => self.strict_forms.contains(&true),
        }
    }

    fn quantity(&self, name: &str, value: Value) -> Quantity {
        let units = value.units();
        let dimension = units.dimension.filter(|_| self.is_strict(Home::Case));
        Quantity {
            name: name.to_owned(),
            shape: value.extents().to_vec(),
            entries: value.entries,
            dimension,
            span: value.span,
        }
    }
}

fn not_finite(user: &str, span: &Span, number: f64) -> Diagnostic {
    Diagnostic::new(format!("{user} is not a finite number"))
        .label(span, format!("this gives {number}"))
        .help("look for a division by zero, or a root or logarithm of a negative number")
}
