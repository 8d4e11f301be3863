//! Binding a ray tracing pipeline, and the size and the arguments of a launch.

use vk::{PipelineBindPoint as BindPoint, PipelineCreateFlags2 as Flags};
use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Action, Bound};
use vkcheck_rules_common::{address_range, address_usage};

/// The sizes of `VkTraceRaysIndirectCommandKHR` and `VkTraceRaysIndirectCommand2KHR`.
const ARGUMENTS: u32 = 12;
const ARGUMENTS_WITH_TABLES: u32 = 104;

rules! {
    command_checks! {
        CmdBindPipeline => bind,
        CmdTraceRaysKHR => |cx, _, call| size(cx, call),
        CmdTraceRaysNV => |cx, _, call| {
            at_most!(cx, call, width_02469, call.width(), maxComputeWorkGroupCount[0], "the width");
            at_most!(cx, call, height_02470, call.height(), maxComputeWorkGroupCount[1], "the height");
            at_most!(cx, call, depth_02471, call.depth(), maxComputeWorkGroupCount[2], "the depth");
        },
        CmdTraceRaysIndirectKHR => |cx, rec, call| {
            require_feature!(cx, call, rayTracingPipelineTraceRaysIndirect_03637, true, rayTracingPipelineTraceRaysIndirect, "tracing rays indirectly");
            arguments(cx, rec, call.indirect_device_address(), ARGUMENTS);
        },
        CmdTraceRaysIndirect2KHR => |cx, rec, call| {
            require_feature!(cx, call, rayTracingPipelineTraceRaysIndirect2_03637, true, rayTracingPipelineTraceRaysIndirect2, "taking the tables from a buffer");
            arguments(cx, rec, call.indirect_device_address(), ARGUMENTS_WITH_TABLES);
        },
    }
    action_checks! {
        RAYS => unprotected,
    }
    bound_checks! {
        RAYS reads MODES => stack_size,
    }
}

#[inline]
fn bind(cx: &Check, rec: &Recorder, call: cmd::CmdBindPipeline) {
    if call.pipeline_bind_point() != BindPoint::RAY_TRACING_KHR {
        return;
    }
    if let Some(flags) = rec.buffer.pool.as_ref().and_then(|pool| pool.queue_flags) {
        require!(
            cx,
            call,
            pipelineBindPoint_02391,
            flags.contains(vk::QueueFlags::COMPUTE),
            "the command pool's queue family has {flags}, but tracing rays needs COMPUTE"
        );
    }
    require!(
        cx,
        call,
        pipelineBindPoint_06721,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot bind a ray tracing pipeline"
    );
}

fn unprotected(cx: &Check, rec: &Recorder, _: Action) {
    require!(
        cx,
        At::default(),
        commandBuffer_03635 | commandBuffer_04624,
        !rec.buffer.is_protected(),
        "a protected command buffer cannot trace rays"
    );
}

fn stack_size(cx: &Check, bound: Bound) {
    let is_dynamic = bound.program.pipeline().and_then(|it| it.ray_tracing.as_ref()).is_some_and(|rays| rays.has_dynamic_stack_size);
    let last_set = bound.modes().stack_size;
    if let Some(call) = last_set.filter(|call| !is_dynamic && *call > bound.bound_by) {
        report!(cx, At::default(), None_08608, "the stack size was set after binding {}, in which it is static", bound.program.name(cx))
            .see(call, "set here")
            .help("list VK_DYNAMIC_STATE_RAY_TRACING_PIPELINE_STACK_SIZE_KHR in the pipeline's dynamic states");
    }
    if is_dynamic && last_set.is_none() {
        report!(cx, At::default(), None_09458, "the stack size of {} is dynamic, but has not been set", bound.program.name(cx))
            .see(bound.bound_by, "the pipeline is bound here")
            .help("call vkCmdSetRayTracingPipelineStackSizeKHR in this command buffer first");
    }
}

fn size(cx: &Check, call: cmd::CmdTraceRaysKHR) {
    let (width, height, depth) = (call.width(), call.height(), call.depth());
    if let Some((counts, sizes)) = cx.limit(limit::maxComputeWorkGroupCount).zip(cx.limit(limit::maxComputeWorkGroupSize)) {
        let [x, y, z] = [0, 1, 2].map(|axis| u64::from(counts[axis]) * u64::from(sizes[axis]));
        let limit = "the device's maxComputeWorkGroupCount times its maxComputeWorkGroupSize";
        require!(cx, call, width_03638, u64::from(width) <= x, "the width is {width}, above {x}, {limit}");
        require!(cx, call, height_03639, u64::from(height) <= y, "the height is {height}, above {y}, {limit}");
        require!(cx, call, depth_03640, u64::from(depth) <= z, "the depth is {depth}, above {z}, {limit}");
    }
    let total = u128::from(width) * u128::from(height) * u128::from(depth);
    at_most!(cx, call, width_03641, total, maxRayDispatchInvocationCount, "the number of invocations in {width}x{height}x{depth}");
}

fn arguments(cx: &Check, rec: &Recorder, address: u64, size: u32) {
    let at = At::default();
    require!(cx, at, indirectDeviceAddress_03634, address.is_multiple_of(4), "indirectDeviceAddress {address:#x} is not a multiple of 4");
    address_usage!(cx, at, indirectDeviceAddress_03633, address, INDIRECT_BUFFER, "indirectDeviceAddress");
    address_range!(cx, at, indirectDeviceAddress_03636, address, size, "the indirect command");
    let has_motion = rec.bound.pipeline(BindPoint::RAY_TRACING_KHR).is_some_and(|it| it.flags.contains(Flags::RAY_TRACING_ALLOW_MOTION_NV));
    require_feature!(
        cx,
        at,
        rayTracingMotionBlurPipelineTraceRaysIndirect_04951,
        has_motion,
        rayTracingMotionBlurPipelineTraceRaysIndirect,
        "tracing rays with motion indirectly"
    );
}

unchecked! {
    NeedsExecution: maxPipelineRayRecursionDepth_03679 | maxRecursionDepth_03625 | pipelineStackSize_03610 =>
        "how deep shaders call each other depends on what the rays hit",
    NeedsExecution: micromap_11640 | allowClusterAccelerationStructure_10577 | allowClusterAccelerationStructure_10578 =>
        "the structures that rays reach are named by instances, which lie in device memory",
}
