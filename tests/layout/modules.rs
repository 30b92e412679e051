//! The modules of a crate, and which of them depend on which.
//!
//! A path counts against the module that defines what it names, through any re-exports. A module stands for all that
//! is inside it, so an edge always joins two siblings, and a parent and its child may use each other. Calls of methods
//! are not followed, since that would take the types.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::Visit;
use syn::{Expr, ExprLit, Ident, Item, ItemMod, Lit};

use crate::graph::{Graph, Place};
use crate::paths::{Paths, Segments, attributes, is_for_tests};

/// The dependencies between the modules of the crate that starts at `root`. Files are shown relative to `workspace`.
pub fn dependencies(workspace: &Path, root: &Path) -> Graph {
    let mut tree = Tree::default();
    tree.read_file(Vec::new(), root, folder_of(root));

    let mut graph = Graph::default();
    for (user, module) in &tree.modules {
        let file = module.file.strip_prefix(workspace).unwrap_or(&module.file).display().to_string();
        for mention in &module.paths.mentions {
            for target in tree.resolve(user, &mention.path, &mut Vec::new()) {
                let used = match target {
                    Target::Module(_) if !mention.is_import => continue,
                    Target::Module(module) | Target::ItemIn(module) => module,
                };
                if let Some(fork) = user.iter().zip(&used).position(|(a, b)| a != b) {
                    let name = mention.path.last().expect("a path has a segment").clone();
                    let place = Place { file: file.clone(), line: mention.line, name };
                    graph.add(&user[..=fork].join("::"), &used[..=fork].join("::"), place);
                }
            }
        }
    }
    graph
}

/// The paths of the items that the crate defines, other than modules, imports and `impl` blocks.
pub fn definitions(root: &Path) -> Vec<String> {
    let mut tree = Tree::default();
    tree.read_file(Vec::new(), root, folder_of(root));

    let mut paths = Vec::new();
    for (path, module) in &tree.modules {
        paths.extend(module.defined.iter().map(|name| [&path[..], std::slice::from_ref(name)].concat().join("::")));
    }
    paths
}

#[derive(Default)]
struct Module {
    file: PathBuf,
    /// The names of its items, other than modules and imports.
    defined: BTreeSet<String>,
    paths: Paths,
}

/// What a path names within the crate. It can name several things, since a module and a function may share a name.
enum Target {
    Module(Segments),
    ItemIn(Segments),
}

/// The modules by their paths from the crate's root.
#[derive(Default)]
struct Tree {
    modules: BTreeMap<Segments, Module>,
}

/// The names being looked up, each in its module. Imports can lead back to these.
type Underway = Vec<(Segments, String)>;

impl Tree {
    /// The files of the module's children are in `folder`.
    fn read_file(&mut self, path: Segments, file: &Path, folder: &Path) {
        let text = fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
        let syntax = syn::parse_file(&text).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
        if !is_for_tests(&syntax.attrs) {
            self.read_items(path, &syntax.items, file, folder);
        }
    }

    fn read_items(&mut self, path: Segments, items: &[Item], file: &Path, folder: &Path) {
        let mut module = Module { file: file.to_owned(), ..Module::default() };
        for item in items.iter().filter(|item| !is_for_tests(attributes(item))) {
            if let Item::Mod(child) = item {
                self.read_child(&path, child, file, folder);
            } else {
                module.defined.extend(name_of(item).map(Ident::to_string));
                module.paths.visit_item(item);
            }
        }
        self.modules.insert(path, module);
    }

    fn read_child(&mut self, parent: &[String], child: &ItemMod, file: &Path, folder: &Path) {
        let name = child.ident.to_string();
        let inner = folder.join(name.trim_start_matches("r#"));
        let path = [parent, &[name]].concat();
        if let Some((_, items)) = &child.content {
            self.read_items(path, items, file, &inner);
        } else if let Some(given) = path_attribute(child) {
            let given = folder_of(file).join(given);
            self.read_file(path, &given, folder_of(&given));
        } else if inner.with_extension("rs").exists() {
            self.read_file(path, &inner.with_extension("rs"), &inner);
        } else {
            self.read_file(path, &inner.join("mod.rs"), &inner);
        }
    }

    /// What `path` names when it is written in `module`. Nothing, if that is in another crate or is a local name.
    fn resolve(&self, module: &[String], path: &[String], underway: &mut Underway) -> Vec<Target> {
        let mut targets = vec![Target::Module(module.to_vec())];
        for (index, name) in path.iter().enumerate() {
            // Without a module to look into, the rest of the path names a variant or an associated item.
            let Some(Target::Module(scope)) = targets.iter().find(|target| matches!(target, Target::Module(_))) else {
                break;
            };
            targets = match name.as_str() {
                "crate" => vec![Target::Module(Vec::new())],
                "self" => vec![Target::Module(scope.clone())],
                "super" => vec![Target::Module(scope[..scope.len().saturating_sub(1)].to_vec())],
                _ => match self.look_up(scope, name, underway) {
                    Some(found) => found,
                    // A macro must have defined it there.
                    None if index > 0 => vec![Target::ItemIn(scope.clone())],
                    None => Vec::new(),
                },
            };
        }
        targets
    }

    /// What `name` means in `scope`, if it is declared or imported there.
    fn look_up(&self, scope: &[String], name: &str, underway: &mut Underway) -> Option<Vec<Target>> {
        let module = self.modules.get(scope)?;
        let child = [scope, &[name.to_owned()]].concat();
        let mut found = Vec::new();
        if self.modules.contains_key(&child) {
            found.push(Target::Module(child));
        }
        if module.defined.contains(name) {
            found.push(Target::ItemIn(scope.to_vec()));
        }

        let question = (scope.to_vec(), name.to_owned());
        let mut is_imported = false;
        if !underway.contains(&question) {
            underway.push(question);
            for (_, path) in module.paths.imports.iter().filter(|(imported, _)| imported == name) {
                is_imported = true;
                found.extend(self.resolve(scope, path, underway));
            }
            if found.is_empty() && !is_imported {
                for glob in &module.paths.globs {
                    if let Some(Target::Module(source)) = self.resolve(scope, glob, underway).first()
                        && let Some(more) = self.look_up(source, name, underway)
                    {
                        is_imported = true;
                        found.extend(more);
                    }
                }
            }
            underway.pop();
        }
        (is_imported || !found.is_empty()).then_some(found)
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().expect("a file is in a folder")
}

fn path_attribute(module: &ItemMod) -> Option<String> {
    let attribute = module.attrs.iter().find(|attribute| attribute.path().is_ident("path"))?;
    match &attribute.meta.require_name_value().ok()?.value {
        Expr::Lit(ExprLit { lit: Lit::Str(path), .. }) => Some(path.value()),
        _ => None,
    }
}

fn name_of(item: &Item) -> Option<&Ident> {
    match item {
        Item::Const(item) => Some(&item.ident),
        Item::Enum(item) => Some(&item.ident),
        Item::Fn(item) => Some(&item.sig.ident),
        Item::Macro(item) => item.ident.as_ref(),
        Item::Static(item) => Some(&item.ident),
        Item::Struct(item) => Some(&item.ident),
        Item::Trait(item) => Some(&item.ident),
        Item::Type(item) => Some(&item.ident),
        Item::Union(item) => Some(&item.ident),
        _ => None,
    }
}
