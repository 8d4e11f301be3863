//! The few rules of covered extensions that are not written. The report names such an extension only where a call can break one.

use vkcheck_api::schema::Provider;
use vkcheck_api::vuid::Rule;
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::Build;

pub struct Gap {
    pub rules: &'static [Rule],
    /// An extension that is not covered and that a program has to use to break them. `None` where this file tells.
    pub needs: Option<Provider>,
}

inventory::collect!(Gap);

/// `gap!(cx, extension, a_00001 | b_00002, condition)`: while the condition holds, the call may break those rules.
macro_rules! gap {
    ($cx:expr, $extension:ident, $($rule:ident)|+, $may_break:expr) => {{
        inventory::submit!(Gap { rules: &[$(Rule::named(stringify!($rule))),+], needs: None });
        if $may_break {
            $cx.partly_checked(ext::$extension.info().name);
        }
    }};
}

macro_rules! only_with {
    ($($extension:ident: $($rule:ident)|+,)+) => {$(
        inventory::submit!(Gap { rules: &[$(Rule::named(stringify!($rule))),+], needs: Some(ext::$extension) });
    )+};
}

only_with! {
    AMDX_dense_geometry_format: pInfos_10898 | pInfos_10899 | pInfos_10900 | pInfos_10901 | pInfos_10902 | pInfos_10903,
    ARM_data_graph: pBindingInfos_09947,
    ARM_tensors: pDescriptorTypes_09696 | tensor_09743 | tensor_09744 | flags_09745 | pNext_09746 | usage_09747
        | usage_09748 | tensor_09749 | pNext_09759 | descriptorHeapCaptureReplay_11391 | size_11392
        | device_11393 | pTensors_11394,
}

rules! {
    checks! {
        BuildAccelerationStructuresKHR => |cx, _| gap!(cx, KHR_acceleration_structure, dstAccelerationStructure_03703 | scratchData_03705, true),
        BuildMicromapsEXT => |cx, _| gap!(cx, EXT_opacity_micromap, dstMicromap_11668, true),
        CreateRayTracingPipelinesKHR => replayed_handles,
        MapMemory2 => |cx, call| {
            let is_placed = call.memory_map_info().get().is_some_and(|info| info.flags().contains(vk::MemoryMapFlags::PLACED_EXT));
            gap!(cx, EXT_map_memory_placed, pPlacedAddress_09578, is_placed);
        },
        WriteResourceDescriptorsEXT => structure_ranges,
    }
    command_checks! {
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |cx, _, _| {
            gap!(cx, KHR_opacity_micromap, micromap_11628 | micromap_11629, cx.has(ext::KHR_opacity_micromap) && Build::all(cx).any(|it| it.is_update()));
            micromap_contents(cx);
        },
        CmdBuildMicromapsEXT => |cx, _, _| {
            gap!(cx, EXT_opacity_micromap, format_11657 | format_11658 | subdivisionLevel_11659 | subdivisionLevel_11660 | subdivisionLevel_11661, true);
        },
        CmdCopyMemoryIndirectKHR => |cx, _, call| {
            let flags = call.copy_memory_indirect_info().get().map(|info| info.src_copy_flags() | info.dst_copy_flags()).unwrap_or_default();
            gap!(cx, KHR_copy_memory_indirect, srcCopyFlags_10938 | dstCopyFlags_10939, flags.contains(vk::AddressCopyFlagsKHR::SPARSE));
        },
        CmdCopyMemoryToImageIndirectKHR | CmdCopyMemoryToImageIndirectNV => |cx, _, _| {
            gap!(cx, KHR_copy_memory_indirect, srcCopyFlags_10950 | copyAddressRange_10975 | dstImage_12290 | dstImage_12291, true);
        },
        CmdExecuteGeneratedCommandsEXT => |cx, _, call| generated_commands(cx, call),
    }
}

fn micromap_contents(cx: &Check) {
    let mut geometries = Build::all(cx).flat_map(Build::geometries);
    gap!(
        cx,
        KHR_opacity_micromap,
        format_11713
            | subdivisionLevel_11566
            | subdivisionLevel_11567
            | micromap_11553
            | micromap_11555
            | micromap_11556
            | indexBuffer_11575
            | indexBuffer_11578,
        geometries.any(|it| it.micromap_data().is_some() || it.opacity().is_some())
    );
}

fn replayed_handles(cx: &Check, call: cmd::CreateRayTracingPipelinesKHR) {
    let replays = call.create_infos().iter().flat_map(|info| info.groups()).any(|group| group.shader_group_capture_replay_handle() != 0);
    gap!(
        cx,
        KHR_ray_tracing_pipeline,
        rayTracingPipelineShaderGroupHandleCaptureReplayMixed_03603 | rayTracingPipelineShaderGroupHandleCaptureReplayMixed_03604,
        replays && !cx.has(feature::rayTracingPipelineShaderGroupHandleCaptureReplayMixed)
    );
}

fn structure_ranges(cx: &Check, call: cmd::WriteResourceDescriptorsEXT) {
    let structures = call.resources().iter().filter(|it| it.ty() == vk::DescriptorType::ACCELERATION_STRUCTURE_KHR);
    let has_size = structures.filter_map(|it| it.data().address_range()?.get()).any(|range| range.size() > 0);
    gap!(cx, EXT_descriptor_heap, type_11484, has_size);
}

fn generated_commands(cx: &Check, call: cmd::CmdExecuteGeneratedCommandsEXT) {
    let layout = call.generated_commands_info().get().and_then(|info| cx.get(info.indirect_commands_layout()));
    let binds_vertices = layout.is_some_and(|layout| layout.token(vk::IndirectCommandsTokenTypeEXT::VERTEX_BUFFER).is_some());
    gap!(cx, EXT_device_generated_commands, vertexBindingUnit_11134, binds_vertices);
    let binds_shaders = layout.is_some_and(|layout| layout.token(vk::IndirectCommandsTokenTypeEXT::EXECUTION_SET).is_some());
    gap!(cx, EXT_device_generated_commands, indirectCommandsLayout_11004, binds_shaders && cx.has(feature::shaderObject));
}
