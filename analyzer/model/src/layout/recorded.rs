//! The layouts that a run of commands expects at its start, and those that it leaves.

use std::collections::BTreeMap;

use rangemap::RangeMap;
use vk::ImageLayout as Layout;

use super::{LayoutQuestion, Transitions};
use crate::image::Image;
use crate::layout::{LayoutCause, LayoutConflict, LayoutKey, LayoutNeed, LayoutPurpose, SubresourceRun, Subresources};
use crate::prelude::*;
use crate::recording::{Labels, Origin, Recorder};

#[derive(Default)]
pub struct RecordedLayouts {
    pub(super) images: BTreeMap<LayoutKey, RecordedImage>,
}

pub(super) struct RecordedImage {
    pub image: Ref<Image>,
    known: RangeMap<u64, Known>,
    /// No two of them overlap.
    expected: Vec<Expectation>,
    /// The same with neighbors merged, which is all that a submit looks at when nothing is wrong.
    at_start: RangeMap<u64, Layout>,
    pub transitions: Transitions,
}

#[derive(Clone, Copy, PartialEq)]
enum Known {
    Expected(Layout),
    /// `None` for a layout that no trace shows.
    Changed(Option<Layout>),
    /// From this layout. The new one counts once another family acquires it, and until then nothing may use it.
    Released(Layout),
}

/// The first thing that a recording does with some subresources, if that needs them in a layout.
#[derive(Clone)]
pub struct Expectation {
    span: SubresourceRun,
    layout: Layout,
    pub purpose: LayoutPurpose,
    pub origin: Origin,
}

impl RecordedImage {
    /// The layouts that it leaves.
    pub fn changes(&self) -> impl Iterator<Item = (SubresourceRun, Option<Layout>)> {
        self.known.iter().filter_map(|(span, known)| match *known {
            Known::Expected(_) => None,
            Known::Changed(layout) => Some((span.clone(), layout)),
            Known::Released(layout) => Some((span.clone(), Some(layout))),
        })
    }

    fn expect(&mut self, span: &SubresourceRun, layout: Layout, purpose: LayoutPurpose, origin: impl Fn() -> Origin) {
        let before = self.expected.len();
        self.expected.extend(self.known.gaps(span).map(|span| Expectation { span, layout, purpose, origin: origin() }));
        for it in &self.expected[before..] {
            self.known.insert(it.span.clone(), Known::Expected(layout));
            self.at_start.insert(it.span.clone(), layout);
        }
    }

    fn expectation(&self, index: u64) -> Option<&Expectation> {
        self.expected.iter().find(|it| it.span.contains(&index))
    }
}

impl RecordedLayouts {
    fn entry(&mut self, key: LayoutKey, image: &Ref<Image>) -> &mut RecordedImage {
        self.images.entry(key).or_insert_with(|| RecordedImage {
            image: image.clone(),
            known: RangeMap::new(),
            expected: Vec::new(),
            at_start: RangeMap::new(),
            transitions: Transitions::default(),
        })
    }

    pub fn changed_images(&self) -> impl Iterator<Item = &Ref<Image>> {
        self.images.values().filter(|it| it.changes().next().is_some()).map(|it| &it.image)
    }

    /// As [`Recorder::need_layout`], for a need that borrows from the recorder.
    pub fn need(&mut self, cx: &Context, need: &LayoutNeed, labels: &Labels) {
        for LayoutQuestion { key, image, span, layout } in need.questions(cx) {
            self.entry(key, image).expect(&span, layout, need.purpose, || Origin { call: cx.call, labels: labels.clone() });
        }
    }

    /// What these commands know against the question or, for subresources that they do not touch, what `earlier` does.
    pub fn answer(&self, question: &LayoutQuestion, earlier: impl Fn(&LayoutQuestion) -> Option<LayoutConflict>) -> Option<LayoutConflict> {
        let Some(image) = self.images.get(&question.key) else { return earlier(question) };
        let own = image.known.overlapping(&question.span).find_map(|(run, known)| match *known {
            Known::Expected(layout) => question.conflict(run, layout, |index| {
                image.expectation(index).map_or(LayoutCause::Creation, |it| LayoutCause::Use(it.origin.clone()))
            }),
            Known::Changed(layout) => question.conflict(run, layout?, |index| image.transitions.last_of(index)),
            Known::Released(_) => None,
        });
        own.or_else(|| image.known.gaps(&question.span).find_map(|span| earlier(&LayoutQuestion { span, ..question.clone() })))
    }

    /// For each image, the first expectation that is not met.
    pub fn unmet(
        &self,
        answer: impl Fn(&LayoutQuestion) -> Option<LayoutConflict>,
    ) -> impl Iterator<Item = (&Expectation, LayoutConflict)> {
        self.images.iter().filter_map(move |(key, it)| {
            let question = |(span, layout): (&SubresourceRun, &Layout)| LayoutQuestion {
                key: *key,
                image: &it.image,
                span: span.clone(),
                layout: *layout,
            };
            let conflict = it.at_start.iter().find_map(|run| answer(&question(run)))?;
            Some((it.expectation(conflict.index)?, conflict))
        })
    }

    /// Continues with the commands of a secondary.
    pub fn append(&mut self, next: &RecordedLayouts) {
        for (key, theirs) in &next.images {
            let ours = self.entry(*key, &theirs.image);
            theirs.expected.iter().for_each(|it| ours.expect(&it.span, it.layout, it.purpose, || it.origin.clone()));
        }
        self.append_changes(next);
    }

    pub fn append_changes(&mut self, next: &RecordedLayouts) {
        for (key, theirs) in next.images.iter().filter(|(_, theirs)| !theirs.transitions.0.is_empty()) {
            let ours = self.entry(*key, &theirs.image);
            theirs.changes().for_each(|(span, layout)| ours.known.insert(span, Known::Changed(layout)));
            match ours.transitions.0.is_empty() {
                true => ours.transitions = theirs.transitions.clone(),
                false => Arc::make_mut(&mut ours.transitions.0).extend_from_slice(&theirs.transitions.0),
            }
        }
    }
}

impl Recorder {
    /// For rules: what the recording knows against a need of the current command.
    #[inline]
    pub fn layout_conflict(&self, cx: &Context, need: &LayoutNeed) -> Option<LayoutConflict> {
        need.questions(cx).find_map(|question| self.summary.layouts.answer(&question, |_| None))
    }

    /// Notes a need of the current command. What the recording cannot tell is checked when it is executed or submitted.
    pub fn need_layout(&mut self, cx: &Context, need: &LayoutNeed) {
        self.summary.layouts.need(cx, need, &self.labels);
    }

    pub(super) fn change_layout(&mut self, cx: &Context, part: Subresources, layout: Option<Layout>) {
        self.set_known(cx, part, Known::Changed(layout));
    }

    pub(super) fn release_layout(&mut self, cx: &Context, part: Subresources, old: Layout) {
        self.set_known(cx, part, Known::Released(old));
    }

    fn set_known(&mut self, cx: &Context, part: Subresources, known: Known) {
        let cause = if let Known::Released(_) = known { LayoutCause::Release } else { LayoutCause::Transition }(self.origin(cx));
        let image = self.summary.layouts.entry(part.image.layout_key(cx), part.image);
        for span in part.spans() {
            image.known.insert(span.clone(), known);
            Arc::make_mut(&mut image.transitions.0).push((span, cause.clone()));
        }
    }
}
