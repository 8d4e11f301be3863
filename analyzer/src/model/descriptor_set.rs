use crate::prelude::*;

pub struct DescriptorSet {
    pub pool: Option<Ref<DescriptorPool>>,
    pub layout: Option<Ref<SetLayout>>,
    /// The size of the layout's variable binding, if it has one.
    pub variable_count: u32,
}

impl Model for DescriptorSet {
    fn create(new: &Creation) -> DescriptorSet {
        let set = DescriptorSet::described_by(new, new.info(), new.index);
        if let Some(pool) = &set.pool {
            pool.used.update(new, |used| used.add(&set));
        }
        set
    }
}

impl DescriptorSet {
    pub fn described_by(cx: &Context, info: vk::DescriptorSetAllocateInfo, index: usize) -> DescriptorSet {
        let counts = info.chained().map(vk::DescriptorSetVariableDescriptorCountAllocateInfo::descriptor_counts);
        DescriptorSet {
            pool: cx.get(info.descriptor_pool()).cloned(),
            layout: info.set_layouts().get(index).and_then(|layout| cx.get(layout)).cloned(),
            variable_count: counts.and_then(|counts| counts.get(index)).unwrap_or(0),
        }
    }

    /// How many descriptors this set has in a binding of its layout.
    #[inline]
    pub fn count(&self, binding: &SetBinding) -> u32 {
        let is_variable = binding.flags.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT);
        if is_variable { self.variable_count.min(binding.count) } else { binding.count }
    }
}
