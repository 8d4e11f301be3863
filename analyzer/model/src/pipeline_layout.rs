use super::set_layout::fingerprint;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;
use crate::set_layout::SetLayout;

pub struct PipelineLayout {
    pub flags: vk::PipelineLayoutCreateFlags,
    /// `None` for `VK_NULL_HANDLE`, which pipeline libraries allow, and for a handle that is not valid.
    pub sets: Box<[Option<Ref<SetLayout>>]>,
    /// Sorted.
    pub push_constants: Box<[PushRange]>,
    /// False when the trace lacks one of the two arrays, or a set layout's handle is neither null nor valid.
    pub is_known: bool,
    push_fingerprint: u64,
    /// For each set, a fingerprint of all that decides compatibility up to it.
    set_fingerprints: Box<[u64]>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PushRange {
    pub offset: u32,
    pub size: u32,
    pub stages: vk::ShaderStageFlags,
}

impl PushRange {
    #[inline]
    pub fn end(self) -> u64 {
        u64::from(self.offset) + u64::from(self.size)
    }
}

impl Model for PipelineLayout {
    fn create(new: &Creation) -> PipelineLayout {
        PipelineLayout::described_by(new, new.info())
    }
}

impl PipelineLayout {
    /// Also for a create info that `dynamicPipelineLayout` chains to a command.
    pub fn described_by(cx: &Context, info: vk::PipelineLayoutCreateInfo) -> PipelineLayout {
        let counts = [info.set_layout_count(), info.push_constant_range_count()];
        PipelineLayout::new(cx, info.flags(), info.set_layouts(), info.push_constant_ranges(), counts)
    }

    pub fn of_shader_object(cx: &Context, info: vk::ShaderCreateInfoEXT) -> PipelineLayout {
        let is_independent = info.flags().contains(vk::ShaderCreateFlagsEXT::INDEPENDENT_SETS_KHR);
        let flags = if is_independent { vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT } else { vk::PipelineLayoutCreateFlags::EMPTY };
        let counts = [info.set_layout_count(), info.push_constant_range_count()];
        PipelineLayout::new(cx, flags, info.set_layouts(), info.push_constant_ranges(), counts)
    }

    fn new<'a>(
        cx: &Context,
        flags: vk::PipelineLayoutCreateFlags,
        handles: List<vk::DescriptorSetLayout>,
        ranges: List<'a, vk::PushConstantRange<'a>>,
        [set_count, range_count]: [u32; 2],
    ) -> PipelineLayout {
        let sets: Box<[_]> = handles.iter().map(|set| cx.get(set).cloned()).collect();
        let ranges = ranges.iter();
        let mut push_constants: Box<[_]> =
            ranges.map(|range| PushRange { offset: range.offset(), size: range.size(), stages: range.stage_flags() }).collect();
        push_constants.sort_unstable();
        let push_fingerprint = fingerprint(&push_constants);
        let mut so_far = fingerprint((push_fingerprint, flags));
        let extend = |set: &Option<Ref<SetLayout>>| {
            so_far = fingerprint((so_far, set.as_ref().map(|set| set.fingerprint)));
            so_far
        };
        PipelineLayout {
            flags,
            is_known: sets.len() == set_count as usize
                && push_constants.len() == range_count as usize
                && handles.iter().zip(&sets).all(|(handle, set)| handle.is_null() || set.is_some()),
            set_fingerprints: sets.iter().map(extend).collect(),
            sets,
            push_constants,
            push_fingerprint,
        }
    }

    #[inline]
    pub fn set(&self, set: u32) -> Option<&Ref<SetLayout>> {
        self.sets.get(set as usize)?.as_ref()
    }

    #[inline]
    pub fn has_independent_sets(&self) -> bool {
        self.flags.contains(vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT)
    }

    /// "Compatible for push constants". Also true when either is not known.
    #[inline]
    pub fn has_same_push_constants(&self, other: &PipelineLayout) -> bool {
        self.push_fingerprint == other.push_fingerprint || !self.is_known || !other.is_known
    }

    /// "Compatible for set N". A null set layout, and whatever is not known, matches anything.
    #[inline]
    pub fn is_compatible_for_set(&self, other: &PipelineLayout, set: u32) -> bool {
        match (self.set_fingerprints.get(set as usize), other.set_fingerprints.get(set as usize)) {
            (Some(ours), Some(theirs)) => ours == theirs || self.matches_set_by_set(other, set),
            _ => !self.is_known || !other.is_known,
        }
    }

    fn matches_set_by_set(&self, other: &PipelineLayout, last: u32) -> bool {
        self.has_same_push_constants(other)
            && self.has_independent_sets() == other.has_independent_sets()
            && self.first_differing_set(other).is_none_or(|set| set > last)
    }

    /// Why it is not compatible with what was expected, in words.
    #[cold]
    pub fn difference_from(&self, expected: &PipelineLayout) -> String {
        match self.first_differing_set(expected).and_then(|set| Some((set, self.set(set)?, expected.set(set)?))) {
            _ if !self.has_same_push_constants(expected) => "their push constant ranges differ".to_owned(),
            _ if self.has_independent_sets() != expected.has_independent_sets() => "only one of them has independent sets".to_owned(),
            Some((set, ours, its)) => format!("in set {set}, {}", ours.difference_from(its)),
            None => "one of them lacks the set".to_owned(),
        }
    }

    /// The first set for which both have a layout, and those are not identically defined.
    pub fn first_differing_set(&self, other: &PipelineLayout) -> Option<u32> {
        let differ =
            |pair: (&Option<Ref<SetLayout>>, &Option<Ref<SetLayout>>)| matches!(pair, (Some(a), Some(b)) if !a.is_identically_defined(b));
        self.sets.iter().zip(&other.sets).position(differ).map(|set| set as u32)
    }
}
