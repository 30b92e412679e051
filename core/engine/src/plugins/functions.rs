//! Makes the functions of plugins known to the compiler.

use cutform_case::Node;
use cutform_diagnostic::{Diagnostic, Result, Source};
use cutform_form::{Compiler, External, Name};
use cutform_plugin::{Bounds, Kind, OptionValue, registered};

use super::options::dimension;
use super::{Factory, Request};

/// Every function plugin goes by its own name, with its defaults. `named` are the entries of the section `functions`.
pub(crate) fn declare_functions<'a>(
    named: impl Iterator<Item = &'a (Name, Node)>,
    dim: usize,
    compiler: &mut Compiler,
) -> Result<()> {
    let mut factory = Factory::new(compiler, Bounds { dim, ..Bounds::default() }, Default::default());
    for plugin in registered().into_iter().map(|entry| entry.plugin).filter(|p| matches!(p.kind, Kind::Function(..))) {
        let request = Request::named(Name::new(plugin.name, &Source::new("a plugin", plugin.name).all()));
        let remedy =
            format!("a case gives it options with `functions: {{ \"{0}\": (plugin: \"{0}\", ..) }}`", plugin.name);
        let function = factory.function(&request).map_err(|error| error.help(remedy));
        factory.compiler.add_function(plugin.name, function);
    }
    for (name, node) in named {
        if factory.compiler.has_function(&name.text) {
            return Err(Diagnostic::new(format!("there is a function `{}` already", name.text))
                .at(&name.span)
                .help("choose another name; to replace a law, call that from the law's entry under `params`"));
        }
        let function = factory.function(&Request::new(node, "a function")?)?;
        factory.compiler.add_function(&name.text, Ok(function));
    }
    Ok(())
}

impl Factory<'_, '_> {
    fn function(&mut self, request: &Request) -> Result<External> {
        let select = |kind| if let Kind::Function(signature, create) = kind { Some((signature, create)) } else { None };
        let (plugin, (signature, create)) = request.find("function plugin", &[], select)?;
        let options = self.options(request, &plugin)?.options;
        let function = request.create(create, &options)?.plugin;
        let unit = |unit: &&str| (!unit.is_empty()).then(|| dimension(unit, plugin.name)).transpose();
        let shown = |value: &OptionValue| match value {
            OptionValue::Numbers(numbers) => numbers.iter().map(|number| format!("{number:.12e},")).collect(),
            OptionValue::Text(text) => format!("{text:?}"),
            _ => String::new(),
        };
        Ok(External {
            plugin: plugin.name.to_owned(),
            options: plugin.options.iter().filter_map(|spec| options.get(spec.name)).map(shown).collect(),
            arguments: signature.arguments.iter().map(unit).collect::<Result<_>>()?,
            value: unit(&signature.value)?,
            derivatives: signature.derivatives,
            evaluate: Box::new(move |orders, arguments, values| function.evaluate(orders, arguments, values)),
        })
    }
}
