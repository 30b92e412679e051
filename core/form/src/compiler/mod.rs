//! Stage 3, for a whole problem: the forms' statements and the case's values become a [`Model`].

mod case;
mod claims;
mod conditions;
mod equations;
mod review;

use std::marker::PhantomData;

use self::claims::Claim;
use crate::graph::{Role, Scalar};
use crate::lower::{Frame, Lowerer, Scope, Settings, Use, Value};
use crate::names::{Declarations, Home, Meaning, Modules};
use crate::script::{FieldNames, Group, Line, Script};
use crate::syntax::{Item, Name, Text};
use crate::{Expr, Field, FieldKind, Fix, Library, LiveParameters, Model, Quantity, Result, Term, Warning};

/// Joins forms with the values of a case, and lowers them to a [`Model`].
///
/// Call [`Self::define`] and [`Self::report`] first, since a name keeps the value that it has when first used.
///
/// ```
/// use cutform_form::{Compiler, Expr, Library, Settings, Source};
///
/// let form = Source::new("decay.form", "field u test v  param rate = 1  on domain { (dt(u) + rate * u) * v }");
/// let mut library = Library::default();
/// library.add(form, &|_| unreachable!("it imports nothing"))?;
///
/// let settings = Settings { dim: 2, history: 1, boundaries: Vec::new(), has_case: true };
/// let mut compiler = Compiler::new(&library, settings)?;
/// let text = |text| Source::new("the case", text).all();
/// compiler.define(&text("rate"), Expr::parse(&text("2 + 3"))?)?;
///
/// let (model, _unused) = compiler.finish()?;
/// assert_eq!(model.as_constant(model.parameters[0].entries[0]), Some(5.0));
/// # Ok::<(), cutform_form::Diagnostic>(())
/// ```
#[derive(Debug)]
pub struct Compiler<'a> {
    lowerer: Lowerer,
    draft: Draft,
    /// What the conditions applied so far do to each field.
    claims: Vec<Claim>,
    /// The words of the conditions' choices. A word's value is its position here.
    words: Vec<String>,
    script: Script,
    library: PhantomData<&'a Library>,
}

/// The parts of the model that grow while a case is read. [`Model`] describes them.
#[derive(Debug, Default)]
struct Draft {
    terms: Vec<Term>,
    fixes: Vec<Fix>,
    initial: Vec<(usize, Quantity)>,
    exact: Vec<(usize, Quantity)>,
    drawn: Vec<Quantity>,
    warnings: Vec<Warning>,
    stop: Option<Quantity>,
    progress: Option<Scalar>,
}

impl<'a> Compiler<'a> {
    /// Takes in the declarations of `library`.
    pub fn new(library: &'a Library, settings: Settings) -> Result<Self> {
        let names = Declarations::new(Modules::new(library)?, settings.dim)?;
        Ok(Self {
            lowerer: Lowerer::new(names, settings),
            draft: Draft::default(),
            claims: Vec::new(),
            words: Vec::new(),
            script: Script::default(),
            library: PhantomData,
        })
    }

    /// Keeps these parameters out of constant folding. Call it before anything is lowered.
    pub fn keep_live(&mut self, live: &LiveParameters) {
        self.lowerer.live = live.clone();
    }

    /// Makes `k` known.
    pub fn set_degree(&mut self, degree: usize) {
        self.lowerer.grid.degree = Some(degree);
    }

    /// Makes `h` known to [`Self::constant`]. In the model it stays a symbol.
    pub fn set_cell_size(&mut self, size: f64) {
        self.lowerer.grid.cell_size = Some(size);
    }

    /// Makes the direction of each axis of the grid known, which derivatives and `n` need.
    pub fn set_axes(&mut self, axes: &[[f64; 3]]) {
        self.lowerer.grid.axes = Some(axes[..self.lowerer.settings.dim].to_vec());
    }

    /// The declared fields.
    pub fn fields(&self) -> &[Field] {
        &self.lowerer.names.fields
    }

    /// The index of the field called `name`.
    pub fn field(&self, name: &Name) -> Result<usize> {
        self.lowerer.names.field(name)
    }

    /// The number of indices of a field: 0 for a scalar.
    pub fn rank(&self, field: usize) -> usize {
        self.lowerer.names.field_types[field].rank
    }

    /// Lowers the forms' terms and the reports, and runs the checks that need them all.
    ///
    /// Also gives the parameters of the case that replace nothing and that nothing uses.
    pub fn finish(mut self) -> Result<(Model, Vec<Name>)> {
        let parameters = self.check_definitions()?;
        let statements = self.lowerer.names.statements();

        // The volume terms come first, so that a clash of units points at a boundary term and not the other way.
        let imposed = std::mem::take(&mut self.lowerer.equations);
        for (item, home) in &statements {
            self.equation(item, &Frame::global(*home))?;
        }
        self.lowerer.check_units_as(Home::Case);
        self.lowerer.add_to_equations(&imposed)?;
        if !self.lowerer.settings.has_case {
            self.check_conditions()?;
        }
        self.check_functions()?;
        self.check_coverage()?;

        let reports = self.lower_reports()?;
        let mut drawn = self.drawn_fields();
        drawn.append(&mut self.draft.drawn);
        for (item, home) in &statements {
            match item {
                Item::Gauge(name) => self.gauge(self.field(name)?, &name.span)?,
                Item::Warn { condition, texts } => self.warn(condition, texts, &Frame::global(*home))?,
                _ => {}
            }
        }

        let unused = self.unused_in_case();
        self.review_unused();
        self.review_replacements();
        self.complete_script(statements);
        let Self { lowerer, draft, script, .. } = self;
        let model = Model {
            graph: lowerer.graph,
            axes: lowerer.grid.axes.unwrap_or_default(),
            measured: Vec::new(),
            script,
            is_graded: false,
            fields: lowerer.names.fields,
            parameters,
            terms: draft.terms,
            fixes: draft.fixes,
            initial: draft.initial,
            exact: draft.exact,
            reductions: lowerer.reductions.all,
            reports,
            warnings: draft.warnings,
            drawn,
            stop: draft.stop,
            progress: draft.progress,
            initial_values: Vec::new(),
            notes: lowerer.remarks.notes,
            doubts: lowerer.remarks.warnings,
        };
        Ok((model, unused))
    }

    /// Adds the global names and the forms' statements to the conditions, which the script holds already.
    fn complete_script(&mut self, statements: Vec<(Item, Home)>) {
        let names = &self.lowerer.names;
        let script = &mut self.script;
        let lines = statements.into_iter().map(|(item, _)| Line { item, scope: Vec::new() }).collect();
        script.groups.insert(0, Group { heading: None, lines });
        for (field, field_type) in names.fields.iter().zip(&names.field_types) {
            script.fields.push(FieldNames { field: field.name.clone(), test: field_type.test.clone() });
        }
        let value_of = |name: &str, definition: usize| {
            names.definitions[definition].parameter.value.clone().map(|value| (name.to_owned(), value))
        };
        for (name, declared) in names.names() {
            match &declared.item {
                &Meaning::Definition(definition) => script.values.extend(value_of(name, definition)),
                Meaning::Function(function) => _ = script.functions.insert(name.to_owned(), (**function).clone()),
                _ => {}
            }
        }
        script.hooks.extend(names.open_hooks().filter_map(|(name, definition)| value_of(name, definition)));
    }

    fn drawn_fields(&mut self) -> Vec<Quantity> {
        let mut drawn = Vec::new();
        for (index, field) in self.fields().to_vec().iter().enumerate() {
            if field.kind == FieldKind::Spline {
                let value = self.lowerer.field_value(index, Role::State(0), &field.span);
                drawn.push(self.lowerer.quantity(&field.name, value));
            }
        }
        drawn
    }

    fn lower_reports(&mut self) -> Result<Vec<Quantity>> {
        let mut reports = Vec::new();
        for (name, report) in self.lowerer.names.reports().to_vec() {
            let (value, uses) = self.lowerer.definition_value(report.item, &report.span)?;
            uses.allow(&[Use::Time, Use::Reduction], "as a report")?;
            value.require_no_test("a report")?;
            let value = self.lowerer.with_globals_reduced(value)?;
            reports.push(self.lowerer.quantity(&name, value));
        }
        Ok(reports)
    }

    fn warn(&mut self, condition: &Expr, texts: &[Text], scope: &Scope) -> Result<()> {
        let is_due = self.lower_in_warning(condition, scope)?.require_truth("`warn if`")?;
        let mut warning = Warning { condition: is_due, texts: Vec::new(), span: condition.span.clone() };
        for text in texts {
            let mut pieces = Vec::new();
            for piece in text {
                let value = piece.value.as_ref().map(|value| self.lower_in_warning(value, scope)).transpose()?;
                pieces.push((piece.words.clone(), value.map(|value| self.lowerer.quantity("", value))));
            }
            warning.texts.push(pieces);
        }
        self.draft.warnings.push(warning);
        Ok(())
    }

    fn lower_in_warning(&mut self, expr: &Expr, scope: &Scope) -> Result<Value> {
        let (value, uses) = self.lowerer.lower_tracked(expr, scope)?;
        uses.allow(&[Use::Time, Use::Reduction], "in a warning")?;
        value.require_no_test("a warning")?;
        self.lowerer.with_globals_reduced(value)
    }
}
