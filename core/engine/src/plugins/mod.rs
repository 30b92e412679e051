//! Makes the plugins that a case names.

mod distances;
mod functions;
mod loading;
mod options;
mod plateaus;
mod shapes;
mod solver;

use cutform_case::Node;
use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Source, Span};
use cutform_form::{Compiler, Expr, Name, SUPPLY_PLUGIN};
use cutform_plugin::{Bounds, Create, Kind, OptionValue, Options, Output, Plugin, registered};

pub(crate) use self::distances::levels_for_cut;
pub(crate) use self::functions::declare_functions;
pub use self::loading::load_plugin;
pub(crate) use self::shapes::{Geometries, Shapes};
pub(crate) use self::solver::SolverRecipe;

/// A plugin's name with its options: `(plugin: "name", option: ..)`, or just `"name"`.
pub(crate) struct Request<'a> {
    pub name: Name,
    options: Vec<&'a (Name, Node)>,
}

/// A plugin that has been made, with the name by which the case asked for it.
pub(crate) struct Instance<T: ?Sized> {
    pub plugin: Box<T>,
    pub name: Name,
}

/// What plugins are made with.
pub(crate) struct Factory<'a, 'b> {
    pub compiler: &'a mut Compiler<'b>,
    pub bounds: Bounds,
    pub shapes: Shapes,
    /// Where an option names a file, and the whole path of that.
    pub paths: Vec<(Span, String)>,
}

/// The values of a plugin's options, and apart from them those that are expressions.
struct Given {
    options: Options,
    expressions: Vec<(Name, Expr)>,
}

/// Puts the name of a plugin before its error.
fn blamed(name: &str, cause: &str) -> String {
    format!("the plugin `{name}` failed: {cause}")
}

/// Wraps a plugin's error.
pub(crate) fn blame(name: &Name, cause: &str) -> Diagnostic {
    Diagnostic::new(blamed(&name.text, cause)).of_kind(ErrorKind::Plugin)
}

impl<'a> Request<'a> {
    pub fn named(name: Name) -> Self {
        Self { name, options: Vec::new() }
    }

    pub fn new(node: &'a Node, user: &str) -> Result<Self> {
        if let Ok(name) = node.word(user) {
            return Ok(Self::named(name));
        }
        let table = node.table(user)?;
        let options: Vec<_> = table.entries().filter(|(key, _)| key.text != "plugin").collect();
        let misspelt = options.iter().find(|(key, _)| cutform_form::nearest(&key.text, ["plugin"]).is_some());
        match (table.require("plugin"), misspelt) {
            (Err(_), Some((key, _))) => Err(Diagnostic::unknown("key", &key.text, &key.span, ["plugin"])),
            (name, _) => Ok(Self { name: name?.word("`plugin`")?, options }),
        }
    }

    /// The plugin of this name among those from which `select` takes something. `others` are further choices.
    fn find<T>(&self, what: &str, others: &[&str], select: impl Fn(Kind) -> Option<T>) -> Result<(Plugin, T)> {
        let Name { text, span } = &self.name;
        let plugins = registered().into_iter().map(|entry| entry.plugin);
        let named = plugins.clone().find(|plugin| plugin.name == text);
        named.and_then(|plugin| Some((plugin, select(plugin.kind)?))).ok_or_else(|| {
            let names = plugins.filter(|plugin| select(plugin.kind).is_some()).map(|plugin| plugin.name);
            let error = Diagnostic::unknown(what, text, span, names.chain(others.iter().copied()));
            match named {
                Some(other) => error.note(format!("the plugin `{text}` is of the kind `{}`", other.kind.name())),
                None => error.help(SUPPLY_PLUGIN),
            }
        })
    }

    fn create<T: ?Sized>(&self, create: Create<T>, options: &Options) -> Result<Instance<T>> {
        let plugin = create(options).map_err(|cause| self.refusal(blamed(&self.name.text, &cause)))?;
        Ok(Instance { plugin, name: self.name.clone() })
    }

    fn refusal(&self, cause: String) -> Diagnostic {
        let remedy = format!("check its options; `cutform plugins {}` lists them", self.name.text);
        Diagnostic::new(cause).of_kind(ErrorKind::Plugin).at(&self.name.span).help(remedy)
    }
}

impl<'a, 'b> Factory<'a, 'b> {
    pub fn new(compiler: &'a mut Compiler<'b>, bounds: Bounds, geometries: Geometries) -> Self {
        Self { compiler, bounds, shapes: Shapes::new(geometries), paths: Vec::new() }
    }

    /// One with the option `piece` is told there which rank of how many it is on. Says whether it is one of several.
    pub fn output(&mut self, request: &Request, rank: usize, ranks: usize) -> Result<(Instance<dyn Output>, bool)> {
        let select = |kind| if let Kind::Output(create) = kind { Some(create) } else { None };
        let (plugin, create) = request.find("output plugin", &[], select)?;
        let mut options = self.options(request, &plugin)?.options;
        let is_partial = ranks > 1 && options.numbers("piece").is_ok();
        if is_partial {
            options.insert("piece", OptionValue::Numbers(vec![rank as f64, ranks as f64]));
        }
        Ok((request.create(create, &options)?, is_partial))
    }

    /// Applies a `condition` of the forms, or else a boundary plugin.
    pub fn impose(&mut self, request: &Request, boundaries: &[String]) -> Result<()> {
        let name = &request.name;
        let conditions = Vec::from_iter(self.compiler.conditions());
        if conditions.contains(&name.text.as_str()) {
            let option = |(key, node): &&(Name, Node)| Ok((key.clone(), node.expression(&format!("`{}`", key.text))?));
            let options = request.options.iter().map(option).collect::<Result<Vec<_>>>()?;
            return self.compiler.impose(name, &options, boundaries);
        }
        let select = |kind| if let Kind::Boundary(create) = kind { Some(create) } else { None };
        let (plugin, create) = request.find("condition", &conditions, select)?;
        let Given { options, expressions } = self.options(request, &plugin)?;
        let text =
            Source::new(format!("the plugin `{}`", name.text), request.create(create, &options)?.plugin.condition());
        self.compiler.impose_text(&text.all(), name, &expressions, boundaries)
    }
}
