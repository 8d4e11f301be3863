//! Beginning, ending, resetting, freeing and executing command buffers.

use vk::CommandBufferUsageFlags as Usage;
use vkcheck_check::prelude::*;
use vkcheck_model::command_buffer::{CommandBuffer, CommandPool};
use vkcheck_model::recording::{Invalidation, InvalidationKind, LabelBalance, MOST_EXECUTED_COMMANDS, MOST_NESTED_COMMANDS};

named_check!(DOWNGRADE, "lint::simultaneous-use-downgrade", Warning, "a primary for simultaneous use executes a secondary that is not");

rules! {
    checks! {
        BeginCommandBuffer => begin,
        ResetCommandBuffer => |cx, call| {
            let Some(pool) = fixed_pool(cx.get(call.command_buffer())) else { return };
            report!(cx, call, commandBuffer_00046, "{} is reset alone, which its pool does not allow", cx.name(call.command_buffer())).not_resettable(pool);
        },
        EndCommandBuffer => |cx, call| {
            let Some(buffer) = cx.get(call.command_buffer()) else { return };
            let is_recording = buffer.recording.get(cx).is_some_and(|recording| recording.ended.get(cx).is_none());
            require!(cx, call, commandBuffer_00059, is_recording, "{} is ended, but is not recording", cx.name(buffer));
        },
        FreeCommandBuffers => |cx, call| {
            let is_dead = |buffer: &vk::CommandBuffer| !buffer.is_null() && cx.world.living(vk::CommandBuffer::TYPE, buffer.0, cx.call).next().is_none();
            require!(cx, call, pCommandBuffers_00048, call.command_buffer_count() == 0 || !call.command_buffers().is_invalid(), "pCommandBuffers points to no array");
            for buffer in call.command_buffers().iter().filter(is_dead).filter(|_| cx.world.tracks(vk::CommandBuffer::TYPE, cx.call)) {
                report!(cx, call, pCommandBuffers_00048, "{} is not allocated, or was already freed", cx.name(buffer));
            }
            let mut listed = FxHashSet::default();
            if let Some(buffer) = call.command_buffers().iter().find(|buffer| !buffer.is_null() && !listed.insert(buffer.0)) {
                report!(cx, call, pCommandBuffers_00048, "{} is freed twice by this call", cx.name(buffer));
            }
        },
    }
    command_checks! {
        EndCommandBuffer => end,
        CmdExecuteCommands => execute,
        CmdExecuteCommands => beyond_limit,
        EndCommandBuffer | CmdExecuteCommands => |cx, rec, call| {
            let Some(began) = rec.modes.instrumentation else { return };
            report!(cx, call, commandBuffer_12372 | commandBuffer_12373, "shader instrumentation is still active").see(began, "it begins here");
        },
        CmdSetDeviceMask => device_mask,
        CmdEndDebugUtilsLabelEXT => |cx, rec, call| {
            require!(cx, call, commandBuffer_01913, !rec.buffer.is_secondary || rec.summary.label_balance.change > 0, "this secondary has no open label to end");
        },
        CmdDebugMarkerEndEXT => |cx, rec, call| {
            require!(cx, call, commandBuffer_01240, !rec.buffer.is_secondary || rec.summary.label_balance.markers > 0, "this secondary has no open marker to end");
        },
    }
    queue_checks! {
        QueueEndDebugUtilsLabelEXT => |cx, queues, call| {
            let depth = cx.get(call.queue()).and_then(|queue| queues.state(queue.meta.id)).map_or(0, |state| state.label_depth);
            require!(cx, call, None_01911, depth > 0, "the queue has no open label to end");
        },
        CmdExecuteCommands => |cx, queues, call| {
            for flight in call.command_buffers().iter().filter_map(|buffer| queues.pending(cx, cx.get(buffer)?)) {
                if !flight.recording.is(Usage::SIMULTANEOUS_USE) {
                    let name = cx.name(&flight.buffer);
                    report!(cx, call, pCommandBuffers_00091, "{name} may still be running, and is not for simultaneous use").still_running(cx, flight);
                }
            }
        },
    }
}

trait ResetStory {
    fn not_resettable(self, pool: &Ref<CommandPool>);
}

impl ResetStory for Reported<'_> {
    fn not_resettable(self, pool: &Ref<CommandPool>) {
        self.see(pool.meta.created, "the pool is created here")
            .help("reset the whole pool, or give it VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT");
    }
}

/// The pool of a command buffer that cannot be reset by itself.
fn fixed_pool(buffer: Option<&Ref<CommandBuffer>>) -> Option<&Ref<CommandPool>> {
    buffer?.pool.as_ref().filter(|pool| !pool.flags.contains(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER))
}

fn begin(cx: &Check, call: cmd::BeginCommandBuffer) {
    let Some(buffer) = cx.get(call.command_buffer()) else { return };
    if let Some(pool) = fixed_pool(Some(buffer)).filter(|_| buffer.recording.get(cx).is_some()) {
        report!(cx, call, commandBuffer_00050, "{} is begun again, which resets it, and its pool does not allow that", cx.name(buffer))
            .not_resettable(pool);
    }
    let is_both = call.begin_info().get().is_some_and(|info| info.flags().contains(Usage::ONE_TIME_SUBMIT | Usage::SIMULTANEOUS_USE));
    require!(
        cx,
        call,
        commandBuffer_02840,
        buffer.is_secondary || !is_both,
        "a primary cannot be both for one submit and for simultaneous use"
    )
    .member("pBeginInfo.flags");
}

fn end(cx: &Check, rec: &Recorder, call: cmd::EndCommandBuffer) {
    if let Some(invalidation) = rec.invalidation.as_ref().or(rec.summary.secondaries.replaced(cx).as_ref()) {
        report!(cx, call, commandBuffer_00059, "{}", cx.explain(&rec.buffer, invalidation)).invalidated_by(invalidation);
    }
    if let Some(began) = rec.modes.video_coding {
        report!(cx, call, None_06991, "the recording ends inside a video coding scope").see(began, "it begins here");
    }
    if let Some(conditional) = rec.modes.conditional {
        report!(cx, call, None_01978, "the recording ends while conditional rendering is active").see(conditional.began, "it begins here");
    }
    let LabelBalance { change, markers, .. } = rec.summary.label_balance;
    require!(
        cx,
        call,
        commandBuffer_01815,
        !rec.buffer.is_secondary || change <= 0,
        "a secondary has to end its own labels, and {change} are open"
    );
    require!(
        cx,
        call,
        commandBuffer_00062,
        !rec.buffer.is_secondary || markers <= 0,
        "a secondary has to end its own markers, and {markers} are open"
    );
}

fn device_mask(cx: &Check, rec: &Recorder, call: cmd::CmdSetDeviceMask) {
    let Some((mask, all)) = cx.device.map(|device| (call.device_mask(), device.all_devices_mask())) else { return };
    let initial = rec.recording.begin_info().chained().map_or(all, vk::DeviceGroupCommandBufferBeginInfo::device_mask);
    require!(cx, call, deviceMask_00108, mask & !all == 0, "device mask {mask:#b} names more than the group's devices, {all:#b}");
    require!(cx, call, deviceMask_00109, mask != 0, "the device mask names no device");
    require!(cx, call, deviceMask_00110, mask & !initial == 0, "device mask {mask:#b} goes beyond the command buffer's {initial:#b}");
    if let Some(pass) = rec.pass.as_ref().filter(|pass| !pass.is_inherited) {
        let own = pass.device_mask.unwrap_or(initial);
        require!(cx, call, deviceMask_00111, mask & !own == 0, "device mask {mask:#b} goes beyond the render pass's {own:#b}")
            .see(pass.began, "begun here");
    }
}

fn execute(cx: &CommandCheck, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    let mut listed = FxHashSet::default();
    let pool_of =
        |buffer: &CommandBuffer| buffer.pool.as_ref().map(|pool| (pool.family, pool.flags.contains(vk::CommandPoolCreateFlags::PROTECTED)));
    for (index, buffer) in call.command_buffers().iter().enumerate().filter_map(|(index, buffer)| Some((index, cx.get(buffer)?))) {
        let (name, member) = (cx.name(buffer), format_args!("pCommandBuffers[{index}]"));
        require!(cx, call, pCommandBuffers_00088, buffer.is_secondary, "{name} is a primary, and can only be submitted").member(member);
        if let Some(((ours, we_protect), (its, it_protects))) = pool_of(&rec.buffer).zip(pool_of(buffer)) {
            require!(cx, call, pCommandBuffers_00094, ours == its, "{name} is for queue family {its}, but its primary for {ours}")
                .member(member);
            require!(cx, call, commandBuffer_01820, it_protects || !we_protect, "the primary is protected, but {name} is not")
                .member(member);
            require!(cx, call, commandBuffer_01821, we_protect || !it_protects, "{name} is protected, but the primary is not")
                .member(member);
        }
        let recording = buffer.recording.get(cx);
        let Some((recording, summary)) = recording.as_ref().and_then(|recording| Some((recording, recording.summary(cx)?))) else {
            report!(cx, call, pCommandBuffers_00089, "{name} has no finished recording")
                .member(member)
                .help("call vkEndCommandBuffer on it first");
            continue;
        };
        if let Some((object, origin)) = rec.summary.uses.get(buffer.meta.id).filter(|(_, origin)| origin.call < recording.began) {
            let invalidation = Invalidation {
                object: object.clone(),
                origin: origin.clone(),
                cause: Some(recording.began),
                kind: InvalidationKind::Rerecorded,
            };
            let id = "VUID-vkCmdExecuteCommands-commandBuffer-recording".to_owned();
            cx.report_id(id, call.node(), "commandBuffer", format_args!("{}", cx.explain(&rec.buffer, &invalidation)))
                .invalidated_by(&invalidation);
        }
        if let Some(invalidation) = summary.invalidation(cx) {
            report!(cx, call, pCommandBuffers_00089, "{}", cx.explain(buffer, &invalidation)).member(member).invalidated_by(&invalidation);
        }
        if recording.is(Usage::SIMULTANEOUS_USE) {
            continue;
        }
        require!(
            cx,
            call,
            pCommandBuffers_00092,
            !rec.summary.secondaries.names(recording),
            "{name} is executed a second time, and is not for simultaneous use"
        )
        .member(member);
        require!(
            cx,
            call,
            pCommandBuffers_00093,
            listed.insert(recording.began),
            "{name} is listed twice, and is not for simultaneous use"
        )
        .member(member);
        if rec.recording.is(Usage::SIMULTANEOUS_USE) {
            cx.flag(&DOWNGRADE, call, format_args!("{name} is not for simultaneous use, so neither is the primary that executes it"))
                .member(member);
        }
    }
}

fn beyond_limit(cx: &Check, rec: &Recorder, call: cmd::CmdExecuteCommands) {
    if rec.secondaries_of(cx, call).flatten().any(|secondary| !secondary.is_followed) {
        cx.unchecked(format_args!(
            "the hazards, events, queries and transfers of ownership in some secondaries: one recording follows up to \
             {MOST_EXECUTED_COMMANDS} of the commands that it executes, or {MOST_NESTED_COMMANDS} if they are nested"
        ));
    }
}
