//! Binding pipelines, vertex buffers and index buffers.

use vk::{DynamicState as D, PipelineBindPoint as BindPoint, PipelineCreateFlags2 as Flags};
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::Graphics;
use vkcheck_model::recording::{Pass, Program, Shaders, index_size};

use super::buffers::usable_buffer;

rules! {
    command_checks! {
        CmdBindPipeline => pipeline,
        CmdBindIndexBuffer => |cx, _, call| index_buffer(cx, call.buffer(), call.offset(), vk::WHOLE_SIZE, call.index_type()),
        CmdBindIndexBuffer2 => |cx, _, call| index_buffer(cx, call.buffer(), call.offset(), call.size(), call.index_type()),
        CmdBindVertexBuffers => |cx, _, call| {
            vertex_bindings(cx, call.first_binding(), call.binding_count());
            call.buffers().iter().zip(call.offsets()).for_each(|(buffer, offset)| vertex_buffer(cx, buffer, offset, Some(vk::WHOLE_SIZE)));
        },
        CmdBindIndexBuffer3KHR => |cx, _, call| if let Some(info) = call.info().get() {
            index_type(cx, At(info.node()), info.index_type());
        },
        CmdBindVertexBuffers3KHR => |cx, _, call| vertex_bindings(cx, call.first_binding(), call.binding_count()),
        CmdBindVertexBuffers2 => |cx, _, call| {
            vertex_bindings(cx, call.first_binding(), call.binding_count());
            for (index, (buffer, offset)) in call.buffers().iter().zip(call.offsets()).enumerate() {
                vertex_buffer(cx, buffer, offset, call.sizes().get(index));
            }
            require_feature!(cx, call, pSizes_03358, call.sizes().contains(vk::WHOLE_SIZE), maintenance5, "VK_WHOLE_SIZE in pSizes");
            for stride in call.strides() {
                at_most!(cx, call, pStrides_03362, stride, maxVertexInputBindingStride, "a stride");
            }
        },
    }
}

fn pipeline(cx: &Check, rec: &Recorder, call: cmd::CmdBindPipeline) {
    let point = call.pipeline_bind_point();
    if let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags) {
        let suits = |it, needed| point != it || flags.contains(needed);
        let message = format_args!("the command pool's queue family has {flags}, which cannot run {point}");
        require!(cx, call, pipelineBindPoint_00777, suits(BindPoint::COMPUTE, vk::QueueFlags::COMPUTE), "{message}");
        require!(cx, call, pipelineBindPoint_00778, suits(BindPoint::GRAPHICS, vk::QueueFlags::GRAPHICS), "{message}");
    }
    if let Some(began) = rec.modes.transform_feedback.filter(|_| point == BindPoint::GRAPHICS) {
        report!(cx, call, None_02323, "a pipeline is bound while transform feedback is active").see(began, "it begins here");
    }
    let Some(pipeline) = cx.get(call.pipeline()) else { return };
    let name = cx.name(pipeline);
    if pipeline.bind_point != Some(point) {
        // The Khronos layer picks these two ids by the kind of the pipeline, and users' filters follow it.
        require!(cx, call, pipelineBindPoint_00780, point != BindPoint::COMPUTE, "{name} is not a compute pipeline");
        require!(cx, call, pipelineBindPoint_00779, point != BindPoint::GRAPHICS, "{name} is not a graphics pipeline");
        require!(cx, call, pipelineBindPoint_02392, point != BindPoint::RAY_TRACING_KHR, "{name} is not a ray tracing pipeline");
        return;
    }
    require!(cx, call, pipeline_03382, !pipeline.is_library(), "{name} is a library").help("link it into a pipeline, and bind that");
    if let Some((library, destroyed)) = pipeline.libraries.iter().find_map(|library| Some((library, library.meta.destroyed(cx)?))) {
        let message = format_args!("{name} is linked from the library {}, which is destroyed", cx.name(library));
        cx.report_id("VUID-vkCmdBindPipeline-pipeline-parameter".to_owned(), call.node(), "pipeline", message)
            .see(destroyed, "destroyed here")
            .help("keep a library alive for as long as the pipelines that link it are used");
    }
    if cx.has(feature::pipelineProtectedAccess) {
        let refuses = rec.buffer.is_protected() && pipeline.flags.contains(Flags::NO_PROTECTED_ACCESS);
        require!(cx, call, pipelineProtectedAccess_07408, !refuses, "the command buffer is protected, but {name} has NO_PROTECTED_ACCESS");
        let refuses = !rec.buffer.is_protected() && pipeline.flags.contains(Flags::PROTECTED_ACCESS_ONLY);
        require!(
            cx,
            call,
            pipelineProtectedAccess_07409,
            !refuses,
            "the command buffer is unprotected, but {name} has PROTECTED_ACCESS_ONLY"
        );
    }
    if let Some((graphics, pass)) = pipeline.graphics.as_deref().zip(rec.pass.as_ref()) {
        after_previous(cx, rec, pass, graphics);
    }
}

/// What pipelines of one render pass instance have to agree on.
fn after_previous(cx: &Check, rec: &Recorder, pass: &Pass, graphics: &Graphics) {
    let Shaders::Known { program: Program::Pipeline(previous), call } = rec.bound.shaders(BindPoint::GRAPHICS) else { return };
    let Some(earlier) = previous.graphics.as_deref().filter(|earlier| earlier.is_known && graphics.is_known) else { return };
    let are_static = |state| !(graphics.dynamic | earlier.dynamic).has(state);
    let (ours, theirs) = (graphics.values.provoking_vertex, earlier.values.provoking_vertex);
    if ours != theirs && are_static(D::PROVOKING_VERTEX_MODE_EXT) && cx.limit(limit::provokingVertexModePerPipeline) == Some(false) {
        report!(
            cx,
            At::default(),
            pipelineBindPoint_04881,
            "the provoking vertex changes from {theirs} to {ours} in a render pass, which this device cannot do"
        )
        .see(*call, "the earlier pipeline is bound here");
    }
    if let Some((ours, theirs)) = graphics.values.samples.zip(earlier.values.samples).filter(|(ours, theirs)| ours != theirs) {
        let is_empty = pass.is_known && pass.targets().next().is_none() && pass.inputs.iter().all(Option::is_none);
        let varies = is_empty && *call > pass.changed && are_static(D::RASTERIZATION_SAMPLES_EXT);
        require_feature!(
            cx,
            At::default(),
            pipeline_00781,
            varies,
            variableMultisampleRate,
            "going from {theirs} to {ours} in a subpass without attachments"
        );
    }
}

fn index_type(cx: &Check, at: At, ty: vk::IndexType) {
    require!(cx, at, indexType_08786 | indexType_13053, ty != vk::IndexType::NONE_KHR, "an index buffer cannot have {ty}");
    require_feature!(cx, at, indexType_08787 | indexType_13054, ty == vk::IndexType::UINT8, indexTypeUint8, "{ty}");
}

fn index_buffer(cx: &Check, handle: vk::Buffer, offset: u64, size: u64, ty: vk::IndexType) {
    let (at, unit) = (At::default(), index_size(ty));
    index_type(cx, at, ty);
    if handle.is_null() {
        require_feature!(cx, at, None_09493, true, maintenance6, "binding VK_NULL_HANDLE");
        require!(cx, at, buffer_09494, offset == 0, "the offset is {offset}, but with VK_NULL_HANDLE it has to be 0").member("offset");
    }
    let Some(buffer) = cx.get(handle) else { return };
    usable_buffer!(cx, at, buffer, INDEX_BUFFER, buffer_08784, buffer_08785);
    let (name, total) = (cx.name(buffer), buffer.size);
    require!(cx, at, offset_08782, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
    require!(cx, at, offset_08783, is_aligned(offset, unit), "offset {offset} is not a multiple of {unit}, the size of an index");
    if size != vk::WHOLE_SIZE {
        require!(cx, at, size_08767, is_aligned(size, unit), "size {size} is not a multiple of {unit}, the size of an index");
        require!(cx, at, size_08768, fits(offset, size, total), "{size} bytes at offset {offset} overrun {name}, which has {total}");
    }
}

#[inline]
fn vertex_bindings(cx: &Check, first: u32, count: u32) {
    let Some(limit) = cx.limit(limit::maxVertexInputBindings).filter(|limit| first >= *limit || !fits(first, count, *limit)) else {
        return;
    };
    let at = At::default();
    require!(
        cx,
        at,
        firstBinding_00624 | firstBinding_03355 | firstBinding_13070,
        first < limit,
        "firstBinding is {first}, not below the device's maxVertexInputBindings of {limit}"
    );
    require!(
        cx,
        at,
        firstBinding_00625 | firstBinding_03356 | firstBinding_13071,
        fits(first, count, limit),
        "{count} bindings from {first} pass the device's maxVertexInputBindings of {limit}"
    );
}

/// `size` is `None` when the command leaves the range open.
#[inline]
fn vertex_buffer(cx: &Check, handle: vk::Buffer, offset: u64, size: Option<u64>) {
    let at = At::default();
    if handle.is_null() {
        require_feature!(cx, at, pBuffers_04001 | pBuffers_04111, true, nullDescriptor, "binding VK_NULL_HANDLE");
        require!(cx, at, pBuffers_04002 | pBuffers_04112, offset == 0, "an offset is {offset}, but with VK_NULL_HANDLE it has to be 0");
    }
    let Some(buffer) = cx.get(handle) else { return };
    usable_buffer!(cx, at, buffer, VERTEX_BUFFER, pBuffers_00627 | pBuffers_03359, pBuffers_00628 | pBuffers_03360);
    let Some(size) = size else { return };
    let (name, total) = (cx.name(buffer), buffer.size);
    require!(cx, at, pOffsets_00626 | pOffsets_03357, offset < total, "offset {offset} is outside {name}, which has {total} bytes");
    require!(
        cx,
        at,
        pSizes_03358,
        size == vk::WHOLE_SIZE || fits(offset, size, total),
        "{size} bytes at offset {offset} overrun {name}, which has {total}"
    );
}
