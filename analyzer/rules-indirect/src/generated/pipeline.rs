//! Pipelines that generated commands can bind.

use vk::{PipelineCreateFlags2 as Flags, ShaderStageFlags as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::owned_struct::OwnedStruct;
use vkcheck_model::pipeline::{GraphicsInfo, Stage, pipeline_flags};
use vkcheck_rules_common::address_usage;
use vkcheck_shader::spirv::ExecutionMode;

rules! {
    checks! {
        CreateGraphicsPipelines => |cx, call| call.create_infos().iter().for_each(|info| graphics(cx, call, info)),
        CreateComputePipelines => |cx, call| call.create_infos().iter().for_each(|info| compute(cx, info)),
        GetPipelineIndirectMemoryRequirementsNV => |cx, call| {
            require_feature!(cx, call, deviceGeneratedComputePipelines_09082, true, deviceGeneratedComputePipelines, "{}", cx.record.command);
            let Some(info) = call.create_info().get() else { return };
            require!(cx, info, pCreateInfo_09083, pipeline_flags(info, info.flags()).contains(Flags::INDIRECT_BINDABLE_NV), "the flags lack {}", Flags::INDIRECT_BINDABLE_NV);
        },
        GetPipelineIndirectDeviceAddressNV => |cx, call| if let Some(info) = call.info().get() {
            stored_pipeline(cx, At(info.node()), info.pipeline_bind_point(), info.pipeline());
        },
    }
    command_checks! {
        CmdUpdatePipelineIndirectBufferNV => |cx, _, call| stored_pipeline(cx, At(call.node()), call.pipeline_bind_point(), call.pipeline()),
    }
}

fn graphics(cx: &Check, call: cmd::CreateGraphicsPipelines, info: vk::GraphicsPipelineCreateInfo) {
    let (flags, nv, ext) = (pipeline_flags(info, info.flags()), Flags::INDIRECT_BINDABLE_NV, Flags::INDIRECT_BINDABLE_EXT);
    require_feature!(cx, info, flags_02877, flags.contains(nv), deviceGeneratedCommands, "{nv}");
    require_feature!(cx, info, flags_11000, flags.contains(ext), deviceGeneratedCommands, "{ext}");
    if !flags.contains(ext) {
        return;
    }
    let kept = OwnedStruct::of(call);
    for stage in GraphicsInfo::of(cx, info).stages().iter().filter(|stage| stage.stage() != Stages::FRAGMENT) {
        let captures = Stage::described_by(cx, &kept, stage).reflection().is_some_and(|shader| shader.has_mode(ExecutionMode::Xfb));
        require!(
            cx,
            stage,
            flags_11001,
            !captures,
            "the shader for {} has the Xfb mode, which a pipeline with {ext} cannot",
            stage.stage()
        );
    }
}

fn compute(cx: &Check, info: vk::ComputePipelineCreateInfo) {
    let (flags, nv, ext) = (pipeline_flags(info, info.flags()), Flags::INDIRECT_BINDABLE_NV, Flags::INDIRECT_BINDABLE_EXT);
    require_feature!(cx, info, flags_09007, flags.contains(nv), deviceGeneratedComputePipelines, "{nv}");
    require_feature!(cx, info, flags_11007, flags.contains(ext), deviceGeneratedCommands, "{ext}");
    let Some(store) = info.chained::<vk::ComputePipelineIndirectBufferInfoNV>() else { return };
    require_feature!(
        cx,
        store,
        deviceGeneratedComputePipelines_09009,
        true,
        deviceGeneratedComputePipelines,
        "storing a pipeline in a buffer"
    );
    require!(cx, store, flags_09010, flags.contains(nv), "the pipeline is to be stored in a buffer, but its flags lack {nv}");
    address_usage!(cx, store, deviceAddress_09012, store.device_address(), TRANSFER_DST, "deviceAddress");
    address_usage!(cx, store, deviceAddress_09012, store.device_address(), INDIRECT_BUFFER, "deviceAddress");
    let is_replayed = store.pipeline_device_address_capture_replay() != 0;
    require_feature!(
        cx,
        store,
        pipelineDeviceAddressCaptureReplay_09014,
        is_replayed,
        deviceGeneratedComputeCaptureReplay,
        "replaying a pipeline's address"
    );
}

/// A compute pipeline that lies in a buffer, for a token to name by its address.
fn stored_pipeline(cx: &Check, at: At, point: vk::PipelineBindPoint, pipeline: vk::Pipeline) {
    require_feature!(
        cx,
        at,
        deviceGeneratedComputePipelines_09021 | deviceGeneratedComputePipelines_09078,
        true,
        deviceGeneratedComputePipelines,
        "{}",
        cx.record.command
    );
    require!(
        cx,
        at,
        pipelineBindPoint_09018 | pipelineBindPoint_09079,
        point == vk::PipelineBindPoint::COMPUTE,
        "only compute pipelines have an address, not those for {point}"
    );
    let Some(pipeline) = cx.get(pipeline) else { return };
    let flag = Flags::INDIRECT_BINDABLE_NV;
    require!(cx, at, pipeline_09019 | pipeline_09080, pipeline.flags.contains(flag), "{} was created without {flag}", cx.name(pipeline))
        .see(pipeline.meta.created, "created here");
}
