//! The layouts of a recording: its own commands, and the large secondaries between them, which it shares and does not copy.

use std::collections::BTreeSet;

use vk::ImageLayout as Layout;

use super::{FamilyTransition, Known, LayoutQuestion, RecordedImage, Segment};
use crate::context::OnQueues;
use crate::image::Image;
use crate::layout::{
    Expectation, LayoutCause, LayoutConflict, LayoutKey, LayoutNeed, LayoutPurpose, SubmittedLayouts, SubresourceRun, Subresources,
};
use crate::prelude::*;
use crate::recording::{Labels, Origin, Recorder};

/// Each question goes through all segments, so further secondaries are copied.
const MOST_SEGMENTS: usize = 32;

#[derive(Default)]
pub struct RecordedLayouts {
    /// In the order of their commands.
    pub(super) segments: Vec<Arc<Segment>>,
}

type Answer<'a> = &'a dyn Fn(&LayoutQuestion) -> Option<LayoutConflict>;
pub type Unmet<'a> = (&'a Expectation, LayoutConflict);

/// What the last segment to touch the subresources knows against the question, or else what `earlier` does.
fn answer(segments: &[Arc<Segment>], question: &LayoutQuestion, earlier: Answer) -> Option<LayoutConflict> {
    let Some((last, rest)) = segments.split_last() else { return earlier(question) };
    last.answer(question, |question| answer(rest, question, earlier))
}

/// What `earlier` knows against the part of the question that no segment touches.
fn answer_untouched(segments: &[Arc<Segment>], question: &LayoutQuestion, earlier: Answer) -> Option<LayoutConflict> {
    let Some((last, rest)) = segments.split_last() else { return earlier(question) };
    let Some(image) = last.images.get(&question.key) else { return answer_untouched(rest, question, earlier) };
    image.known.gaps(&question.span).find_map(|span| answer_untouched(rest, &LayoutQuestion { span, ..question.clone() }, earlier))
}

impl RecordedLayouts {
    /// The segment that its own commands go to, and those before that.
    fn own(&mut self) -> (&mut Segment, &[Arc<Segment>]) {
        if self.segments.last().is_none_or(|last| Arc::strong_count(last) > 1) {
            self.segments.push(Arc::default());
        }
        let (own, earlier) = self.segments.split_last_mut().expect("there is a segment");
        (Arc::get_mut(own).expect("nothing shares it"), earlier)
    }

    fn expect(
        &mut self,
        key: LayoutKey,
        image: &Ref<Image>,
        span: &SubresourceRun,
        layout: Layout,
        purpose: LayoutPurpose,
        origin: impl Fn() -> Origin,
    ) {
        let (own, earlier) = self.own();
        let mut untouched = smallvec::SmallVec::<[_; 1]>::from_elem(span.clone(), 1);
        for known in earlier.iter().filter_map(|segment| segment.images.get(&key)).map(|it| &it.known) {
            untouched = untouched.iter().flat_map(|span| known.gaps(span)).collect();
        }
        untouched.iter().for_each(|span| own.entry(key, image).expect(span, layout, purpose, &origin));
    }

    /// The images of swapchains whose layouts it changes.
    pub fn changed_presentable_images(&self) -> Vec<&Ref<Image>> {
        let images =
            self.segments.iter().flat_map(|segment| segment.presentable.iter().filter_map(|key| segment.images.get_key_value(key)));
        let changed: std::collections::BTreeMap<_, _> = images.filter(|(_, it)| it.changes().next().is_some()).collect();
        changed.into_values().map(|it| &it.image).collect()
    }

    /// The images whose contents it expects, and that a family other than this one has last moved. `earlier` is as in `unmet_at_submit`.
    pub fn left_by_other_families<'a>(
        &'a self,
        family: u32,
        earlier: &RecordedLayouts,
        submitted: &SubmittedLayouts,
    ) -> Vec<(&'a Ref<Image>, &'a Expectation, FamilyTransition)> {
        let is_moved = |key| earlier.segments.iter().any(|segment| segment.images.contains_key(key));
        let images = self.segments.iter().flat_map(|segment| &segment.images).filter(|(key, _)| !is_moved(*key));
        let first_use = |(key, it): (&LayoutKey, &'a RecordedImage)| {
            it.expected.iter().find_map(|expected| Some((&it.image, expected, submitted.moved_by_other(*key, &expected.span, family)?)))
        };
        images.filter_map(first_use).collect()
    }

    /// As [`Recorder::need_layout`], for a need that borrows from the recorder.
    pub(crate) fn need(&mut self, cx: &Context, need: &LayoutNeed, labels: &Labels) {
        for LayoutQuestion { key, image, span, layout } in need.questions(cx) {
            self.expect(key, image, &span, layout, need.purpose, || Origin { call: cx.call, labels: labels.clone() });
        }
    }

    /// For each image, the first expectation that these runs of commands, the latest first, do not meet.
    pub fn unmet_after(&self, [latest, before]: [&RecordedLayouts; 2]) -> Vec<Unmet<'_>> {
        let earlier =
            |question: &LayoutQuestion| answer(&latest.segments, question, &|question| answer(&before.segments, question, &|_| None));
        self.unmet(&earlier, &[latest, before], |_| Some(Vec::new()))
    }

    /// The same for the queues. `earlier` has what the command buffers that the same call sets running have changed.
    pub fn unmet_at_submit(&self, cx: &impl OnQueues, earlier: &RecordedLayouts, submitted: &SubmittedLayouts) -> Vec<Unmet<'_>> {
        let on_queues = |question: &LayoutQuestion| submitted.answer(cx.context(), question);
        self.unmet(&|question| answer(&earlier.segments, question, &on_queues), &[earlier], |segment| submitted.doubtful(segment))
    }

    /// Only the images that `others` touch, or that `doubtful` lists, can be in a wrong layout. It gives `None` for any image.
    fn unmet(
        &self,
        earlier: Answer,
        others: &[&RecordedLayouts],
        doubtful: impl Fn(&Arc<Segment>) -> Option<Vec<LayoutKey>>,
    ) -> Vec<Unmet<'_>> {
        let touched = || others.iter().flat_map(|other| &other.segments).map(|segment| &segment.images);
        let (mut unmet, mut reported) = (Vec::new(), BTreeSet::new());
        for (index, segment) in self.segments.iter().enumerate() {
            let mut check = |key: LayoutKey| {
                let found = segment.unmet(key, |question| answer_untouched(&self.segments[..index], question, earlier));
                unmet.extend(found.filter(|_| reported.insert(key)));
            };
            let is_fewer = segment.is_large() && touched().map(|images| images.len()).sum::<usize>() < segment.images.len();
            match is_fewer.then(|| doubtful(segment)).flatten() {
                Some(keys) => {
                    touched().flat_map(|images| images.keys().copied()).chain(keys).collect::<BTreeSet<_>>().into_iter().for_each(check)
                }
                None => segment.images.keys().for_each(|key| check(*key)),
            }
        }
        unmet
    }

    /// Continues with the commands of a secondary.
    pub fn append(&mut self, next: &RecordedLayouts) {
        for segment in &next.segments {
            if segment.is_large() && self.segments.len() < MOST_SEGMENTS {
                self.segments.push(segment.clone());
                continue;
            }
            for (key, theirs) in &segment.images {
                theirs
                    .expected
                    .iter()
                    .for_each(|it| self.expect(*key, &theirs.image, &it.span, it.layout, it.purpose, || it.origin.clone()));
            }
            self.own().0.append_changes(segment);
        }
    }

    /// Continues with what another command buffer leaves.
    pub fn append_changes(&mut self, next: &RecordedLayouts) {
        for segment in &next.segments {
            self.own().0.append_changes(segment);
        }
    }
}

impl Recorder {
    /// For rules: what the recording knows against a need of the current command.
    #[inline]
    pub fn layout_conflict(&self, cx: &Context, need: &LayoutNeed) -> Option<LayoutConflict> {
        need.questions(cx).find_map(|question| answer(&self.summary.layouts.segments, &question, &|_| None))
    }

    /// Notes a need of the current command. What the recording cannot tell is checked when it is executed or submitted.
    pub(crate) fn need_layout(&mut self, cx: &Context, need: &LayoutNeed) {
        self.summary.layouts.need(cx, need, &self.labels);
    }

    pub(super) fn change_layout(&mut self, cx: &Context, part: Subresources, layout: Option<Layout>) {
        if let Some(layout) = layout {
            self.note_shared_move(cx, part.image, layout);
        }
        self.set_known(cx, part, Known::Changed(layout));
    }

    pub(super) fn release_layout(&mut self, cx: &Context, part: Subresources, old: Layout) {
        self.set_known(cx, part, Known::Released(old));
    }

    fn set_known(&mut self, cx: &Context, part: Subresources, known: Known) {
        let cause = if let Known::Released(_) = known { LayoutCause::Release } else { LayoutCause::Transition }(self.origin(cx));
        let (own, key) = (self.summary.layouts.own().0, part.image.layout_key(cx));
        own.family = self.buffer.pool.as_ref().map(|pool| pool.family);
        for span in part.spans() {
            let image = own.entry_to_change(key, part.image);
            image.known.insert(span.clone(), known);
            Arc::make_mut(&mut image.transitions.0).push((span, cause.clone()));
        }
    }
}
