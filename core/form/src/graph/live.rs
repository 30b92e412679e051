//! The nodes of live parameters. Each entry is a call without arguments, so programs hoist it like a constant.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{External, Graph, Node, Scalar, depends};

/// A number that programs share with whoever sets it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cell(Arc<AtomicU64>);

impl Cell {
    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }

    pub fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Ordering::Relaxed);
    }
}

/// One entry of a live parameter.
#[derive(Clone, Debug)]
pub(crate) struct LiveEntry {
    pub parameter: String,
    pub index: usize,
    pub cell: Cell,
    /// Whether its present value has gone into something that would not follow a change.
    pub is_folded: bool,
}

impl Graph {
    /// The node that reads `cell`.
    pub fn live_entry(&mut self, parameter: &str, index: usize, cell: &Cell) -> Scalar {
        let known = self.live.iter().find(|(_, entry)| entry.parameter == parameter && entry.index == index);
        if let Some((&function, _)) = known {
            return self.call(function.into(), &[]);
        }
        let reader = cell.clone();
        let function = self.add_external(External {
            plugin: format!("parameter {parameter}"),
            options: index.to_string(),
            arguments: Vec::new(),
            value: None,
            derivatives: u32::MAX,
            evaluate: Box::new(move |_, _, values| {
                values.fill(reader.get());
                Ok(())
            }),
        });
        let entry = LiveEntry { parameter: parameter.to_owned(), index, cell: cell.clone(), is_folded: false };
        self.live.insert(function as u16, entry);
        self.call(function, &[])
    }

    /// The value of `a`, if it is a number or follows from live parameters alone.
    pub fn present_value(&self, a: Scalar) -> Option<f64> {
        let is_live = self.depends(a, depends::LIVE) && !self.depends(a, depends::SYMBOL);
        if is_live { Some(self.tape(&[a]).evaluate(|_| f64::NAN)[0]) } else { self.as_constant(a) }
    }

    /// The same, for a use that will not follow a change.
    pub fn fold(&mut self, a: Scalar) -> Option<f64> {
        self.present_value(a).inspect(|_| self.mark_folded(&[a]))
    }

    /// Folds those of `entries` that live parameters make zero, so that the terms which they switch off vanish.
    pub fn fold_zeros(&mut self, entries: &mut [Scalar]) {
        for entry in entries {
            if self.depends(*entry, depends::LIVE) && self.present_value(*entry) == Some(0.0) {
                self.mark_folded(&[*entry]);
                *entry = Scalar::ZERO;
            }
        }
    }

    /// `a` with the present values in place of live parameters.
    pub fn folded(&mut self, a: Scalar) -> Scalar {
        if !self.depends(a, depends::LIVE) {
            return a;
        }
        self.mark_folded(&[a]);
        let images = self.transform(&[a], depends::LIVE, |graph, node, images| match graph.node(node) {
            Node::Call(call) if call.count == 0 => graph.constant(graph.live[&call.function].cell.get()),
            other => graph.rebuild(other.map(|operand| images.get(&operand).copied().unwrap_or(operand))),
        });
        images.get(&a).copied().unwrap_or(a)
    }

    /// Notes that the present values of the live parameters under `roots` have been used for good.
    pub fn mark_folded(&mut self, roots: &[Scalar]) {
        for a in self.walk(roots, |a| self.depends(a, depends::LIVE)) {
            if let Node::Call(call) = self.node(a)
                && let Some(entry) = self.live.get_mut(&call.function)
            {
                entry.is_folded = true;
            }
        }
    }
}
