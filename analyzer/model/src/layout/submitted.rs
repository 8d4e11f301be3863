//! The layouts that images are in once all that can run has run.

use std::collections::BTreeMap;

use rangemap::RangeMap;
use vk::ImageLayout as Layout;

use super::{LayoutQuestion, Transitions};
use crate::barrier::LayoutChange;
use crate::image::Image;
use crate::layout::{LayoutCause, LayoutConflict, LayoutKey, LayoutNeed, RecordedLayouts, SubresourceRun, Subresources};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::swapchain::Swapchain;

/// A subresource that is not listed is as it was created. `None` is a layout that no trace shows.
#[derive(Default)]
pub struct SubmittedLayouts(BTreeMap<LayoutKey, RangeMap<u64, (Option<Layout>, Transitions)>>);

/// Unknown for an image that may have taken over its contents from another.
fn first_layout(cx: &Context, image: &Image) -> Option<Layout> {
    let memory = image.memory[0].binding.get(cx).and_then(|binding| binding.memory.as_ref());
    let is_alias = image.flags.contains(vk::ImageCreateFlags::ALIAS) && image.presentable.get(cx).is_none();
    (!is_alias && memory.is_none_or(|memory| memory.imported_as.is_empty())).then_some(image.initial_layout)
}

impl SubmittedLayouts {
    pub fn answer(&self, cx: &Context, question: &LayoutQuestion) -> Option<LayoutConflict> {
        let untouched = |run: &SubresourceRun| question.conflict(run, first_layout(cx, question.image)?, |_| LayoutCause::Creation);
        let Some(runs) = self.0.get(&question.key) else { return untouched(&question.span) };
        let mut changed = runs.overlapping(&question.span);
        changed
            .find_map(|(run, (layout, transitions))| question.conflict(run, (*layout)?, |index| transitions.last_of(index)))
            .or_else(|| untouched(&runs.gaps(&question.span).next()?))
    }

    pub fn conflict(&self, cx: &Context, need: &LayoutNeed) -> Option<LayoutConflict> {
        need.questions(cx).find_map(|question| self.answer(cx, &question))
    }

    /// Whether nothing has ever moved this image of a swapchain, nor an image that is bound to it.
    pub fn is_untouched(&self, swapchain: &Ref<Swapchain>, index: u32) -> bool {
        !self.0.contains_key(&LayoutKey { owner: swapchain.meta.id, place: (index.into(), 0) })
    }

    pub fn run(&mut self, cx: &Context, recorded: &RecordedLayouts) {
        for (key, it) in recorded.images.iter().filter(|(_, it)| !it.transitions.0.is_empty() && it.image.meta.destroyed(cx).is_none()) {
            let runs = self.0.entry(*key).or_default();
            it.changes().for_each(|(span, layout)| runs.insert(span, (layout, it.transitions.clone())));
        }
    }

    pub fn change_on_host(&mut self, cx: &Context, change: &LayoutChange) {
        let Some(part) = Subresources::of_change(cx, change) else { return };
        let runs = self.0.entry(part.image.layout_key(cx)).or_default();
        let transitions = Transitions(Arc::new(vec![(0..u64::MAX, LayoutCause::Transition(cx.call.into()))]));
        part.spans().for_each(|span| runs.insert(span, (Some(change.new), transitions.clone())));
    }

    /// Drops what is known of an image, or of the images in a swapchain or an allocation.
    pub fn forget(&mut self, owner: ObjectId) {
        let keys = LayoutKey { owner, place: (0, 0) }..=LayoutKey { owner, place: (u64::MAX, u64::MAX) };
        while let Some(key) = self.0.range(keys.clone()).next().map(|(key, _)| *key) {
            self.0.remove(&key);
        }
    }
}
