//! Set layouts and pipelines for descriptor buffers, and asking where their descriptors lie.

use vk::{DescriptorSetLayoutCreateFlags as Flags, PipelineCreateFlags2 as PipelineFlags};
use vkcheck_check::prelude::*;
use vkcheck_model::device::Device;
use vkcheck_model::pipeline::{linked_libraries, pipeline_flags};
use vkcheck_model::set_layout::is_dynamic_descriptor;

rules! {
    checks! {
        CreateDevice => |cx, call| if let Some(info) = call.create_info().get() {
            let device = Device::described_by(cx, info);
            let clashes = device.has_feature(feature::descriptorBuffer) && device.enabled.contains(ext::AMD_shader_fragment_mask);
            require!(cx, info, None_08095, !clashes, "the descriptorBuffer feature cannot be enabled together with VK_AMD_shader_fragment_mask");
        },
        CreateDescriptorSetLayout | GetDescriptorSetLayoutSupport => |cx, call| if let Some(info) = call.create_info().get() {
            set_layout(cx, info);
        },
        CreatePipelineLayout => |cx, call| if let Some(info) = call.create_info().get() {
            pipeline_layout(cx, info);
        },
        CreateGraphicsPipelines => |cx, call| call.create_infos().iter().for_each(|info| libraries(cx, info)),
        GetDescriptorSetLayoutSizeEXT | GetDescriptorSetLayoutBindingOffsetEXT => |cx, call| query(cx, call, call.layout()),
    }
}

fn embedded_sampler(cx: &Check, binding: vk::DescriptorSetLayoutBinding) {
    let (number, ty, count) = (binding.binding(), binding.descriptor_type(), binding.descriptor_count());
    let is_sampler = ty == vk::DescriptorType::SAMPLER;
    require!(cx, binding, flags_08005, is_sampler, "a layout of embedded samplers holds only samplers, but binding {number} is a {ty}");
    require!(cx, binding, flags_08006, count <= 1, "an embedded sampler cannot be an array, but binding {number} has {count}");
    let is_given = !is_sampler || count != 1 || !binding.immutable_samplers().is_null();
    require!(cx, binding, flags_08007, is_given, "binding {number} is an embedded sampler, but pImmutableSamplers is null");
}

fn set_layout(cx: &Check, info: vk::DescriptorSetLayoutCreateInfo) {
    let (flags, for_buffers) = (info.flags(), Flags::DESCRIPTOR_BUFFER_EXT);
    if flags.contains(Flags::EMBEDDED_IMMUTABLE_SAMPLERS_EXT) {
        info.bindings().iter().for_each(|binding| embedded_sampler(cx, binding));
    }
    if !flags.contains(for_buffers) {
        let embedded = Flags::EMBEDDED_IMMUTABLE_SAMPLERS_EXT;
        require!(cx, info, flags_08001, !flags.contains(embedded), "{embedded} needs {for_buffers}");
        return;
    }
    let (late, host) = (Flags::UPDATE_AFTER_BIND_POOL, Flags::HOST_ONLY_POOL_EXT);
    require!(cx, info, flags_08002, !flags.contains(late), "a layout for descriptor buffers has no pool, and cannot have {late}")
        .help("leave the flag out: a descriptor buffer can always be written after it is bound");
    require!(cx, info, flags_08003, !flags.contains(host), "a layout for descriptor buffers has no pool, and cannot have {host}");
    for binding in info.bindings().iter().filter(|binding| is_dynamic_descriptor(binding.descriptor_type())) {
        report!(
            cx,
            binding,
            flags_08000,
            "binding {} is a {}, which a descriptor buffer cannot hold",
            binding.binding(),
            binding.descriptor_type()
        )
        .member("descriptorType")
        .help("use the type that is not dynamic, and move the set with vkCmdSetDescriptorBufferOffsetsEXT");
    }
}

fn pipeline_layout(cx: &Check, info: vk::PipelineLayoutCreateInfo) {
    let find = |is_for_buffers| info.set_layouts().iter().filter_map(|it| cx.get(it)).find(|it| it.is_for_buffers() == is_for_buffers);
    if let Some((with, without)) = find(true).zip(find(false)) {
        report!(cx, info, pSetLayouts_08008, "{} is for descriptor buffers, but {} is not", cx.name(with), cx.name(without))
            .see(without.meta.created, format_args!("created without {}", Flags::DESCRIPTOR_BUFFER_EXT));
    }
}

fn libraries(cx: &Check, info: vk::GraphicsPipelineCreateInfo) {
    let flag = PipelineFlags::DESCRIPTOR_BUFFER_EXT;
    let has_flag = pipeline_flags(info, info.flags()).contains(flag);
    for library in linked_libraries(cx, info).filter(|library| library.flags.contains(flag) != has_flag) {
        let reported = if has_flag {
            report!(cx, info, flags_12355, "the pipeline has {flag}, but its library, {}, does not", cx.name(library))
        } else {
            report!(cx, info, flags_12356, "the pipeline lacks {flag}, but its library, {}, has it", cx.name(library))
        };
        reported.see(library.meta.created, "the library is created here");
    }
}

fn query<'a>(cx: &Check, call: impl View<'a>, layout: vk::DescriptorSetLayout) {
    require_feature!(cx, call, None_08011 | None_08013, true, descriptorBuffer, "asking where descriptors lie");
    let Some(layout) = cx.get(layout) else { return };
    let (name, created) = (cx.name(layout), layout.meta.created);
    require!(cx, call, layout_08012 | layout_08014, layout.is_for_buffers(), "{name} was created without {}", Flags::DESCRIPTOR_BUFFER_EXT)
        .see(created, "created here");
    require!(cx, call, layout_11811 | layout_11813, !layout.is_push(), "{name} is for push descriptors, which take no room in a buffer")
        .see(created, "created here");
    require!(cx, call, layout_11812 | layout_11814, !layout.embeds_samplers(), "{name} embeds samplers, which take no room in a buffer")
        .see(created, "created here");
}
