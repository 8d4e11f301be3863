use vk::DescriptorType as Type;

use crate::descriptors::DescriptorSet;
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;

pub struct DescriptorPool {
    pub flags: vk::DescriptorPoolCreateFlags,
    /// `None` when the trace lacks the sizes.
    pub capacity: Option<PoolAmounts>,
    /// What its living sets take.
    pub used: Versioned<PoolAmounts>,
}

/// A number of sets, and of descriptors of each type.
#[derive(Clone, Default)]
pub struct PoolAmounts {
    pub sets: u64,
    pub descriptors: smallvec::SmallVec<[(Type, u64); 4]>,
}

impl PoolAmounts {
    pub fn of(&self, ty: Type) -> u64 {
        self.descriptors.iter().find(|(its, _)| *its == ty).map_or(0, |(_, count)| *count)
    }

    fn change(&mut self, ty: Type, count: u32, operation: fn(u64, u64) -> u64) {
        match self.descriptors.iter_mut().find(|(its, _)| *its == ty) {
            Some((_, total)) => *total = operation(*total, count.into()),
            None if ty.is_defined() => self.descriptors.push((ty, operation(0, count.into()))),
            None => {}
        }
    }

    fn change_by_set(&mut self, set: &DescriptorSet, operation: fn(u64, u64) -> u64) {
        self.sets = operation(self.sets, 1);
        for binding in set.layout.iter().flat_map(|layout| &layout.bindings) {
            self.change(binding.ty, set.count(binding), operation);
        }
    }

    pub fn add(&mut self, set: &DescriptorSet) {
        self.change_by_set(set, u64::saturating_add);
    }
}

impl Model for DescriptorPool {
    fn create(new: &Creation) -> DescriptorPool {
        let info: vk::DescriptorPoolCreateInfo = new.info();
        let mut capacity = PoolAmounts { sets: info.max_sets().into(), ..PoolAmounts::default() };
        info.pool_sizes().iter().for_each(|size| capacity.change(size.ty(), size.descriptor_count(), u64::saturating_add));
        let is_known = info.pool_size_count() == 0 || info.pool_sizes().is_known();
        DescriptorPool { flags: info.flags(), capacity: is_known.then_some(capacity), used: Versioned::default() }
    }
}

effects! {
    track! {
        ResetDescriptorPool => |cx, call| {
            if let Some(pool) = cx.get(call.descriptor_pool()) {
                pool.used.set(cx, PoolAmounts::default());
            }
        },
        FreeDescriptorSets => |cx, call| {
            for set in call.descriptor_sets().iter().filter_map(|set| cx.get(set)) {
                set.pool.iter().for_each(|pool| pool.used.update(cx, |used| used.change_by_set(set, u64::saturating_sub)));
            }
        },
    }
}
