//! Features and limits, each known by its name alone, whichever struct carries it.

use std::fmt;
use std::marker::PhantomData;

use crate::generated::capabilities::{FEATURE_NAMES, LIMIT_NAMES};

/// One of [`crate::feature`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Feature(pub(crate) u16);

impl Feature {
    pub const COUNT: usize = FEATURE_NAMES.len();

    pub fn named(name: &str) -> Option<Feature> {
        FEATURE_NAMES.binary_search(&name).ok().map(|index| Feature(index as u16))
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn name(self) -> &'static str {
        FEATURE_NAMES[self.index()]
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One of [`crate::limit`], whose value is a `T`.
#[derive(Clone, Copy)]
pub struct Limit<T>(u16, PhantomData<T>);

impl Limit<()> {
    pub const COUNT: usize = LIMIT_NAMES.len();

    pub fn named(name: &str) -> Option<Self> {
        LIMIT_NAMES.binary_search(&name).ok().map(|index| Limit::new(index as u16))
    }
}

impl<T> Limit<T> {
    pub(crate) const fn new(index: u16) -> Self {
        Limit(index, PhantomData)
    }

    #[inline]
    pub fn index(&self) -> usize {
        self.0.into()
    }
}

impl<T> fmt::Display for Limit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(LIMIT_NAMES[self.index()])
    }
}
