//! The types of the keys. Each reads a value, checks it, and describes itself for the reference.

use cutform_diagnostic::{Diagnostic, Result, quoted, short};
use cutform_form::{Compiler, Dimension, Expr, Name};

use crate::node::Node;

/// What a key holds.
pub trait Kind: Copy {
    /// What it is read as.
    type Value: Clone;

    /// Evaluates and checks a value. `path` is that of its key, for messages.
    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<Self::Value>;

    /// The values that it allows, in words.
    fn describe(&self) -> String;

    /// A default, as a case would write it.
    fn show(&self, _value: &Self::Value) -> String {
        String::new()
    }
}

fn in_unit(text: &str, dimension: Dimension) -> String {
    if dimension == Dimension::NONE { text.to_owned() } else { format!("{text}, in {dimension}") }
}

fn number(expr: &Expr, dimension: Dimension, path: &str, compiler: &mut Compiler) -> Result<f64> {
    Ok(compiler.constant(expr, None, dimension, &format!("`{path}`"))?[0])
}

fn positive(expr: &Expr, dimension: Dimension, path: &str, compiler: &mut Compiler) -> Result<f64> {
    let number = number(expr, dimension, path, compiler)?;
    if (1e-100..=1e100).contains(&number) {
        return Ok(number);
    }
    Err(Diagnostic::new(format!("`{path}` must be positive"))
        .label(expr.span(), format!("this is {}", short(number)))
        .help("give a value between 1e-100 and 1e100"))
}

/// Any number of a dimension.
#[derive(Clone, Copy, Debug)]
pub struct Number(pub Dimension);

impl Kind for Number {
    type Value = f64;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<f64> {
        number(&node.expression(&format!("`{path}`"))?, self.0, path, compiler)
    }

    fn describe(&self) -> String {
        in_unit("A number", self.0)
    }

    fn show(&self, value: &f64) -> String {
        short(*value)
    }
}

/// A number from 1e-100 to 1e100.
#[derive(Clone, Copy, Debug)]
pub struct Positive(pub Dimension);

impl Kind for Positive {
    type Value = f64;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<f64> {
        positive(&node.expression(&format!("`{path}`"))?, self.0, path, compiler)
    }

    fn describe(&self) -> String {
        in_unit("Positive", self.0)
    }

    fn show(&self, value: &f64) -> String {
        short(*value)
    }
}

/// One such number, or a list of them.
#[derive(Clone, Copy, Debug)]
pub struct Positives(pub Dimension);

impl Kind for Positives {
    type Value = Vec<f64>;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<Vec<f64>> {
        let expr = node.expression(&format!("`{path}`"))?;
        let items = expr.items().unwrap_or(std::slice::from_ref(&expr));
        items.iter().map(|item| positive(item, self.0, path, compiler)).collect()
    }

    fn describe(&self) -> String {
        in_unit("Positive", self.0) + "; or a list"
    }
}

/// A point with so many coordinates.
#[derive(Clone, Copy, Debug)]
pub struct Point(pub usize);

impl Kind for Point {
    type Value = Vec<f64>;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<Vec<f64>> {
        let user = format!("`{path}`");
        compiler.constant(&node.expression(&user)?, Some(self.0), Dimension::LENGTH, &user)
    }

    fn describe(&self) -> String {
        in_unit("A point", Dimension::LENGTH)
    }
}

/// A whole number from the first to the second, or one for each axis.
#[derive(Clone, Copy, Debug)]
pub struct Integers(pub isize, pub isize);

impl Kind for Integers {
    type Value = Vec<isize>;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<Vec<isize>> {
        let Self(least, most) = *self;
        let expr = node.expression(&format!("`{path}`"))?;
        let integer = |item: &Expr| match number(item, Dimension::NONE, path, compiler)? {
            number if number.fract() == 0.0 && (least..=most).contains(&(number as isize)) => Ok(number as isize),
            number => Err(Diagnostic::new(format!("`{path}` must be a whole number from {least} to {most}"))
                .label(item.span(), format!("this is {}", short(number)))),
        };
        expr.items().unwrap_or(std::slice::from_ref(&expr)).iter().map(integer).collect()
    }

    fn describe(&self) -> String {
        format!("{} to {}; or one for each axis", self.0, self.1)
    }
}

/// A whole number from the first to the second.
#[derive(Clone, Copy, Debug)]
pub struct Count(pub usize, pub usize);

impl Kind for Count {
    type Value = usize;

    fn read(&self, node: &Node, path: &str, compiler: &mut Compiler) -> Result<usize> {
        let Self(least, most) = *self;
        let number = Number(Dimension::NONE).read(node, path, compiler)?;
        if number.fract() == 0.0 && number >= 0.0 && (least..=most).contains(&(number as usize)) {
            return Ok(number as usize);
        }
        let range = if most == usize::MAX { format!("from {least}") } else { format!("from {least} to {most}") };
        Err(Diagnostic::new(format!("`{path}` must be a whole number {range}"))
            .label(node.span(), format!("this is {}", short(number))))
    }

    fn describe(&self) -> String {
        if self.1 == usize::MAX { format!("From {}", self.0) } else { format!("{} to {}", self.0, self.1) }
    }

    fn show(&self, value: &usize) -> String {
        value.to_string()
    }
}

/// One of some words, each with its meaning; and first what messages call such a word.
#[derive(Clone, Copy, Debug)]
pub struct Choice<T: 'static>(pub &'static str, pub &'static [(&'static str, T)]);

/// `true` or `false`.
pub(super) const FLAG: Choice<bool> = Choice("value", &[("true", true), ("false", false)]);

impl<T: Copy + PartialEq> Kind for Choice<T> {
    type Value = T;

    fn read(&self, node: &Node, _: &str, _: &mut Compiler) -> Result<T> {
        node.choice(self.0, self.1)
    }

    fn describe(&self) -> String {
        quoted(self.1.iter().map(|&(word, _)| word))
    }

    fn show(&self, value: &T) -> String {
        quoted(self.1.iter().filter(|(_, meaning)| meaning == value).map(|&(word, _)| word))
    }
}

/// Text, of the sort described.
#[derive(Clone, Copy, Debug)]
pub struct Word(pub &'static str);

impl Kind for Word {
    type Value = Name;

    fn read(&self, node: &Node, path: &str, _: &mut Compiler) -> Result<Name> {
        node.word(&format!("`{path}`"))
    }

    fn describe(&self) -> String {
        self.0.to_owned()
    }
}

/// One such text, or a list of them.
#[derive(Clone, Copy, Debug)]
pub struct Words(pub &'static str);

impl Kind for Words {
    type Value = Vec<Name>;

    fn read(&self, node: &Node, path: &str, _: &mut Compiler) -> Result<Vec<Name>> {
        node.words(&format!("`{path}`"))
    }

    fn describe(&self) -> String {
        self.0.to_owned()
    }
}

/// A value as described, which its user takes apart: a group, an expression or a plugin.
#[derive(Clone, Copy, Debug)]
pub struct Tree(pub &'static str);

impl Kind for Tree {
    type Value = Node;

    fn read(&self, node: &Node, _: &str, _: &mut Compiler) -> Result<Node> {
        Ok(node.clone())
    }

    fn describe(&self) -> String {
        self.0.to_owned()
    }
}
