//! Creating a descriptor set layout.

use vk::{DescriptorBindingFlags as BindingFlags, DescriptorSetLayoutCreateFlags as Flags, DescriptorType as Type};
use vkcheck_check::prelude::*;
use vkcheck_model::sampler::{Sampler, has_custom_border};
use vkcheck_model::set_layout::{SetLayout, has_immutable_samplers, is_dynamic_descriptor};
use vkcheck_rules_common::read_when;

type Info<'a> = vk::DescriptorSetLayoutCreateInfo<'a>;
type Binding<'a> = vk::DescriptorSetLayoutBinding<'a>;

rules! {
    checks! {
        CreateDescriptorSetLayout => |cx, call| {
            let Some(info) = call.create_info().get() else { return };
            describe(cx, info);
            support(cx, call, info);
        },
        GetDescriptorSetLayoutSupport => |cx, call| if let Some(info) = call.create_info().get() {
            describe(cx, info);
        },
    }
}

read_when! {
    vk::DescriptorSetLayoutBinding.pImmutableSamplers => |_, binding| has_immutable_samplers(binding),
}

fn describe(cx: &Check, info: Info) {
    layout_flags(cx, info);
    let mut numbers = FxHashSet::default();
    for (index, binding) in info.bindings().iter().enumerate() {
        let number = binding.binding();
        let is_unique = numbers.insert(number) || info.flags().contains(Flags::PER_STAGE_NV);
        require!(cx, binding, binding_00279, is_unique, "binding number {number} is used twice");
        binding_stages(cx, binding);
        inline_block(cx, info, binding);
        immutable_samplers(cx, binding);
        mutable_binding(cx, info, index, binding);
    }
    if info.flags().contains(Flags::PUSH_DESCRIPTOR) {
        push_layout(cx, info);
    }
    if let Some(flags) = info.chained() {
        binding_flags(cx, info, flags);
    }
}

/// A layout beyond the limits may be used only once the driver has agreed to it.
fn support(cx: &Check, call: cmd::CreateDescriptorSetLayout, info: Info) {
    let Some((device, limit)) = cx.device.zip(cx.limit(limit::maxPerSetDescriptors)) else { return };
    let counted = info.bindings().iter().filter(|binding| binding.descriptor_type() != Type::INLINE_UNIFORM_BLOCK);
    let total: u64 = counted.map(|binding| u64::from(binding.descriptor_count())).sum();
    let is_refused = total > limit.into() && SetLayout::described_by(cx, info).is_supported(cx, device) == Some(false);
    require!(
        cx,
        call,
        support_09582,
        !is_refused,
        "the layout has {total} descriptors, above maxPerSetDescriptors of {limit}, and vkGetDescriptorSetLayoutSupport refused it"
    );
}

fn layout_flags(cx: &Check, info: Info) {
    let flags = info.flags();
    let host_only = flags.contains(Flags::HOST_ONLY_POOL_EXT);
    require_feature!(cx, info, flags_10354, flags.contains(Flags::PUSH_DESCRIPTOR), pushDescriptor, "a layout for push descriptors");
    require_feature!(cx, info, flags_04596, host_only, mutableDescriptorType, "a host-only layout");
    require!(cx, info, flags_04590, !host_only || !flags.contains(Flags::PUSH_DESCRIPTOR), "a host-only layout cannot be pushed");
    require!(
        cx,
        info,
        flags_04592,
        !host_only || !flags.contains(Flags::UPDATE_AFTER_BIND_POOL),
        "a host-only layout cannot be update-after-bind"
    );
}

fn push_layout(cx: &Check, info: Info) {
    for binding in info.bindings() {
        let (number, ty) = (binding.binding(), binding.descriptor_type());
        let cannot = format_args!("binding {number} is a {ty}, which cannot be pushed");
        require!(cx, binding, flags_00280, !is_dynamic_descriptor(ty), "{cannot}").member("descriptorType");
        require!(cx, binding, flags_02208, ty != Type::INLINE_UNIFORM_BLOCK, "{cannot}").member("descriptorType");
        require!(cx, binding, flags_04591, ty != Type::MUTABLE_EXT, "{cannot}").member("descriptorType");
    }
    let total: u64 = info.bindings().iter().map(|binding| u64::from(binding.descriptor_count())).sum();
    at_most!(cx, info, flags_00281, total, maxPushDescriptors, "the number of descriptors to push");
}

fn binding_stages(cx: &Check, binding: Binding) {
    use vk::ShaderStageFlags as Stages;
    let (number, stages) = (binding.binding(), binding.stage_flags());
    if binding.descriptor_count() == 0 {
        return;
    }
    let defined = Stages::SCHEMA.values.iter().filter(|bit| bit.value.is_power_of_two()).fold(0, |all, bit| all | bit.value);
    let is_valid = stages == Stages::ALL || Stages(defined).contains(stages) || cx.device.is_some_and(|it| it.has_unknown_extension);
    require!(cx, binding, descriptorCount_09465, is_valid, "binding {number} has the stages {stages}, not all of which exist")
        .member("stageFlags");
    let fits =
        binding.descriptor_type() != Type::INPUT_ATTACHMENT || Stages::FRAGMENT.contains(stages) || cx.has(ext::HUAWEI_subpass_shading);
    require!(
        cx,
        binding,
        descriptorType_01510,
        fits,
        "binding {number} is an input attachment, for the fragment stage alone, but names {stages}"
    )
    .member("stageFlags");
}

fn inline_block(cx: &Check, info: Info, binding: Binding) {
    if binding.descriptor_type() != Type::INLINE_UNIFORM_BLOCK {
        return;
    }
    let size = binding.descriptor_count();
    require_feature!(cx, binding, descriptorType_04604, true, inlineUniformBlock, "an inline uniform block");
    require!(cx, binding, descriptorType_02209, size.is_multiple_of(4), "an inline uniform block has {size} bytes, not a multiple of 4")
        .member("descriptorCount");
    if !info.flags().contains(Flags::DESCRIPTOR_BUFFER_EXT) {
        at_most!(cx, binding, descriptorType_08004, size, maxInlineUniformBlockSize, "the size of an inline uniform block");
    }
}

fn immutable_samplers(cx: &Check, binding: Binding) {
    if !has_immutable_samplers(binding) {
        return;
    }
    let handles = binding.immutable_samplers();
    require!(cx, binding, descriptorType_00282, !handles.is_invalid(), "pImmutableSamplers cannot be read").member("pImmutableSamplers");
    let converts = |sampler: &Sampler| sampler.info().chained::<vk::SamplerYcbcrConversionInfo>().is_some();
    let first_converts = handles.get(0).and_then(|first| cx.get(first)).map(|first| converts(first));
    for (index, handle) in handles.iter().enumerate() {
        let (name, member) = (cx.name(handle), format_args!("pImmutableSamplers[{index}]"));
        require!(cx, binding, descriptorType_00282, !cx.is_dead(handle), "{name} is not a valid sampler").member(member);
        let Some(sampler) = cx.get(handle) else { continue };
        let is_custom = has_custom_border(sampler.info());
        require!(cx, binding, pImmutableSamplers_04009, !is_custom, "{name} has a custom border color, so it cannot be immutable")
            .member(member);
        if binding.descriptor_type() == Type::SAMPLER {
            require!(
                cx,
                binding,
                descriptorType_12215,
                !converts(sampler),
                "{name} has a Y'CbCr conversion, which needs a combined image sampler"
            )
            .member(member);
        } else {
            let is_alike = first_converts.is_none_or(|first| first == converts(sampler));
            require!(
                cx,
                binding,
                descriptorType_12200,
                is_alike,
                "of {name} and the binding's first sampler, only one has a Y'CbCr conversion"
            )
            .member(member);
        }
    }
}

fn mutable_binding(cx: &Check, info: Info, index: usize, binding: Binding) {
    let (number, ty) = (binding.binding(), binding.descriptor_type());
    let lists = info.chained::<vk::MutableDescriptorTypeCreateInfoEXT>();
    let list = lists.and_then(|lists| lists.mutable_descriptor_type_lists().get(index));
    list.into_iter().for_each(|list| mutable_list(cx, list, ty));
    if ty != Type::MUTABLE_EXT {
        return;
    }
    require_feature!(cx, binding, mutableDescriptorType_04595, true, mutableDescriptorType, "a mutable descriptor");
    let has_list = lists.is_some_and(|lists| lists.mutable_descriptor_type_list_count() as usize > index);
    require!(cx, binding, pBindings_07303, has_list, "binding {number} is mutable, but has no list of types")
        .help("chain a VkMutableDescriptorTypeCreateInfoEXT with a list for each element of pBindings");
    if !binding.immutable_samplers().is_null() {
        let message = format_args!("binding {number} is mutable, so it cannot have immutable samplers");
        report!(cx, binding, descriptorType_04594, "{message}").member("pImmutableSamplers");
        report!(cx, binding, descriptorType_04605, "{message}").member("pImmutableSamplers");
    }
}

/// `ty` is the type of the binding or pool size that the list belongs to.
pub(super) fn mutable_list(cx: &Check, list: vk::MutableDescriptorTypeListEXT, ty: Type) {
    let (count, types) = (list.descriptor_type_count(), list.descriptor_types());
    if ty != Type::MUTABLE_EXT {
        require!(cx, list, descriptorTypeCount_04599, count == 0, "a {ty} is not mutable, but its list has {count} types");
        return;
    }
    require!(cx, list, descriptorTypeCount_04597, count > 0, "the list of types for a mutable descriptor is empty");
    require!(
        cx,
        list,
        pDescriptorTypes_04598,
        count == 0 || !types.is_invalid(),
        "the list has {count} types, but no valid pointer to them"
    );
    let mut seen = FxHashSet::default();
    for ty in types {
        require!(cx, list, pDescriptorTypes_04598, seen.insert(ty), "{ty} is listed twice");
        let cannot = format_args!("a mutable descriptor cannot be a {ty}");
        require!(cx, list, pDescriptorTypes_04600, ty != Type::MUTABLE_EXT, "{cannot}");
        require!(cx, list, pDescriptorTypes_04601, ty != Type::STORAGE_BUFFER_DYNAMIC, "{cannot}");
        require!(cx, list, pDescriptorTypes_04602, ty != Type::UNIFORM_BUFFER_DYNAMIC, "{cannot}");
        require!(cx, list, pDescriptorTypes_04603, ty != Type::INLINE_UNIFORM_BLOCK, "{cannot}");
    }
}

fn binding_flags(cx: &Check, info: Info, at: vk::DescriptorSetLayoutBindingFlagsCreateInfo) {
    let (count, bindings) = (at.binding_count(), info.binding_count());
    if count != bindings {
        require!(cx, at, bindingCount_03002, count == 0, "there are flags for {count} bindings, but the layout has {bindings}");
        return;
    }
    let highest = info.bindings().iter().map(Binding::binding).max().unwrap_or(0);
    let dynamic = info.bindings().iter().find(|binding| is_dynamic_descriptor(binding.descriptor_type()));
    for (binding, flags) in info.bindings().iter().zip(at.binding_flags()) {
        let (number, ty) = (binding.binding(), binding.descriptor_type());
        let unpushable = flags - BindingFlags::PARTIALLY_BOUND;
        let is_push = info.flags().contains(Flags::PUSH_DESCRIPTOR);
        require!(cx, at, flags_03003, !is_push || unpushable.is_empty(), "binding {number} is pushed, so it cannot have {unpushable}");
        let has = |flag| flags.contains(flag);
        let what = format_args!("binding {number} with {flags}");
        let while_pending = has(BindingFlags::UPDATE_UNUSED_WHILE_PENDING);
        require_feature!(
            cx,
            at,
            descriptorBindingUpdateUnusedWhilePending_03012,
            while_pending,
            descriptorBindingUpdateUnusedWhilePending,
            "{what}"
        );
        require_feature!(
            cx,
            at,
            descriptorBindingPartiallyBound_03013,
            has(BindingFlags::PARTIALLY_BOUND),
            descriptorBindingPartiallyBound,
            "{what}"
        );
        if has(BindingFlags::VARIABLE_DESCRIPTOR_COUNT) {
            require_feature!(
                cx,
                at,
                descriptorBindingVariableDescriptorCount_03014,
                true,
                descriptorBindingVariableDescriptorCount,
                "{what}"
            );
            require!(
                cx,
                at,
                pBindingFlags_03004,
                number == highest,
                "binding {number} has a variable size, but binding {highest} comes after it"
            );
            require!(
                cx,
                at,
                pBindingFlags_03015,
                !is_dynamic_descriptor(ty),
                "binding {number} is a {ty}, which cannot have a variable size"
            );
        }
        if has(BindingFlags::UPDATE_AFTER_BIND) {
            let has_pool_flag = info.flags().contains(Flags::UPDATE_AFTER_BIND_POOL);
            require!(cx, info, flags_03000, has_pool_flag, "binding {number} is update-after-bind, but the layout is not")
                .help("add VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT to the layout's flags");
            if let Some(dynamic) = dynamic {
                let other = dynamic.binding();
                report!(
                    cx,
                    dynamic,
                    descriptorType_03001,
                    "binding {other} is a dynamic buffer, in a layout where binding {number} is update-after-bind"
                );
            }
            update_after_bind(cx, at, number, ty);
        }
    }
}

fn update_after_bind(cx: &Check, at: vk::DescriptorSetLayoutBindingFlagsCreateInfo, number: u32, ty: Type) {
    macro_rules! features_by_type {
        ($($($ty:ident)|+ => $rule:ident $feature:ident,)+) => {$(
            require_feature!(cx, at, $rule, matches!(ty, $(Type::$ty)|+), $feature, "updating binding {number}, a {ty}, after it is bound");
        )+};
    }
    features_by_type! {
        UNIFORM_BUFFER => descriptorBindingUniformBufferUpdateAfterBind_03005 descriptorBindingUniformBufferUpdateAfterBind,
        SAMPLER | COMBINED_IMAGE_SAMPLER | SAMPLED_IMAGE =>
            descriptorBindingSampledImageUpdateAfterBind_03006 descriptorBindingSampledImageUpdateAfterBind,
        STORAGE_IMAGE => descriptorBindingStorageImageUpdateAfterBind_03007 descriptorBindingStorageImageUpdateAfterBind,
        STORAGE_BUFFER => descriptorBindingStorageBufferUpdateAfterBind_03008 descriptorBindingStorageBufferUpdateAfterBind,
        UNIFORM_TEXEL_BUFFER => descriptorBindingUniformTexelBufferUpdateAfterBind_03009 descriptorBindingUniformTexelBufferUpdateAfterBind,
        STORAGE_TEXEL_BUFFER => descriptorBindingStorageTexelBufferUpdateAfterBind_03010 descriptorBindingStorageTexelBufferUpdateAfterBind,
        INLINE_UNIFORM_BLOCK => descriptorBindingInlineUniformBlockUpdateAfterBind_02211 descriptorBindingInlineUniformBlockUpdateAfterBind,
        ACCELERATION_STRUCTURE_KHR =>
            descriptorBindingAccelerationStructureUpdateAfterBind_03570 descriptorBindingAccelerationStructureUpdateAfterBind,
    }
    let can_be = ty != Type::INPUT_ATTACHMENT && !is_dynamic_descriptor(ty);
    require!(cx, at, None_03011, can_be, "binding {number} is a {ty}, which cannot be updated after it is bound");
}
