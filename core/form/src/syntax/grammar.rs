//! The parser that pest makes of `grammar.pest`.

use pest::iterators::{Pair, Pairs};

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
pub(super) struct Grammar;

/// The children of a pair, without punctuation.
pub(super) struct Parts<'a>(pub std::iter::Peekable<std::vec::IntoIter<Pair<'a, Rule>>>);

impl<'a> Parts<'a> {
    pub fn new(pairs: Pairs<'a, Rule>) -> Self {
        use Rule::*;
        let punctuation = [equals, comma, open, close, open_square, close_square, open_brace, close_brace, EOI];
        let words = [test, about, when, otherwise, alias, of];
        let is_kept = |pair: &Pair<Rule>| !punctuation.contains(&pair.as_rule()) && !words.contains(&pair.as_rule());
        Self(pairs.filter(is_kept).collect::<Vec<_>>().into_iter().peekable())
    }

    pub fn of(pair: Pair<'a, Rule>) -> Self {
        Self::new(pair.into_inner())
    }

    pub fn take_next(&mut self) -> Pair<'a, Rule> {
        self.0.next().expect("the grammar requires this part")
    }

    pub fn take_if(&mut self, rule: Rule) -> Option<Pair<'a, Rule>> {
        self.0.next_if(|pair| pair.as_rule() == rule)
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a, Rule>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next()
    }
}
