use std::sync::atomic::{AtomicU64, Ordering};

use crate::context::Tracking;
use crate::descriptor_pool::DescriptorPool;
use crate::descriptors::{Contents, SetShape, Write};
use crate::history::Versioned;
use crate::lifecycle::Creation;
use crate::object::{Model, ObjectId};
use crate::prelude::*;
use crate::set_layout::{SetBinding, SetLayout};

pub struct DescriptorSet {
    pub pool: Option<Ref<DescriptorPool>>,
    pub layout: Option<Ref<SetLayout>>,
    /// The size of the layout's variable binding, if it has one.
    pub variable_count: u32,
    pub contents: Versioned<Contents>,
    /// The last update of a binding that may not change once the set is bound.
    invalidated: Versioned<u64>,
    /// The last update of any kind that the timeline has met. It spares most readers a lock.
    latest_update: AtomicU64,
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
            contents: Versioned::default(),
            invalidated: Versioned::default(),
            latest_update: AtomicU64::new(0),
        }
    }

    #[inline]
    pub fn shape(&self) -> Option<SetShape<'_>> {
        Some(SetShape { layout: self.layout.as_ref().filter(|layout| layout.is_known)?, variable_count: self.variable_count })
    }

    /// How many descriptors this set has in a binding of its layout.
    #[inline]
    pub fn count(&self, binding: &SetBinding) -> u32 {
        self.shape().map_or(binding.count, |shape| shape.count(binding))
    }

    /// False if its contents are certainly what they were at that call.
    #[inline]
    pub fn may_have_changed_since(&self, call: u64) -> bool {
        self.latest_update.load(Ordering::Relaxed) > call
    }

    /// The update that made a command buffer invalid, if that bound the set in this call.
    pub fn invalidated_since(&self, cx: &Context, call: u64) -> Option<u64> {
        self.may_have_changed_since(call).then(|| self.invalidated.get(cx)).filter(|invalidated| *invalidated > call)
    }
}

/// The descriptors of one set that a write, a copy or a template's entry replaces.
pub struct Replacement<'a> {
    pub set: &'a Ref<DescriptorSet>,
    pub at: vkcheck_api::node::Node<'a>,
    range: (u32, u32, u32),
}

impl<'a> Replacement<'a> {
    /// Those of the current call.
    pub fn all(cx: &Context<'a>) -> Vec<Replacement<'a>> {
        let of_write =
            |set, it: Write<'a>| Some(Replacement { set: cx.get(set)?, at: it.node(), range: (it.binding, it.element, it.count) });
        if let Some(call) = cx.call_as::<cmd::UpdateDescriptorSets>() {
            let of_copy = |it: vk::CopyDescriptorSet<'a>| {
                let range = (it.dst_binding(), it.dst_array_element(), it.descriptor_count());
                Some(Replacement { set: cx.get(it.dst_set())?, at: it.node(), range })
            };
            let writes = call.descriptor_writes().iter().filter_map(|it| of_write(it.dst_set(), it.into()));
            writes.chain(call.descriptor_copies().iter().filter_map(of_copy)).collect()
        } else if let Some(call) = cx.call_as::<cmd::UpdateDescriptorSetWithTemplate>() {
            let writes = cx.get(call.descriptor_update_template()).into_iter().flat_map(|template| template.writes(call.data()));
            writes.filter_map(|write| of_write(call.descriptor_set(), write)).collect()
        } else {
            Vec::new()
        }
    }

    /// The first of its bindings that may not change once the set is bound.
    pub fn fixed_binding(&self) -> Option<&'a SetBinding> {
        self.set.shape()?.fixed_binding(self.range.0, self.range.1, self.range.2)
    }
}

/// Takes note of the sets that the current call invalidates for the command buffers that have bound them, and lists those.
pub fn invalidate_bound_sets(cx: &Tracking) -> Vec<ObjectId> {
    let invalidated = Replacement::all(cx).into_iter().filter(|it| it.fixed_binding().is_some());
    let mut sets: Vec<&Ref<DescriptorSet>> = invalidated.map(|it| it.set).collect();
    sets.dedup();
    sets.iter().for_each(|set| set.invalidated.set(cx, cx.call));
    sets.iter().map(|set| set.meta.id).collect()
}

fn update(cx: &Tracking, set: vk::DescriptorSet, change: impl FnOnce(&mut Contents, SetShape)) {
    let Some((set, shape)) = cx.get(set).and_then(|set| Some((set, set.shape()?))) else { return };
    set.latest_update.store(cx.call, Ordering::Relaxed);
    set.contents.update(cx, |contents| change(contents, shape));
}

fn copy(cx: &Tracking, copy: vk::CopyDescriptorSet) {
    let source = cx.get(copy.src_set()).and_then(|set| Some((set.contents.latest(), set.shape()?)));
    update(cx, copy.dst_set(), |contents, shape| match source {
        Some((source, source_shape)) => contents.copy(
            cx,
            &source,
            source_shape.spans(copy.src_binding(), copy.src_array_element(), copy.descriptor_count()),
            shape.spans(copy.dst_binding(), copy.dst_array_element(), copy.descriptor_count()),
        ),
        None => contents.forget(),
    });
}

effects! {
    track! {
        UpdateDescriptorSets => |cx, call| {
            for write in call.descriptor_writes() {
                update(cx, write.dst_set(), |contents, shape| contents.write(cx, shape, &write.into()));
            }
            call.descriptor_copies().iter().for_each(|it| copy(cx, it));
        },
        UpdateDescriptorSetWithTemplate => |cx, call| update(cx, call.descriptor_set(), |contents, shape| {
            match cx.get(call.descriptor_update_template()).filter(|template| template.is_known()) {
                Some(template) => template.writes(call.data()).for_each(|write| contents.write(cx, shape, &write)),
                None => contents.forget(),
            }
        }),
    }
}
