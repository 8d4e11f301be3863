//! Importing and exporting fences and semaphores as file descriptors.

use vk::{ExternalFenceHandleTypeFlags as FenceTypes, ExternalSemaphoreHandleTypeFlags as SemaphoreTypes};
use vkcheck_check::prelude::*;
use vkcheck_model::queues::{Sharing, Status};

rules! {
    queue_checks! {
        GetFenceFdKHR => |cx, queues, call| if let Some(info) = call.get_fd_info().get() {
            export_fence(cx, queues, info);
        },
        GetSemaphoreFdKHR => |cx, queues, call| if let Some(info) = call.get_fd_info().get() {
            export_semaphore(cx, queues, info);
        },
        ImportFenceFdKHR => |cx, _, call| if let Some(info) = call.import_fence_fd_info().get() {
            import_fence(cx, info);
        },
        ImportSemaphoreFdKHR => |cx, queues, call| if let Some(info) = call.import_semaphore_fd_info().get() {
            import_semaphore(cx, queues, info);
        },
    }
}

unchecked! {
    NotRecorded: fd_01541 | fd_01544 => "a trace has the number of a file descriptor, but not what kind of file it is",
    OtherId: handleType_03263 => "a semaphore has no flags yet, so any that differ are reported as VUID-VkSemaphoreCreateInfo-flags-zerobitmask",
}

fn export_fence(cx: &Check, queues: &Queues, info: vk::FenceGetFdInfoKHR) {
    let ty = info.handle_type();
    require!(cx, info, handleType_01456, (FenceTypes::OPAQUE_FD | FenceTypes::SYNC_FD).contains(ty), "{ty} is not a file descriptor");
    let Some((fence, state)) = cx.get(info.fence()).and_then(|fence| Some((fence, queues.fence(fence)?))) else { return };
    let (imported, sources) = (state.imported_as, cx.gpu.and_then(|gpu| gpu.external.fence_sources.get(cx, &ty)));
    let can_pass_on = sources.is_none_or(|sources| sources.contains(imported));
    require!(
        cx,
        info,
        fence_01455,
        can_pass_on,
        "the payload of {} is imported as {imported}, which cannot be exported as {ty}",
        cx.name(fence)
    );
    if state.sharing == Sharing::Private {
        require!(cx, info, handleType_01453, fence.exported_as.contains(ty), "{} was not created for export as {ty}", cx.name(fence))
            .see(fence.meta.created, "created here");
        let has_signal = ty != FenceTypes::SYNC_FD || !matches!(state.status, Status::Unsignaled);
        require!(cx, info, handleType_01454, has_signal, "a sync file copies a signal, but nothing will signal {}", cx.name(fence));
    }
}

fn import_fence(cx: &Check, info: vk::ImportFenceFdInfoKHR) {
    let (ty, is_temporary) = (info.handle_type(), info.flags().contains(vk::FenceImportFlags::TEMPORARY));
    require!(cx, info, handleType_01464, (FenceTypes::OPAQUE_FD | FenceTypes::SYNC_FD).contains(ty), "{ty} is not a file descriptor");
    require!(cx, info, handleType_07306, ty != FenceTypes::SYNC_FD || is_temporary, "a sync file can only be imported temporarily")
        .member("flags");
}

fn export_semaphore(cx: &Check, queues: &Queues, info: vk::SemaphoreGetFdInfoKHR) {
    let ty = info.handle_type();
    require!(
        cx,
        info,
        handleType_01136,
        (SemaphoreTypes::OPAQUE_FD | SemaphoreTypes::SYNC_FD).contains(ty),
        "{ty} is not a file descriptor"
    );
    let Some((semaphore, state)) = cx.get(info.semaphore()).and_then(|semaphore| Some((semaphore, queues.semaphore(semaphore)?))) else {
        return;
    };
    let name = cx.name(semaphore);
    require!(
        cx,
        info,
        handleType_01132,
        state.is_shared() || semaphore.exported_as.contains(ty),
        "{name} was not created for export as {ty}"
    )
    .see(semaphore.meta.created, "created here");
    let kind = if semaphore.is_timeline { vk::SemaphoreType::TIMELINE } else { vk::SemaphoreType::BINARY };
    let (imported, sources) = (state.imported_as, cx.gpu.and_then(|gpu| gpu.external.semaphore_sources.get(cx, &(kind, ty))));
    let can_pass_on = sources.is_none_or(|sources| sources.contains(imported));
    require!(cx, info, semaphore_01133, can_pass_on, "the payload of {name} is imported as {imported}, which cannot be exported as {ty}");
    if ty != SemaphoreTypes::SYNC_FD {
        return;
    }
    require!(cx, info, handleType_03253, !semaphore.is_timeline, "{name} is a timeline, which a sync file cannot hold");
    if state.is_shared() {
        return;
    }
    let signal = state.signal.as_ref();
    let is_stalled = signal.and_then(|signal| queues.stall_before(*signal.after.first()?)).is_some();
    require!(
        cx,
        info,
        handleType_03254,
        signal.is_some() && !is_stalled,
        "a sync file copies a signal, but what is submitted does not lead to one for {name}"
    );
    match queues.pending_use(semaphore).filter(|(_, _, waits)| *waits && signal.is_none()) {
        Some((_, call, _)) => {
            report!(cx, info, handleType_01134, "a queue already waits for the signal of {name}").see(call, "this wait takes it")
        }
        None => require!(
            cx,
            info,
            handleType_01135,
            signal.is_some() || semaphore.is_timeline,
            "{name} is not signaled, and nothing will signal it"
        ),
    };
}

fn import_semaphore(cx: &Check, queues: &Queues, info: vk::ImportSemaphoreFdInfoKHR) {
    let (ty, is_temporary) = (info.handle_type(), info.flags().contains(vk::SemaphoreImportFlags::TEMPORARY));
    require!(
        cx,
        info,
        handleType_01143,
        (SemaphoreTypes::OPAQUE_FD | SemaphoreTypes::SYNC_FD).contains(ty),
        "{ty} is not a file descriptor"
    );
    require!(cx, info, handleType_07307, ty != SemaphoreTypes::SYNC_FD || is_temporary, "a sync file can only be imported temporarily")
        .member("flags");
    let Some(semaphore) = cx.get(info.semaphore()) else { return };
    if let Some((is_timeline, export)) = queues.exported_semaphore(info.fd()).filter(|_| ty == SemaphoreTypes::OPAQUE_FD) {
        let name = cx.name(semaphore);
        require!(
            cx,
            info,
            handleType_03264,
            is_timeline == semaphore.is_timeline,
            "only one of {name} and the exported semaphore is a timeline"
        )
        .see(export, "exported here");
    }
    // The payload's type has to match the semaphore's, so the semaphore tells what it is.
    require!(
        cx,
        info,
        flags_03323,
        !is_temporary || !semaphore.is_timeline,
        "{} is a timeline, which cannot be imported temporarily",
        cx.name(semaphore)
    );
    if let Some((_, call, _)) = queues.pending_use(semaphore) {
        report!(cx, info, semaphore_01142, "{} is given a new payload while a queue may still be using it", cx.name(semaphore))
            .see(call, "nothing waits for this submission");
    }
}
