//! The paths that the items of one module import and mention, as they are written.

use proc_macro2::{Ident, Spacing, Span, TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Attribute, Item, Meta, Token, UseTree};

pub type Segments = Vec<String>;

/// A path in the source.
pub struct Mention {
    pub path: Segments,
    pub line: usize,
    /// Only the path of a `use` can end in a module.
    pub is_import: bool,
}

#[derive(Default)]
pub struct Paths {
    /// The names that `use` brings in, each with its path.
    pub imports: Vec<(String, Segments)>,
    /// The paths before `::*`.
    pub globs: Vec<Segments>,
    pub mentions: Vec<Mention>,
}

impl Paths {
    fn mention(&mut self, path: Segments, span: Span, is_import: bool) {
        self.mentions.push(Mention { path, line: span.start().line, is_import });
    }

    fn import(&mut self, prefix: &[String], tree: &UseTree) {
        let extended = |last: &Ident| [prefix, &[last.to_string()]].concat();
        let (last, rename) = match tree {
            UseTree::Path(path) => return self.import(&extended(&path.ident), &path.tree),
            UseTree::Group(group) => return group.items.iter().for_each(|tree| self.import(prefix, tree)),
            UseTree::Glob(glob) => {
                // This finds `Enum::*`. What comes from a module counts where it is used.
                self.mention(prefix.to_vec(), glob.star_token.span, false);
                return self.globs.push(prefix.to_vec());
            }
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.to_string())),
        };
        let path = if last == "self" { prefix.to_vec() } else { extended(last) };
        let name = rename.or_else(|| path.last().cloned()).expect("`self` has a path before it");
        self.imports.push((name, path.clone()));
        self.mention(path, last.span(), true);
    }

    /// The arguments of a macro have no known grammar, so any `a::b` in them is taken for a path.
    fn scan(&mut self, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let mut rest = &tokens[..];
        while let [first, tail @ ..] = rest {
            rest = tail;
            match first {
                TokenTree::Group(group) => self.scan(group.stream()),
                TokenTree::Ident(first) => {
                    let mut path = vec![first.to_string()];
                    while let [TokenTree::Punct(a), TokenTree::Punct(b), TokenTree::Ident(next), tail @ ..] = rest
                        && (a.as_char(), a.spacing(), b.as_char()) == (':', Spacing::Joint, ':')
                    {
                        path.push(next.to_string());
                        rest = tail;
                    }
                    self.mention(path, first.span(), false);
                }
                _ => {}
            }
        }
    }
}

impl Visit<'_> for Paths {
    fn visit_item(&mut self, item: &Item) {
        if !is_for_tests(attributes(item)) {
            visit::visit_item(self, item);
        }
    }

    fn visit_impl_item_fn(&mut self, method: &syn::ImplItemFn) {
        if !is_for_tests(&method.attrs) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        if item.leading_colon.is_none() {
            self.import(&[], &item.tree);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if let (None, Some(last)) = (path.leading_colon, path.segments.last()) {
            self.mention(
                path.segments.iter().map(|segment| segment.ident.to_string()).collect(),
                last.ident.span(),
                false,
            );
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.scan(call.tokens.clone());
    }
}

/// Whether these hold `cfg(test)` or `cfg(all(test, ..))`.
pub fn is_for_tests(attributes: &[Attribute]) -> bool {
    fn needs_test(meta: &Meta) -> bool {
        match meta {
            Meta::Path(path) => path.is_ident("test"),
            Meta::List(list) if list.path.is_ident("cfg") || list.path.is_ident("all") => list
                .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
                .is_ok_and(|conditions| conditions.iter().any(needs_test)),
            _ => false,
        }
    }
    attributes.iter().any(|attribute| needs_test(&attribute.meta))
}

pub fn attributes(item: &Item) -> &[Attribute] {
    match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Macro(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Static(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Trait(item) => &item.attrs,
        Item::Type(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => &[],
    }
}
