//! Decimation: a series that stays within a size limit by dropping every other item whenever it is full.

use serde::{Deserialize, Serialize};

/// A series of JSON texts, of which every `stride`-th and the newest are kept.
#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Thinned {
    pub stride: usize,
    count: usize,
    items: Vec<String>,
    /// The last item, if it is not among `items`.
    newest: Option<String>,
}

impl Thinned {
    pub fn new() -> Self {
        Self { stride: 1, count: 0, items: Vec::new(), newest: None }
    }

    /// Appends an item, and thins the series to at most `bytes`. No item may be larger than a third of that.
    pub fn push(&mut self, item: String, bytes: usize) {
        if self.count.is_multiple_of(self.stride) {
            self.items.push(item);
            self.newest = None;
        } else {
            self.newest = Some(item);
        }
        self.count += 1;
        while self.items.len() > 1 && self.all().map(str::len).sum::<usize>() > bytes {
            if self.items.len().is_multiple_of(2) && self.newest.is_none() {
                self.newest = self.items.pop();
            }
            self.items = std::mem::take(&mut self.items).into_iter().step_by(2).collect();
            self.stride *= 2;
        }
    }

    fn all(&self) -> impl Iterator<Item = &str> {
        self.items.iter().chain(&self.newest).map(String::as_str)
    }

    pub fn to_json(&self) -> String {
        format!("[{}]", self.all().collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_even_steps_and_both_ends() {
        let mut series = Thinned::new();
        for last in 0..300 {
            series.push(format!("{last:4}"), 40);
            let kept: Vec<usize> = serde_json::from_str(&series.to_json()).unwrap();
            let expected: Vec<_> = (0..last).step_by(series.stride).chain([last]).collect();
            assert!(kept == expected && kept.len() <= 10 && kept.len() > last.min(4), "{kept:?}");
        }
    }
}
