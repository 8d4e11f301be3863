//! Which push constants have been set in a command buffer.

use std::ops::Range;

use smallvec::SmallVec;

use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::{Recorder, State};

const MOST_LAYOUTS: usize = 16;

#[derive(Default)]
pub struct PushedConstants {
    /// For each group of layouts with the same ranges, a bit for every four bytes that are set. The last bit stands for all the rest.
    words: SmallVec<[(Ref<PipelineLayout>, u64); 2]>,
    is_unknown: bool,
    /// Whether the last layout is known to lack independent sets.
    pub lacks_independent_sets: bool,
}

#[inline]
fn words_of(bytes: Range<u64>) -> u64 {
    let (first, last) = ((bytes.start / 4).min(63), (bytes.end.saturating_sub(1) / 4).min(63));
    (u64::MAX << first) & (u64::MAX >> (63 - last))
}

impl PushedConstants {
    /// Whether any of these bytes may have been set with a layout that is compatible for push constants.
    pub fn has_any(&self, layout: &PipelineLayout, bytes: &Range<u32>) -> bool {
        let wanted = words_of(bytes.start.into()..bytes.end.into());
        self.is_unknown || self.words.iter().any(|(its, words)| words & wanted != 0 && its.has_same_push_constants(layout))
    }

    /// Whether the command changes nothing, since they have all been set, with its layout alone. That spares looking the layout up.
    #[inline]
    fn has_all(&self, cx: &Context, call: cmd::CmdPushConstants) -> bool {
        let [(layout, words)] = &self.words[..] else { return false };
        let pushed = words_of(call.offset().into()..u64::from(call.offset()) + u64::from(call.size()));
        layout.meta.is(cx, call.layout()) && pushed & !words == 0 && self.lacks_independent_sets != layout.has_independent_sets()
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(super) fn forget(&mut self) {
        self.is_unknown = true;
    }

    /// Whether that sets any that were not set before.
    #[inline]
    fn set(&mut self, layout: Option<&Ref<PipelineLayout>>, offset: u32, size: u32) -> bool {
        let Some(layout) = layout.filter(|_| self.words.len() < MOST_LAYOUTS) else {
            return !std::mem::replace(&mut self.is_unknown, true);
        };
        let added = words_of(offset.into()..u64::from(offset) + u64::from(size));
        let Some((_, words)) = self.words.iter_mut().find(|(its, _)| its.has_same_push_constants(layout)) else {
            self.words.push((layout.clone(), added));
            return true;
        };
        let before = *words;
        *words |= added;
        *words != before
    }
}

impl Recorder {
    #[inline(never)]
    fn push_constants(&mut self, cx: &Context, layout: vk::PipelineLayout, offset: u32, size: u32) {
        self.switch_from_heaps(cx);
        let layout = cx.get(layout);
        let sets_more = self.bound.constants.set(layout, offset, size);
        let lacks = layout.is_some_and(|layout| !layout.has_independent_sets());
        let lacked = std::mem::replace(&mut self.bound.constants.lacks_independent_sets, lacks);
        if sets_more || lacks != lacked {
            self.changes.add(State::PUSH_CONSTANTS);
        }
    }
}

effects! {
    record! {
        CmdPushConstants => |cx, rec, call| if !rec.bound.constants.has_all(cx, call) {
            rec.push_constants(cx, call.layout(), call.offset(), call.size());
        },
        CmdPushConstants2 => |cx, rec, call| match call.push_constants_info().get() {
            Some(info) => rec.push_constants(cx, info.layout(), info.offset(), info.size()),
            None => rec.push_constants(cx, vk::PipelineLayout(0), 0, 0),
        },
    }
}
