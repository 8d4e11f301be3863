//! Which push constants have been set in a command buffer.

use std::ops::Range;

use smallvec::SmallVec;

use crate::prelude::*;

const MOST_LAYOUTS: usize = 16;

#[derive(Default)]
pub struct PushedConstants {
    /// For each group of layouts with the same ranges, a bit for every four bytes that are set. The last bit stands for all the rest.
    words: SmallVec<[(Ref<PipelineLayout>, u64); 2]>,
    is_unknown: bool,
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

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub(super) fn forget(&mut self) {
        self.is_unknown = true;
    }

    #[inline]
    fn set(&mut self, layout: Option<&Ref<PipelineLayout>>, offset: u32, size: u32) {
        let Some(layout) = layout.filter(|_| self.words.len() < MOST_LAYOUTS) else { return self.forget() };
        let added = words_of(offset.into()..u64::from(offset) + u64::from(size));
        match self.words.iter_mut().find(|(its, _)| its.has_same_push_constants(layout)) {
            Some((_, words)) => *words |= added,
            None => self.words.push((layout.clone(), added)),
        }
    }
}

record! {
    CmdPushConstants => |cx, rec, call| rec.bound.constants.set(cx.get(call.layout()), call.offset(), call.size()),
    CmdPushConstants2 => |cx, rec, call| match call.push_constants_info().get() {
        Some(info) => rec.bound.constants.set(cx.get(info.layout()), info.offset(), info.size()),
        None => rec.bound.constants.forget(),
    },
    CmdPushDataEXT => |_, rec, _| rec.bound.constants.forget(),
}
