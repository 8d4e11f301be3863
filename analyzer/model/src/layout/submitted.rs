//! The layouts that images are in once all that can run has run.

use std::collections::BTreeMap;

use rangemap::RangeMap;
use vk::ImageLayout as Layout;

use super::{LayoutQuestion, Segment, Transitions};
use crate::barrier::LayoutChange;
use crate::image::Image;
use crate::layout::{LayoutCause, LayoutConflict, LayoutKey, LayoutNeed, RecordedLayouts, SubresourceRun, Subresources};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::swapchain::Swapchain;

/// So many large segments are remembered, and so many changes.
const MOST_REPEATED: usize = 64;
const MOST_CHANGES: usize = 1 << 16;

#[derive(Default)]
pub struct SubmittedLayouts {
    /// A subresource that is not listed is as it was created.
    images: BTreeMap<LayoutKey, RangeMap<u64, LayoutState>>,
    /// The images whose layouts have changed lately, in order, and how many changes came before those.
    changes: Vec<LayoutKey>,
    dropped_changes: usize,
    /// The large segments that have run lately, oldest first. When one runs again, only what has changed since matters.
    repeated: Vec<LastRun>,
    /// Counts the segments that have run.
    time: u64,
}

#[derive(Clone, PartialEq)]
struct LayoutState {
    /// `None` is a layout that no trace shows.
    layout: Option<Layout>,
    transitions: Transitions,
    /// That of the queue that ran the transitions. `None` for the host.
    family: Option<u32>,
    time: u64,
}

pub struct FamilyTransition {
    pub family: u32,
    pub cause: LayoutCause,
}

struct LastRun {
    segment: Arc<Segment>,
    time: u64,
    /// How many changes there had been before it.
    changes: usize,
    /// The images that were not as it expected. Its first run does not look.
    unmet: Option<Vec<LayoutKey>>,
}

/// Unknown for an image that may have taken over its contents from another.
fn first_layout(cx: &Context, image: &Image) -> Option<Layout> {
    let memory = image.memory[0].binding.get(cx).and_then(|binding| binding.memory.as_ref());
    let is_alias = image.flags.contains(vk::ImageCreateFlags::ALIAS) && image.presentable.get(cx).is_none();
    (!is_alias && memory.is_none_or(|memory| memory.imported_as.is_empty())).then_some(image.initial_layout)
}

impl SubmittedLayouts {
    pub fn answer(&self, cx: &Context, question: &LayoutQuestion) -> Option<LayoutConflict> {
        let untouched = |run: &SubresourceRun| question.conflict(run, first_layout(cx, question.image)?, |_| LayoutCause::Creation);
        let Some(runs) = self.images.get(&question.key) else { return untouched(&question.span) };
        let mut changed = runs.overlapping(&question.span);
        changed
            .find_map(|(run, state)| question.conflict(run, state.layout?, |index| self.cause(question.key, state, index)))
            .or_else(|| untouched(&runs.gaps(&question.span).next()?))
    }

    pub fn conflict(&self, cx: &Context, need: &LayoutNeed) -> Option<LayoutConflict> {
        need.questions(cx).find_map(|question| self.answer(cx, &question))
    }

    /// The last transition of one of these subresources, if a queue of another family ran it.
    pub(super) fn moved_by_other(&self, key: LayoutKey, span: &SubresourceRun, own: u32) -> Option<FamilyTransition> {
        self.images.get(&key)?.overlapping(span).find_map(|(run, state)| {
            let family = state.family.filter(|family| *family != own)?;
            Some(FamilyTransition { family, cause: self.cause(key, state, run.start.max(span.start)) })
        })
    }

    /// Whether nothing has ever moved this image of a swapchain, nor an image that is bound to it.
    pub fn is_untouched(&self, swapchain: &Ref<Swapchain>, index: u32) -> bool {
        !self.images.contains_key(&LayoutKey { owner: swapchain.meta.id, place: (index.into(), 0) })
    }

    /// The only images that may not be as a segment expects, or as it left them. `None` if any may.
    pub(super) fn doubtful(&self, segment: &Arc<Segment>) -> Option<Vec<LayoutKey>> {
        let last = self.repeated.iter().find(|it| Arc::ptr_eq(&it.segment, segment))?;
        let changed = &self.changes[last.changes.checked_sub(self.dropped_changes)?..];
        let unmet = last.unmet.as_ref().filter(|_| changed.len() < segment.images.len())?;
        Some(changed.iter().chain(unmet).copied().collect())
    }

    pub(super) fn run(&mut self, cx: &Context, recorded: &RecordedLayouts) {
        for segment in &recorded.segments {
            self.time += 1;
            let doubtful = if segment.is_large() && cx.world.may_cache { self.note_run(cx, segment) } else { None };
            for (key, it) in doubtful.as_ref().unwrap_or(&segment.changed).iter().filter_map(|key| segment.images.get_key_value(key)) {
                if it.image.meta.destroyed(cx).is_none() {
                    it.changes().for_each(|(span, layout)| self.set(*key, span, layout, &it.transitions, segment.family));
                }
            }
        }
    }

    /// Gives what [`SubmittedLayouts::doubtful`] did before.
    fn note_run(&mut self, cx: &Context, segment: &Arc<Segment>) -> Option<Vec<LayoutKey>> {
        let doubtful = self.doubtful(segment);
        let last = self.repeated.iter().position(|it| Arc::ptr_eq(&it.segment, segment)).map(|position| self.repeated.remove(position));
        let unmet = last.map(|_| {
            let mut keys = doubtful.clone().unwrap_or_else(|| segment.images.keys().copied().collect());
            keys.retain(|key| segment.unmet(*key, |question| self.answer(cx, question)).is_some());
            keys.sort();
            keys.dedup();
            keys
        });
        if self.repeated.len() == MOST_REPEATED {
            self.repeated.remove(self.repeated.iter().position(|it| it.unmet.is_none()).unwrap_or(0));
        }
        self.repeated.push(LastRun {
            segment: segment.clone(),
            time: self.time,
            changes: self.dropped_changes + self.changes.len(),
            unmet,
        });
        doubtful
    }

    fn set(&mut self, key: LayoutKey, span: SubresourceRun, layout: Option<Layout>, transitions: &Transitions, family: Option<u32>) {
        let runs = self.images.entry(key).or_default();
        let is_same = runs.gaps(&span).next().is_none() && runs.overlapping(&span).all(|(_, state)| state.layout == layout);
        runs.insert(span, LayoutState { layout, transitions: transitions.clone(), family, time: self.time });
        if !is_same {
            self.note_change(key);
        }
    }

    fn note_change(&mut self, key: LayoutKey) {
        if self.changes.len() == MOST_CHANGES {
            self.dropped_changes += self.changes.drain(..MOST_CHANGES / 2).len();
        }
        self.changes.push(key);
    }

    /// A segment that has run again without changing a layout has left no mark, but is the last to have set it.
    fn cause(&self, key: LayoutKey, state: &LayoutState, index: u64) -> LayoutCause {
        let later = self.repeated.iter().rev().take_while(|run| run.time > state.time).filter_map(|run| run.segment.images.get(&key));
        let mut setting = later.filter(|it| it.changes().any(|(span, _)| span.contains(&index)));
        setting.next().map_or(&state.transitions, |it| &it.transitions).last_of(index)
    }

    pub fn change_on_host(&mut self, cx: &Context, change: &LayoutChange) {
        let Some(part) = Subresources::of_change(cx, change) else { return };
        self.time += 1;
        let transitions = Transitions(Arc::new(vec![(0..u64::MAX, LayoutCause::Transition(cx.call.into()))]));
        part.spans().for_each(|span| self.set(part.image.layout_key(cx), span, Some(change.new), &transitions, None));
    }

    /// Drops what is known of an image, or of the images in a swapchain or an allocation.
    pub fn forget(&mut self, owner: ObjectId) {
        let keys = LayoutKey { owner, place: (0, 0) }..=LayoutKey { owner, place: (u64::MAX, u64::MAX) };
        while let Some(key) = self.images.range(keys.clone()).next().map(|(key, _)| *key) {
            self.images.remove(&key);
            self.note_change(key);
        }
    }
}
