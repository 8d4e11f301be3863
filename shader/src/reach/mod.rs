//! The elements of descriptor arrays, the offsets and the device addresses that a shader reaches, given its push constants.
//!
//! An index, an address or a condition is known if it follows from constants, push constants and the number of the invocation.
//! Whatever is loaded from other memory, or changes in a loop, is not.

mod guards;
mod terms;
mod values;
mod walk;

pub use terms::Invocation;

use guards::Guard;
use terms::{Inputs, Term, Terms};
use values::Root;

use crate::{Coverage, Footprint, Reflection};

/// The accesses of an entry point whose place is known, once its push constants are.
#[derive(Debug, Default)]
pub(crate) struct Reach {
    terms: Terms,
    touches: Vec<Touch>,
}

/// One instruction's access, in one call of its function.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Touch {
    root: Root,
    start: Term,
    size: u64,
    slack: u64,
    spread: u64,
    writes: bool,
    is_atomic: bool,
    guard: Guard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    /// `descriptor` is an index into [`Reflection::descriptors`].
    Descriptor { descriptor: usize, element: u32 },
    /// The bytes of the footprint are device addresses.
    Address,
}

/// An access of one invocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reached {
    pub target: Target,
    /// It also takes in what the other invocations can reach with the same instruction.
    pub footprint: Footprint,
    /// How many bytes this invocation touches. They lie at the start of the footprint, unless that is covered only somewhere.
    pub size: u64,
    /// False if a branch whose condition is not known may keep it from being made.
    pub is_sure: bool,
}

/// The inputs that the accesses of a shader depend on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ReachInputs {
    pub push_constants: bool,
    pub invocation: bool,
}

impl Reflection {
    /// Gives the accesses through the descriptors that are `wanted`, and with `None` through addresses. `pushed` gives the number
    /// of so many bytes at an offset of the push constants.
    pub fn reached(
        &self,
        wanted: impl Fn(Option<usize>) -> bool,
        pushed: &dyn Fn(u32, u32) -> Option<u64>,
        invocation: Option<Invocation>,
        found: &mut Vec<Reached>,
    ) -> ReachInputs {
        let Reach { terms, touches } = self.reach.get_or_init(|| walk::reach(self).unwrap_or_default());
        let mut read = ReachInputs::default();
        let inputs = Inputs { pushed, invocation, workgroup_size: self.workgroup_size.map(|size| size.unwrap_or(1)) };
        for touch in touches {
            let (descriptor, element) = match touch.root {
                Root::Descriptor { descriptor, element } => (Some(descriptor), Some(element)),
                Root::Address => (None, None),
            };
            if wanted(descriptor) {
                for term in touch.guard.conditions.iter().map(|(term, _)| *term).chain(element).chain([touch.start]) {
                    read.push_constants |= terms.is_pushed(term);
                    read.invocation |= terms.varies(term);
                }
                found.extend(touch.evaluate(terms, inputs));
            }
        }
        read
    }
}

impl Touch {
    fn evaluate(&self, terms: &Terms, inputs: Inputs<'_>) -> Option<Reached> {
        let mut is_sure = !self.guard.has_unknown;
        for &(condition, needed) in &self.guard.conditions {
            match terms.evaluate(condition, inputs).map(|value| (value.unsigned() != 0) == needed) {
                Some(true) => {}
                // Another invocation may pass the test, but then it need not come to the same place.
                Some(false) if terms.varies(condition) && !self.varies(terms) => is_sure = false,
                Some(false) => return None,
                None => is_sure = false,
            }
        }
        let target = match self.root {
            Root::Descriptor { descriptor, element } => {
                Target::Descriptor { descriptor, element: terms.evaluate(element, inputs)?.unsigned().try_into().ok()? }
            }
            Root::Address => Target::Address,
        };
        let start = terms.evaluate(self.start, inputs)?.unsigned();
        let end = [self.size, self.slack, self.spread].into_iter().fold(start, u64::saturating_add);
        let coverage = match (self.slack, self.spread) {
            (0, 0) => Coverage::All,
            (0, _) => Coverage::Start,
            _ => Coverage::Somewhere,
        };
        let footprint = Footprint { bytes: start..end, coverage, writes: self.writes, is_atomic: self.is_atomic };
        Some(Reached { target, footprint, size: self.size, is_sure })
    }

    fn varies(&self, terms: &Terms) -> bool {
        terms.varies(self.start) || matches!(self.root, Root::Descriptor { element, .. } if terms.varies(element))
    }
}
