//! Keeps the result of a stage for as long as its inputs stay the same.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// A hash of all that a stage depends on.
pub(crate) type Fingerprint = u64;

pub(crate) fn fingerprint(inputs: impl Hash) -> Fingerprint {
    let mut hasher = DefaultHasher::new();
    inputs.hash(&mut hasher);
    hasher.finish()
}

/// Locks a cache. A panic elsewhere leaves each of its entries whole.
pub(crate) fn lock<T>(cache: &Mutex<T>) -> MutexGuard<'_, T> {
    cache.lock().unwrap_or_else(PoisonError::into_inner)
}

type Slot<T> = Mutex<Option<(Fingerprint, T)>>;

/// The last result of a stage. Clones share it, and the default keeps nothing.
#[derive(Clone)]
pub(crate) struct Memo<T>(Option<Arc<Slot<T>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Clone> Memo<T> {
    pub fn keeping() -> Self {
        Self(Some(Arc::default()))
    }

    /// The kept result if it is of the same inputs, and otherwise a new one.
    pub fn get_or_try<E>(&self, inputs: impl Hash, make: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        let Some(slot) = &self.0 else { return make() };
        let wanted = fingerprint(inputs);
        // The old result is freed before the new one takes any memory.
        let kept = lock(slot).take().filter(|&(kept, _)| kept == wanted);
        let result = kept.map_or_else(make, |(_, result)| Ok(result))?;
        *lock(slot) = Some((wanted, result.clone()));
        Ok(result)
    }

    /// The same for a stage that cannot fail.
    pub fn get_or(&self, inputs: impl Hash, make: impl FnOnce() -> T) -> T {
        let Ok(result) = self.get_or_try(inputs, || Ok::<_, std::convert::Infallible>(make()));
        result
    }
}
