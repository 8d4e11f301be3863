//! The layouts that one run of commands expects at its start, and those that it leaves.

use std::collections::BTreeMap;

use rangemap::RangeMap;
use vk::ImageLayout as Layout;

use super::{LayoutQuestion, Transitions};
use crate::image::Image;
use crate::layout::{LayoutCause, LayoutConflict, LayoutKey, LayoutPurpose, SubresourceRun};
use crate::prelude::*;
use crate::recording::Origin;

/// With this many images, a segment is shared and not copied, and is worth the trouble of not going through it again.
const MANY_IMAGES: usize = 32;

#[derive(Default)]
pub(super) struct Segment {
    pub images: BTreeMap<LayoutKey, RecordedImage>,
    /// Those of them that belong to a swapchain.
    pub presentable: Vec<LayoutKey>,
    /// Those of them whose layouts it changes.
    pub changed: Vec<LayoutKey>,
    /// That of the command buffers that change them.
    pub family: Option<u32>,
}

pub(super) struct RecordedImage {
    pub image: Ref<Image>,
    pub known: RangeMap<u64, Known>,
    /// No two of them overlap.
    pub expected: Vec<Expectation>,
    /// The same with neighbors merged, which is all that a submit looks at when nothing is wrong.
    pub at_start: RangeMap<u64, Layout>,
    pub transitions: Transitions,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Known {
    Expected(Layout),
    /// `None` for a layout that no trace shows.
    Changed(Option<Layout>),
    /// From this layout. The new one counts once another family acquires it, and until then nothing may use it.
    Released(Layout),
}

/// The first thing that a recording does with some subresources, if that needs them in a layout.
#[derive(Clone)]
pub struct Expectation {
    pub(super) span: SubresourceRun,
    pub(super) layout: Layout,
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

    pub fn expect(&mut self, span: &SubresourceRun, layout: Layout, purpose: LayoutPurpose, origin: impl Fn() -> Origin) {
        let before = self.expected.len();
        self.expected.extend(self.known.gaps(span).map(|span| Expectation { span, layout, purpose, origin: origin() }));
        for it in &self.expected[before..] {
            self.known.insert(it.span.clone(), Known::Expected(layout));
            self.at_start.insert(it.span.clone(), layout);
        }
    }

    pub fn expectation(&self, index: u64) -> Option<&Expectation> {
        self.expected.iter().find(|it| it.span.contains(&index))
    }
}

impl Segment {
    pub fn is_large(&self) -> bool {
        self.images.len() >= MANY_IMAGES
    }

    pub fn entry(&mut self, key: LayoutKey, image: &Ref<Image>) -> &mut RecordedImage {
        self.images.entry(key).or_insert_with(|| {
            if !image.presentable.is_unset() {
                self.presentable.push(key);
            }
            let (known, at_start) = (RangeMap::new(), RangeMap::new());
            RecordedImage { image: image.clone(), known, expected: Vec::new(), at_start, transitions: Transitions::default() }
        })
    }

    /// The caller adds a transition to it.
    pub fn entry_to_change(&mut self, key: LayoutKey, image: &Ref<Image>) -> &mut RecordedImage {
        if self.images.get(&key).is_none_or(|it| it.transitions.0.is_empty()) {
            self.changed.push(key);
        }
        self.entry(key, image)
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

    /// The first expectation of an image that is not met.
    pub fn unmet(
        &self,
        key: LayoutKey,
        answer: impl Fn(&LayoutQuestion) -> Option<LayoutConflict>,
    ) -> Option<(&Expectation, LayoutConflict)> {
        let it = self.images.get(&key)?;
        let question =
            |(span, layout): (&SubresourceRun, &Layout)| LayoutQuestion { key, image: &it.image, span: span.clone(), layout: *layout };
        let conflict = it.at_start.iter().find_map(|run| answer(&question(run)))?;
        Some((it.expectation(conflict.index)?, conflict))
    }

    pub fn append_changes(&mut self, next: &Segment) {
        self.family = self.family.or(next.family);
        for (key, theirs) in next.changed.iter().filter_map(|key| next.images.get_key_value(key)) {
            let ours = self.entry_to_change(*key, &theirs.image);
            theirs.changes().for_each(|(span, layout)| ours.known.insert(span, Known::Changed(layout)));
            ours.transitions.append(&theirs.transitions);
        }
    }
}
