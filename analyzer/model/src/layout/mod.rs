//! The layout of each subresource of each image: what commands need, what a recording leaves, and what the queues have.

mod attachments;
mod needs;
mod recorded;
mod segment;
mod submitted;
mod subresources;

pub use attachments::*;
pub use needs::*;
pub use recorded::*;
pub use segment::*;
pub use submitted::*;
pub use subresources::*;

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout};

use crate::image::Image;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{Origin, Topic};

/// Whether two layouts are the same to one aspect. A layout may name the other aspect too, or stand for any.
#[inline]
pub fn layouts_match(aspect: Aspects, a: Layout, b: Layout) -> bool {
    let for_aspect = |layout| match (aspect, layout) {
        (Aspects::DEPTH | Aspects::STENCIL, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL)
        | (Aspects::DEPTH, Layout::DEPTH_ATTACHMENT_OPTIMAL | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL)
        | (Aspects::STENCIL, Layout::STENCIL_ATTACHMENT_OPTIMAL | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL) => {
            Layout::ATTACHMENT_OPTIMAL
        }
        (Aspects::DEPTH | Aspects::STENCIL, Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL)
        | (Aspects::DEPTH, Layout::DEPTH_READ_ONLY_OPTIMAL | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL)
        | (Aspects::STENCIL, Layout::STENCIL_READ_ONLY_OPTIMAL | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL) => {
            Layout::READ_ONLY_OPTIMAL
        }
        (Aspects::DEPTH | Aspects::STENCIL, _) => layout,
        (_, Layout::COLOR_ATTACHMENT_OPTIMAL) => Layout::ATTACHMENT_OPTIMAL,
        _ => layout,
    };
    let is_for_reading = |layout| matches!(layout, Layout::READ_ONLY_OPTIMAL | Layout::SHADER_READ_ONLY_OPTIMAL);
    a == b || for_aspect(a) == for_aspect(b) || (is_for_reading(a) && is_for_reading(b))
}

/// A subresource that is not in the layout that something needs.
pub struct LayoutConflict {
    pub image: Ref<Image>,
    index: u64,
    pub actual: Layout,
    pub needed: Layout,
    pub cause: LayoutCause,
}

/// How a subresource is known to be in its layout.
#[derive(Clone)]
pub enum LayoutCause {
    Creation,
    Transition(Origin),
    /// A barrier would move it, but is a release that nothing has acquired.
    Release(Origin),
    /// An earlier command of the recording needs it so.
    Use(Origin),
}

impl LayoutConflict {
    /// Prints as `mip level 2 of image "terrain"`.
    pub fn subresource<'a>(&'a self, cx: &'a Context) -> impl std::fmt::Display + 'a {
        SubresourceName(cx, &self.image, self.index)
    }
}

/// A run of subresources, and the layout that it should be in.
#[derive(Clone)]
pub struct LayoutQuestion<'a> {
    key: LayoutKey,
    image: &'a Ref<Image>,
    span: SubresourceRun,
    layout: Layout,
}

impl LayoutQuestion<'_> {
    /// Whether a run that overlaps this one and is in `actual` answers it in the negative.
    #[inline]
    fn conflict(&self, run: &SubresourceRun, actual: Layout, cause: impl FnOnce(u64) -> LayoutCause) -> Option<LayoutConflict> {
        let index = run.start.max(self.span.start);
        let conflict = || LayoutConflict { image: self.image.clone(), index, actual, needed: self.layout, cause: cause(index) };
        (!layouts_match(aspect_at(index), actual, self.layout)).then(conflict)
    }
}

/// The commands that changed the layouts of one image, in order. Only a finding looks into it, so runs in the same
/// layout can merge elsewhere, whichever commands put them there.
#[derive(Clone, Default)]
struct Transitions(Arc<Vec<(SubresourceRun, LayoutCause)>>);

impl Transitions {
    fn append(&mut self, next: &Transitions) {
        if self.0.is_empty() {
            *self = next.clone();
            return;
        }
        let all = Arc::make_mut(&mut self.0);
        let outgrows = all.len() + next.0.len() > all.len().next_power_of_two().max(64);
        all.extend_from_slice(&next.0);
        // Secondaries that nest would double the list again and again. Only the last command for each run is ever asked for.
        if outgrows {
            let mut seen = FxHashSet::default();
            all.reverse();
            all.retain(|(span, _)| seen.insert(span.clone()));
            all.reverse();
        }
    }

    fn last_of(&self, index: u64) -> LayoutCause {
        let last = self.0.iter().rfind(|(span, _)| span.contains(&index));
        last.map_or(LayoutCause::Creation, |(_, cause)| cause.clone())
    }
}

impl PartialEq for Transitions {
    fn eq(&self, other: &Transitions) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Topic for RecordedLayouts {
    type Submitted = SubmittedLayouts;

    const EFFECTS: &[crate::effects::Effects] = &[attachments::EFFECTS, needs::EFFECTS];

    fn join(&mut self, secondary: &Self) {
        self.append(secondary);
    }

    fn submit(&self, cx: &Context, state: &mut SubmittedLayouts) {
        state.run(cx, self);
    }

    fn forget(state: &mut SubmittedLayouts, object: ObjectId) {
        state.forget(object);
    }
}
