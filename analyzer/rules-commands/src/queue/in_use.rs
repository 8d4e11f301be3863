//! Destroying, freeing or resetting what the device may still need.

use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::CommandBuffer;
use vkcheck_model::lifecycle::destroyed_objects;
use vkcheck_model::object::{AnyObject, Modelled};

rules! {
    queue_checks! {
        DestroyBuffer | DestroyBufferView | DestroyImage | DestroyImageView | DestroySampler | FreeMemory | DestroyEvent | DestroyQueryPool
        | DestroyRenderPass | DestroyFramebuffer | DestroyPipeline | DestroyDescriptorPool | FreeDescriptorSets | DestroySwapchainKHR
        | DestroyIndirectCommandsLayoutEXT | DestroyIndirectCommandsLayoutNV | DestroyIndirectExecutionSetEXT
        | DestroyShaderEXT | DestroyAccelerationStructureKHR | DestroyAccelerationStructureNV | DestroyMicromapEXT => |cx, queues, call| {
            destroyed_objects(cx).into_iter().for_each(|object| not_in_use(cx, queues, call, object, "destroyed"));
        },
        ResetDescriptorPool => |cx, queues, call| {
            if let Some(pool) = cx.get(call.descriptor_pool()) {
                not_in_use(cx, queues, call, &pool.into(), "reset");
            }
        },
        BeginCommandBuffer | ResetCommandBuffer => |cx, queues, call| not_pending(cx, queues, call, cx.get(call.command_buffer()), "reused"),
        FreeCommandBuffers => |cx, queues, call| call.command_buffers().iter().for_each(|buffer| not_pending(cx, queues, call, cx.get(buffer), "freed")),
        ResetCommandPool | DestroyCommandPool => |cx, queues, call| {
            let Some(pool) = cx.get(call.command_pool()) else { return };
            let is_held = |buffer: &Ref<CommandBuffer>| {
                buffer.pool.as_ref() == Some(pool) && buffer.meta.destroyed(cx).is_none() && queues.pending(cx, buffer).is_some()
            };
            let flight = queues.find_user(pool.meta.id, |flight| is_held(&flight.buffer).then_some(()));
            not_pending(cx, queues, call, flight.map(|(flight, _)| &flight.buffer), "given up with its pool");
        },
        DestroySemaphore => |cx, queues, call| {
            let Some((_, submit, _)) = cx.get(call.semaphore()).and_then(|semaphore| queues.pending_use(semaphore)) else { return };
            report!(cx, call, semaphore_05149, "{} is destroyed while the GPU may still be using it", cx.name(call.semaphore()))
                .see(submit, "nothing waits for this submission")
                .help("wait for that submission's fence, or for the queue to be idle, first");
        },
    }
}

fn not_in_use<'a>(cx: &Check, queues: &Queues, call: impl View<'a>, object: &AnyObject, verb: &str) {
    let Some((flight, origin)) = queues.user_of(object.meta().id) else { return };
    if vk::QueryPool::downcast(object).is_some_and(|pool| queues.submitted.queries.has_fetched(pool, &(0..u32::MAX), flight.submit)) {
        return;
    }
    report!(
        cx,
        call,
        buffer_00922
            | bufferView_00936
            | image_01000
            | imageView_01026
            | indirectCommandsLayout_11114
            | indirectCommandsLayout_02938
            | indirectExecutionSet_11025
            | sampler_01082
            | memory_00677
            | event_01145
            | queryPool_00793
            | renderPass_00873
            | framebuffer_00892
            | pipeline_00765
            | descriptorPool_00303
            | pDescriptorSets_00309
            | descriptorPool_00313
            | swapchain_01282
            | accelerationStructure_03752
            | micromap_07441
            | shader_08482
            | accelerationStructure_02442,
        "{} is {verb} while the GPU may still be using it",
        cx.name(object)
    )
    .see(origin, "used here")
    .still_running(cx, flight);
}

fn not_pending<'a>(cx: &Check, queues: &Queues, call: impl View<'a>, buffer: Option<&Ref<CommandBuffer>>, verb: &str) {
    let Some(flight) = buffer.and_then(|buffer| queues.pending(cx, buffer)) else { return };
    report!(
        cx,
        call,
        commandBuffer_00049 | commandBuffer_00045 | pCommandBuffers_00047 | commandPool_00040 | commandPool_00041,
        "{} is {verb} while the GPU may still be running it",
        cx.name(&flight.buffer)
    )
    .still_running(cx, flight);
}
