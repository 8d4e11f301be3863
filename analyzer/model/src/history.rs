//! State that changes on the timeline, and that rules read as it was before any one call.

use std::hash::Hash;
use std::sync::{OnceLock, PoisonError, RwLock};

use crate::context::Tracking;
use crate::prelude::*;

/// A value that is set once, such as the memory of a buffer. Later settings are dropped. Reading it takes no lock.
pub struct Once<T>(OnceLock<(u64, T)>);

impl<T> Default for Once<T> {
    fn default() -> Self {
        Once(OnceLock::new())
    }
}

impl<T> Once<T> {
    pub fn set(&self, cx: &Tracking, value: T) {
        self.0.get_or_init(|| (cx.call, value));
    }

    /// It also knows of a value from the current call, and after the timeline of later ones, so no finding may depend on it there.
    pub(super) fn is_unset(&self) -> bool {
        self.0.get().is_none()
    }

    #[inline]
    pub fn get(&self, cx: &Context) -> Option<&T> {
        self.since(cx).map(|(_, value)| value)
    }

    /// The value, and the call that set it.
    #[inline]
    pub fn since(&self, cx: &Context) -> Option<(u64, &T)> {
        self.0.get().filter(|(call, _)| *call < cx.call).map(|(call, value)| (*call, value))
    }
}

/// A value that changes, and starts as its default. Versions from before the window are dropped.
pub struct Versioned<T>(RwLock<Vec<(u64, T)>>);

impl<T> Default for Versioned<T> {
    fn default() -> Self {
        Versioned(RwLock::default())
    }
}

impl<T: Clone + Default> Versioned<T> {
    pub fn set(&self, cx: &Tracking, value: T) {
        self.update(cx, |old| *old = value);
    }

    /// Changes the latest version, which may be from this same call.
    pub fn update(&self, cx: &Tracking, change: impl FnOnce(&mut T)) {
        let mut versions = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let outdated = versions.partition_point(|(call, _)| *call < cx.world.window_start).saturating_sub(1);
        versions.drain(..outdated);
        if versions.last().is_none_or(|(call, _)| *call != cx.call) {
            let latest = versions.last().map(|(_, value)| value.clone()).unwrap_or_default();
            versions.push((cx.call, latest));
        }
        if let Some((_, latest)) = versions.last_mut() {
            change(latest);
        }
    }

    pub fn get(&self, cx: &Context) -> T {
        self.before(cx.call)
    }

    pub(super) fn latest(&self) -> T {
        self.before(u64::MAX)
    }

    fn before(&self, now: u64) -> T {
        let versions = self.0.read().unwrap_or_else(PoisonError::into_inner);
        versions[..versions.partition_point(|(call, _)| *call < now)].last().map(|(_, value)| value.clone()).unwrap_or_default()
    }
}

/// Answers that never change, by their question. The first answer stays.
pub struct Answers<K, V>(RwLock<FxHashMap<K, (u64, V)>>);

impl<K, V> Default for Answers<K, V> {
    fn default() -> Self {
        Answers(RwLock::default())
    }
}

impl<K: Hash + Eq, V: Clone> Answers<K, V> {
    pub fn learn(&self, cx: &Tracking, question: K, answer: V) {
        self.0.write().unwrap_or_else(PoisonError::into_inner).entry(question).or_insert((cx.call, answer));
    }

    pub fn get(&self, cx: &Context, question: &K) -> Option<V> {
        let answers = self.0.read().unwrap_or_else(PoisonError::into_inner);
        answers.get(question).filter(|(call, _)| *call < cx.call).map(|(_, answer)| answer.clone())
    }
}
