//! Creating a descriptor pool, and allocating and freeing its sets.

use vk::{DescriptorPoolCreateFlags as Flags, DescriptorSetLayoutCreateFlags as LayoutFlags, DescriptorType as Type};
use vkcheck_check::prelude::*;
use vkcheck_model::descriptor_pool::{DescriptorPool, PoolAmounts};
use vkcheck_model::descriptors::DescriptorSet;
use vkcheck_model::set_layout::{SetBinding, mutable_types};
use vkcheck_rules_common::read_when;

use super::set_layout::mutable_list;

named_check!(OVERDRAWN, "lint::descriptor-pool-overdrawn", Warning, "more is allocated from a descriptor pool than it was created for");

named_check!(
    NO_VARIABLE_COUNT,
    "lint::variable-count-missing",
    Warning,
    "a variable-count binding is allocated without its count, so it is empty"
);

rules! {
    uses: [super::set_layout::RULES];
    checks! {
        CreateDescriptorPool => create_pool,
        AllocateDescriptorSets => allocate,
        FreeDescriptorSets => free,
    }
}

read_when! {
    cmd::FreeDescriptorSets.pDescriptorSets => |_, _| true,
}

fn create_pool(cx: &Check, call: cmd::CreateDescriptorPool) {
    let Some(info) = call.create_info().get() else { return };
    let flags = info.flags();
    let has_sets =
        info.max_sets() > 0 || (flags.contains(Flags::ALLOW_OVERALLOCATION_SETS_NV) && cx.has(feature::descriptorPoolOverallocation));
    require!(cx, info, descriptorPoolOverallocation_09227, has_sets, "a descriptor pool cannot be for 0 sets").member("maxSets");
    require_feature!(cx, info, flags_04609, flags.contains(Flags::HOST_ONLY_EXT), mutableDescriptorType, "a host-only pool");
    require!(
        cx,
        info,
        flags_04607,
        !flags.contains(Flags::HOST_ONLY_EXT | Flags::UPDATE_AFTER_BIND),
        "a host-only pool cannot be update-after-bind"
    );
    let inline_bindings = info.chained().map_or(0, vk::DescriptorPoolInlineUniformBlockCreateInfo::max_inline_uniform_block_bindings);
    for size in info.pool_sizes() {
        let (ty, count) = (size.ty(), size.descriptor_count());
        require!(cx, size, descriptorCount_00302, count > 0, "the pool size for {ty} is 0")
            .help("leave out the types that the pool does not need");
        require_feature!(
            cx,
            size,
            mutableDescriptorType_04608,
            ty == Type::MUTABLE_EXT,
            mutableDescriptorType,
            "a pool of mutable descriptors"
        );
        if ty == Type::INLINE_UNIFORM_BLOCK {
            require!(cx, size, type_02218, count % 4 == 0, "the pool has {count} bytes for inline uniform blocks, not a multiple of 4");
            require!(
                cx,
                size,
                pPoolSizes_09424,
                inline_bindings > 0,
                "the pool has bytes for inline uniform blocks, but no bindings for them"
            )
            .help("chain a VkDescriptorPoolInlineUniformBlockCreateInfo");
        }
    }
    if let Some(lists) = info.chained() {
        mutable_sizes(cx, info, lists);
    }
}

/// Two lists of types are the same or have nothing in common.
fn mutable_sizes(cx: &Check, info: vk::DescriptorPoolCreateInfo, lists: vk::MutableDescriptorTypeCreateInfoEXT) {
    let mut first_list_with: FxHashMap<Type, (usize, Arc<[Type]>)> = FxHashMap::default();
    for (index, (size, list)) in info.pool_sizes().iter().zip(lists.mutable_descriptor_type_lists()).enumerate() {
        if size.ty() != Type::MUTABLE_EXT || list.descriptor_type_count() == 0 {
            continue;
        }
        mutable_list(cx, list, size.ty());
        let types: Arc<[Type]> = mutable_types(Some(lists), index).iter().copied().filter(|ty| ty.is_defined()).collect();
        let overlap = types.iter().find_map(|&ty| {
            let (other, its_types) = first_list_with.entry(ty).or_insert_with(|| (index, types.clone()));
            (*its_types != types).then_some((*other, ty))
        });
        if let Some((other, ty)) = overlap {
            report!(cx, size, pPoolSizes_04787, "the mutable pool sizes {other} and {index} both allow {ty}, but differ in other types");
        }
    }
}

fn allocate(cx: &Check, call: cmd::AllocateDescriptorSets) {
    let Some(info) = call.allocate_info().get() else { return };
    let Some(pool) = cx.get(info.descriptor_pool()) else { return };
    let mut wanted = PoolAmounts::default();
    for index in 0..info.set_layouts().len() {
        let set = DescriptorSet::described_by(cx, info, index);
        wanted.add(&set);
        let Some(layout) = &set.layout else { continue };
        let (name, member) = (cx.name(layout), format_args!("pSetLayouts[{index}]"));
        require!(cx, info, pSetLayouts_00308, !layout.is_push(), "{name} is for push descriptors, which are not allocated").member(member);
        let is_for_buffers = layout.flags.contains(LayoutFlags::DESCRIPTOR_BUFFER_EXT);
        require!(cx, info, pSetLayouts_08009, !is_for_buffers, "{name} is for descriptor buffers, which have no sets").member(member);
        let pool_fits = |of_layout, of_pool| !layout.flags.contains(of_layout) || pool.flags.contains(of_pool);
        let fits = pool_fits(LayoutFlags::UPDATE_AFTER_BIND_POOL, Flags::UPDATE_AFTER_BIND);
        require!(cx, info, pSetLayouts_03044, fits, "{name} is update-after-bind, but {} is not", cx.name(pool)).member(member);
        let fits = pool_fits(LayoutFlags::HOST_ONLY_POOL_EXT, Flags::HOST_ONLY_EXT);
        require!(cx, info, pSetLayouts_04610, fits, "{name} is host-only, but {} is not", cx.name(pool)).member(member);
        if let Some(&SetBinding { number, count, .. }) = layout.variable_binding() {
            let asked = set.variable_count;
            require!(
                cx,
                info,
                pSetLayouts_09380,
                asked <= count,
                "{asked} descriptors are asked for binding {number} of {name}, which allows {count}"
            )
            .member(member);
        }
    }
    missing_variable_counts(cx, info);
    if let Some(counts) = info.chained::<vk::DescriptorSetVariableDescriptorCountAllocateInfo>() {
        let (given, sets) = (counts.descriptor_set_count(), info.descriptor_set_count());
        require!(cx, counts, descriptorSetCount_03045, given == 0 || given == sets, "there are {given} variable counts for {sets} sets");
    }
    capacity(cx, info, pool, &wanted);
}

/// On Vulkan 1.0 a pool must not run out. Later that is allowed, and a driver may or may not fail the call.
fn missing_variable_counts(cx: &Check, info: vk::DescriptorSetAllocateInfo) {
    if info.chained::<vk::DescriptorSetVariableDescriptorCountAllocateInfo>().is_some_and(|it| it.descriptor_set_count() > 0) {
        return;
    }
    for layout in info.set_layouts().iter().filter_map(|layout| cx.get(layout)) {
        if let Some(binding) = layout.variable_binding().filter(|binding| binding.count > 0) {
            let (number, name) = (binding.number, cx.name(layout));
            cx.flag(
                &NO_VARIABLE_COUNT,
                info,
                format_args!("binding {number} of {name} has a variable count, and none is given, so it is empty"),
            )
            .help("chain a VkDescriptorSetVariableDescriptorCountAllocateInfo with a count for each set");
        }
    }
}

fn capacity(cx: &Check, info: vk::DescriptorSetAllocateInfo, pool: &Ref<DescriptorPool>, wanted: &PoolAmounts) {
    let may_overdraw = pool.flags.intersects(Flags::ALLOW_OVERALLOCATION_SETS_NV | Flags::ALLOW_OVERALLOCATION_POOLS_NV);
    let Some(capacity) = pool.capacity.as_ref().filter(|_| !may_overdraw) else { return };
    let may_run_out = cx.has(ext::KHR_maintenance1) || cx.has(ext::V1_1);
    // Allocating until the driver refuses is a common way to manage pools.
    if may_run_out && cx.failed() {
        return;
    }
    let (used, name) = (pool.used.get(cx), cx.name(pool));
    let overdrawn = |message: std::fmt::Arguments| cx.flag(&OVERDRAWN, info, message).help("other drivers fail here: create a larger pool");
    let left = capacity.sets.saturating_sub(used.sets);
    if wanted.sets > left {
        let message = format_args!("{} sets are asked of {name}, which has {left} of its {} left", wanted.sets, capacity.sets);
        if may_run_out {
            overdrawn(message)
        } else {
            report!(cx, info, apiVersion_07895, "{message}")
        };
    }
    for &(ty, count) in &wanted.descriptors {
        let left = capacity.of(ty).saturating_sub(used.of(ty));
        if count > left {
            let message = format_args!("{count} of {ty} are asked of {name}, which has {left} of its {} left", capacity.of(ty));
            if may_run_out {
                overdrawn(message)
            } else {
                report!(cx, info, apiVersion_07896, "{message}")
            };
        }
    }
}

fn free(cx: &Check, call: cmd::FreeDescriptorSets) {
    if let Some(pool) = cx.get(call.descriptor_pool()) {
        require!(
            cx,
            call,
            descriptorPool_00312,
            pool.flags.contains(Flags::FREE_DESCRIPTOR_SET),
            "{} cannot free single sets",
            cx.name(pool)
        )
        .help("create it with VK_DESCRIPTOR_POOL_CREATE_FREE_DESCRIPTOR_SET_BIT, or reset it as a whole");
    }
    let sets = call.descriptor_sets();
    require!(
        cx,
        call,
        pDescriptorSets_00310,
        call.descriptor_set_count() == 0 || !sets.is_invalid(),
        "pDescriptorSets is not a valid pointer"
    );
    for (index, set) in sets.iter().enumerate().filter(|(_, set)| !set.is_null()) {
        require!(cx, call, pDescriptorSets_00310, !cx.is_dead(set), "{} was never allocated, or has been freed", cx.name(set))
            .member(format_args!("pDescriptorSets[{index}]"));
    }
}
