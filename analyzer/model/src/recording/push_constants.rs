//! Which push constants have been set in a command buffer, and to what.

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
    pub(super) values: PushedValues,
}

/// As many bytes of the push constants as nearly any device has.
pub struct PushedValues {
    bytes: [u8; 256],
    /// A bit for every four of them.
    known: u64,
    /// The last call that pushed any, or 0 if all have been lost since.
    pub call: u64,
}

impl Default for PushedValues {
    fn default() -> PushedValues {
        PushedValues { bytes: [0; 256], known: 0, call: 0 }
    }
}

impl PushedValues {
    #[inline]
    fn set(&mut self, cx: &Context, offset: u32, values: Option<&[u8]>) {
        let start = offset as usize;
        let whole_words = values.filter(|values| !values.is_empty() && (start | values.len()).is_multiple_of(4));
        match whole_words.and_then(|values| Some((self.bytes.get_mut(start..start + values.len())?, values))) {
            Some((bytes, values)) => {
                bytes.copy_from_slice(values);
                self.known |= u64::MAX >> (64 - values.len() / 4) << (start / 4);
            }
            None => self.known = 0,
        }
        self.call = cx.call;
    }

    /// The number that so many bytes at an offset make, if they are known.
    pub fn number(&self, offset: u32, size: u32) -> Option<u64> {
        let bytes = self.bytes.get(offset as usize..)?.get(..size as usize)?;
        let is_known = words_of(offset.into()..u64::from(offset + size)) & !self.known == 0;
        is_known.then(|| bytes.iter().rev().fold(0, |number, byte| number << 8 | u64::from(*byte)))
    }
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
        (self.is_unknown, self.values) = (true, PushedValues::default());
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
        CmdPushConstants => |cx, rec, call| {
            if !rec.bound.constants.has_all(cx, call) {
                rec.push_constants(cx, call.layout(), call.offset(), call.size());
            }
            rec.bound.constants.values.set(cx, call.offset(), call.values().get());
        },
        CmdPushConstants2 => |cx, rec, call| match call.push_constants_info().get() {
            Some(info) => {
                rec.push_constants(cx, info.layout(), info.offset(), info.size());
                let is_plain = info.chained::<vk::PushConstantBankInfoNV>().is_none_or(|it| it.bank() == 0);
                rec.bound.constants.values.set(cx, info.offset(), info.values().get().filter(|_| is_plain));
            }
            None => {
                rec.push_constants(cx, vk::PipelineLayout(0), 0, 0);
                rec.bound.constants.values = PushedValues::default();
            }
        },
    }
}
