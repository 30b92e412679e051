//! Plugin descriptors, options and the creation of instances, on both sides of the interface.

use std::ffi::{c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{from_ref, null, null_mut};
use std::sync::Arc;

use super::{
    Arena, Handle, Instance, Library, Sink, SurveyingLibrary, Surveyor, VERSION, VERSION_1_1, Value, WRONG_KIND,
};
use super::{
    call, catch_errors, fetch, function, geometry, install_panic_hook, output, required, send, slice, solver, text,
};
use crate::{Kind, OptionKind, OptionSpec, OptionValue, Options, Plugin, Result, Signature, abi};

/// The kinds of option with their names in the C interface. `detail` is the unit, the choices or the shape.
fn option_kinds(detail: &'static str) -> [(&'static str, OptionKind); 13] {
    [
        ("number", OptionKind::Number { unit: detail }),
        ("numbers", OptionKind::Numbers { unit: detail }),
        ("vector", OptionKind::Vector { unit: detail }),
        ("vectors", OptionKind::Vectors { unit: detail }),
        ("text", OptionKind::Text),
        ("path", OptionKind::Path),
        ("words", OptionKind::Words),
        ("choice", OptionKind::Choice { among: detail }),
        ("region", OptionKind::Region),
        ("shape", OptionKind::Shape),
        ("shapes", OptionKind::Shapes),
        ("field", OptionKind::Field { shape: detail }),
        ("expression", OptionKind::Expression { unit: detail }),
    ]
}

impl OptionKind {
    /// The name of the kind, and its detail: the unit, the choices or the shape, or nothing.
    pub fn parts(self) -> (&'static str, &'static str) {
        let detail = match self {
            Self::Number { unit } | Self::Numbers { unit } | Self::Vector { unit } | Self::Vectors { unit } => unit,
            Self::Choice { among: detail } | Self::Field { shape: detail } | Self::Expression { unit: detail } => {
                detail
            }
            Self::Text | Self::Path | Self::Words | Self::Region | Self::Shape | Self::Shapes => "",
        };
        let name = option_kinds(detail).into_iter().find_map(|(name, kind)| (kind == self).then_some(name));
        (name.unwrap_or_default(), detail)
    }
}

/// Describes Rust plugins to a host. The description lasts as long as the process.
pub fn export(plugins: &'static [Plugin]) -> *const Library {
    install_panic_hook();
    let arena = &*Box::leak(Box::<Arena>::default());
    let option = |option: &OptionSpec| abi::OptionSpec {
        name: arena.text(option.name),
        kind: arena.text(&<[_; 2]>::from(option.kind.parts()).join(" ")),
        fallback: option.default.map_or(null(), |default| arena.text(default)),
        summary: arena.text(option.summary),
    };
    let describe = |plugin: &'static Plugin| {
        let mut described = abi::Plugin {
            name: arena.text(plugin.name),
            summary: arena.text(plugin.summary),
            options: arena.list(plugin.options.iter().map(option)),
            option_count: plugin.options.len(),
            data: from_ref(plugin).cast(),
            create: Some(create),
            destroy: Some(destroy),
            geometry: null(),
            boundary: null(),
            output: null(),
            function: null(),
            solver: null(),
        };
        match plugin.kind {
            Kind::Geometry(_) => described.geometry = &geometry::METHODS,
            Kind::Boundary(_) => described.boundary = &abi::Boundary { condition: Some(condition) },
            Kind::Output(_) => described.output = &output::METHODS,
            Kind::Function(signature, _) => described.function = arena.list([function::methods(signature, arena)]),
            Kind::Solver(_) => described.solver = &solver::METHODS,
        }
        described
    };
    let surveyors = arena.list(plugins.iter().map(|_| Surveyor { survey: Some(geometry::write_survey) }));
    let descriptors = arena.list(plugins.iter().map(describe));
    let library = Library { version: VERSION_1_1, plugins: descriptors, plugin_count: plugins.len() };
    arena.list([SurveyingLibrary { library, surveyors }]).cast()
}

unsafe extern "C" fn create(
    data: *const c_void,
    given: *const abi::Options,
    instance: *mut *mut c_void,
    error: *const Sink,
) -> bool {
    // SAFETY: `data` is the plugin that `export` described, and the host keeps the rules of the interface.
    unsafe {
        catch_errors(error, || {
            let plugin = &*data.cast::<Plugin>();
            let mut options = Options::new((*given).bounds);
            for (spec, value) in plugin.options.iter().zip(slice((*given).values, plugin.options.len())) {
                let borrow = |shape: &abi::Shape| {
                    let handle = Handle { instance: shape.instance, destroy: None, _shapes: Arena::default() };
                    Ok(Arc::new(geometry::Foreign::new(handle, *shape.methods, None)?) as crate::Shape)
                };
                let value = match [value.numbers.is_null(), value.text.is_null(), value.shapes.is_null()] {
                    [false, ..] => OptionValue::Numbers(slice(value.numbers, value.count).to_vec()),
                    [_, false, _] => OptionValue::Text(text(value.text).into_owned()),
                    [.., false] => {
                        OptionValue::Shapes(slice(value.shapes, value.count).iter().map(borrow).collect::<Result<_>>()?)
                    }
                    _ => continue,
                };
                options.insert(spec.name, value);
            }
            let created = match plugin.kind {
                Kind::Geometry(create) => Instance::Geometry(create(&options)?.into()),
                Kind::Boundary(create) => Instance::Boundary(create(&options)?),
                Kind::Output(create) => Instance::Output(create(&options)?),
                Kind::Function(signature, create) => {
                    Instance::Function { function: create(&options)?, arity: signature.arguments.len() }
                }
                Kind::Solver(create) => Instance::Solver(create(&options)?),
            };
            *instance = Box::into_raw(Box::new(created)).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn destroy(instance: *mut c_void) {
    // SAFETY: `create` made this box, and the host destroys it once. A panic this late can only be dropped.
    _ = catch_unwind(AssertUnwindSafe(|| drop(unsafe { Box::from_raw(instance.cast::<Instance>()) })));
}

unsafe extern "C" fn condition(instance: *mut c_void, text: *const Sink, error: *const Sink) -> bool {
    // SAFETY: this method is only handed out with an `Instance`, and the host keeps the rules of the interface.
    unsafe {
        catch_errors(error, || {
            let Instance::Boundary(boundary) = &*instance.cast() else { return Err(WRONG_KIND.into()) };
            send(text, boundary.condition().as_bytes());
            Ok(())
        })
    }
}

/// Reads the descriptions of a library, and gives plugins that call it.
///
/// # Safety
///
/// `library` starts with a version. If that is [`VERSION`] or [`VERSION_1_1`], it keeps the rules of the interface and
/// is never unloaded.
pub unsafe fn import(library: *const Library) -> Result<Vec<Plugin>> {
    // SAFETY: only the version is read before it is known to be ours.
    unsafe {
        match library.cast::<u32>().as_ref() {
            Some(&version @ (VERSION | VERSION_1_1)) => {
                let plugins = slice((*library).plugins, (*library).plugin_count);
                let surveyors =
                    if version == VERSION { null() } else { (*library.cast::<SurveyingLibrary>()).surveyors };
                let surveyor = |at: usize| (!surveyors.is_null()).then(|| *surveyors.add(at));
                plugins.iter().enumerate().map(|(at, plugin)| read(plugin, surveyor(at))).collect()
            }
            Some(other) => Err(format!(
                "it is built for version {other} of the plugin ABI, and this cutform has version {VERSION}"
            )),
            None => Err("its entry gives a null pointer".into()),
        }
    }
}

/// Creates the instances of a loaded plugin.
#[derive(Clone, Copy)]
struct Factory {
    plugin: &'static abi::Plugin,
    specs: &'static [OptionSpec],
}

// SAFETY: a description is never written to.
unsafe impl Sync for Factory {}

unsafe fn read(plugin: &'static abi::Plugin, surveyor: Option<Surveyor>) -> Result<Plugin> {
    // SAFETY: the library keeps the rules of the interface.
    unsafe {
        let leaked = |string: *const c_char| &*text(string).into_owned().leak();
        let name = leaked(plugin.name);
        let option = |option: &abi::OptionSpec| {
            let key = leaked(option.name);
            let written = leaked(option.kind);
            let (word, detail) = written.split_once(' ').unwrap_or((written, ""));
            let Some((_, kind)) = option_kinds(detail).into_iter().find(|&(name, _)| name == word) else {
                return Err(format!("the option `{key}` of the plugin `{name}` has the unknown kind `{word}`"));
            };
            let default = (!option.fallback.is_null()).then(|| leaked(option.fallback));
            Ok(OptionSpec { name: key, kind, default, summary: leaked(option.summary) })
        };
        let options =
            &*slice(plugin.options, plugin.option_count).iter().map(option).collect::<Result<Vec<_>>>()?.leak();
        let factory = Factory { plugin, specs: options };

        let &abi::Plugin { geometry, boundary, output, function, solver, .. } = plugin;
        let kind = match (geometry.as_ref(), boundary.as_ref(), output.as_ref(), function.as_ref(), solver.as_ref()) {
            (Some(_), None, None, None, None) => Kind::Geometry(factory.constructor(move |handle, plugin| {
                Ok(Box::new(geometry::Foreign::new(handle, *plugin.geometry, surveyor)?) as _)
            })),
            (None, Some(_), None, None, None) => Kind::Boundary(factory.constructor(|handle, plugin| {
                let condition = required((*plugin.boundary).condition, "condition")?;
                let text = fetch(|text, error| condition(handle.instance, text, error))?;
                Ok(Box::new(String::from_utf8_lossy(&text).into_owned()) as _)
            })),
            (None, None, Some(_), None, None) => Kind::Output(
                factory.constructor(|handle, plugin| Ok(Box::new(output::Foreign::new(handle, *plugin.output)?) as _)),
            ),
            (None, None, None, Some(methods), None) => {
                let units = slice(methods.argument_units, methods.argument_count);
                let arguments = Vec::from_iter(units.iter().map(|&unit| leaked(unit))).leak();
                Kind::Function(
                    Signature { arguments, value: leaked(methods.value_unit), derivatives: methods.derivatives },
                    factory.constructor(|handle, plugin| {
                        Ok(Box::new(function::Foreign::new(handle, *plugin.function)?) as _)
                    }),
                )
            }
            (None, None, None, None, Some(_)) => {
                Kind::Solver(factory.constructor(|handle, plugin| {
                    Ok(Box::new(solver::Foreign { handle, methods: *plugin.solver }) as _)
                }))
            }
            _ => return Err(format!("the plugin `{name}` must have exactly one table of methods")),
        };
        Ok(Plugin { name, summary: leaked(plugin.summary), options, kind })
    }
}

impl Factory {
    /// A constructor that creates an instance in the library, and has `wrap` turn it into a trait object.
    fn constructor<T: ?Sized>(
        self,
        wrap: impl Fn(Handle, &abi::Plugin) -> Result<Box<T>> + Sync + 'static,
    ) -> crate::Create<T> {
        Box::leak(Box::new(move |options: &Options| wrap(self.instance(options)?, self.plugin)))
    }

    fn instance(self, options: &Options) -> Result<Handle> {
        let Self { plugin, specs } = self;
        let arena = Arena::default();
        let shapes = Arena::default();
        let value = |spec: &OptionSpec| {
            let none = Value { numbers: null(), text: null(), shapes: null(), count: 0 };
            match options.get(spec.name) {
                Some(OptionValue::Numbers(numbers)) => {
                    Value { numbers: numbers.as_ptr(), count: numbers.len(), ..none }
                }
                Some(OptionValue::Text(text)) => Value { text: arena.text(text), ..none },
                Some(OptionValue::Shapes(all)) => {
                    let lent = arena.list(all.iter().map(|shape| geometry::lend(shape, &shapes)));
                    Value { shapes: lent, count: all.len(), ..none }
                }
                None => none,
            }
        };
        let given = abi::Options { values: arena.list(specs.iter().map(value)), bounds: options.bounds() };
        let create = required(plugin.create, "create")?;
        let mut instance = null_mut();
        // SAFETY: all that is pointed to outlives the call, and the shapes outlive the instance.
        call(|error| unsafe { create(plugin.data, &given, &mut instance, error) })?;
        Ok(Handle { instance, destroy: plugin.destroy, _shapes: shapes })
    }
}
