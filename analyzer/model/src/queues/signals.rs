//! Fences and semaphores.

use std::collections::BTreeMap;

use super::{QueuePoint, QueuePoints, Queues};
use crate::lifecycle::Creation;
use crate::object::{Model, Modelled};
use crate::prelude::*;
use crate::queues::Presentation;

pub struct Fence {
    starts_signaled: bool,
    pub exported_as: vk::ExternalFenceHandleTypeFlags,
}

impl Model for Fence {
    fn create(new: &Creation) -> Fence {
        let info: vk::FenceCreateInfo = new.info();
        let exported_as = info.chained().map(vk::ExportFenceCreateInfo::handle_types).unwrap_or_default();
        Fence { starts_signaled: info.flags().contains(vk::FenceCreateFlags::SIGNALED), exported_as }
    }
}

pub struct Semaphore {
    pub is_timeline: bool,
    initial_value: u64,
    pub exported_as: vk::ExternalSemaphoreHandleTypeFlags,
}

impl Model for Semaphore {
    fn create(new: &Creation) -> Semaphore {
        let info: vk::SemaphoreCreateInfo = new.info();
        let timeline = info.chained::<vk::SemaphoreTypeCreateInfo>().filter(|kind| kind.semaphore_type() == vk::SemaphoreType::TIMELINE);
        let exported_as = info.chained().map(vk::ExportSemaphoreCreateInfo::handle_types).unwrap_or_default();
        Semaphore { is_timeline: timeline.is_some(), initial_value: timeline.map_or(0, |kind| kind.initial_value()), exported_as }
    }
}

/// A signal that has been asked for.
#[derive(Clone)]
pub struct Signal {
    pub call: u64,
    /// What has finished once it is seen.
    pub after: QueuePoints,
    /// It comes from the presentation engine, and not from a queue.
    pub is_presentation: bool,
}

/// Whether something outside the trace can change a payload.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Sharing {
    #[default]
    Private,
    /// Until the fence is reset, or the semaphore is waited for.
    Temporary,
    Permanent,
}

#[derive(Clone, Default)]
pub enum Status {
    #[default]
    Unsignaled,
    Pending(Signal),
    /// With the call that asked for it.
    Signaled(u64),
}

#[derive(Clone, Default)]
pub struct FenceState {
    pub status: Status,
    pub sharing: Sharing,
    /// Empty unless its payload is known to be imported.
    pub imported_as: vk::ExternalFenceHandleTypeFlags,
}

#[derive(Clone, Default)]
pub struct SemaphoreState {
    pub sharing: Sharing,
    /// Empty unless its payload is known to be imported.
    pub imported_as: vk::ExternalSemaphoreHandleTypeFlags,
    /// Binary: the signal that no wait has taken yet.
    pub signal: Option<Signal>,
    /// Binary: the last present that waited for it.
    pub(super) presentation: Option<Presentation>,
    /// The last batch of each queue that names it: where, the call, and whether it waits.
    pub uses: Vec<(QueuePoint, u64, bool)>,
    /// Timeline: the highest value that the program knows it to have reached.
    pub value: u64,
    /// Timeline: the values above that which batches will signal, and those that batches wait for.
    pub signals: BTreeMap<u64, (QueuePoint, u64)>,
    pub awaited: BTreeMap<u64, u64>,
}

impl SemaphoreState {
    pub fn is_shared(&self) -> bool {
        self.sharing != Sharing::Private
    }

    pub fn highest_value(&self) -> u64 {
        self.signals.last_key_value().map_or(self.value, |(value, _)| self.value.max(*value))
    }

    pub(super) fn note_use(&mut self, point: QueuePoint, call: u64, waits: bool) {
        self.uses.retain(|(earlier, ..)| earlier.queue != point.queue);
        self.uses.push((point, call, waits));
    }

    /// A wait on a binary semaphore.
    pub(super) fn take_signal(&mut self) -> QueuePoints {
        self.imported_as = Default::default();
        if self.sharing == Sharing::Temporary {
            self.sharing = Sharing::Private;
            return QueuePoints::new();
        }
        self.signal.take().map(|signal| signal.after).unwrap_or_default()
    }
}

impl Queues {
    pub fn fence(&self, fence: &Ref<Fence>) -> Option<&FenceState> {
        self.fences.get(&fence.meta.id)
    }

    pub fn semaphore(&self, semaphore: &Ref<Semaphore>) -> Option<&SemaphoreState> {
        self.semaphores.get(&semaphore.meta.id)
    }

    /// The unfinished batch that names a semaphore: its queue, its call, and whether it waits.
    pub fn pending_use(&self, semaphore: &Ref<Semaphore>) -> Option<(QueuePoint, u64, bool)> {
        self.semaphore(semaphore)?.uses.iter().copied().rfind(|(point, ..)| self.is_pending(*point))
    }

    /// Whether the semaphore that was exported as this file descriptor is a timeline, and the call that exported it.
    pub fn exported_semaphore(&self, fd: i32) -> Option<(bool, u64)> {
        self.exported_semaphores.get(&fd).copied()
    }

    pub(super) fn fence_mut(&mut self, fence: Option<&Ref<Fence>>) -> Option<&mut FenceState> {
        self.fences.get_mut(&fence?.meta.id)
    }

    pub(super) fn semaphore_mut(&mut self, semaphore: Option<&Ref<Semaphore>>) -> Option<&mut SemaphoreState> {
        self.semaphores.get_mut(&semaphore?.meta.id)
    }
}

/// The object that the current call made.
pub(crate) fn made<'a, H: Modelled>(cx: &Context<'a>, handle: Option<H>) -> Option<&'a Ref<H::Model>> {
    cx.world.made_by(cx, H::TYPE, handle?.raw()).and_then(H::downcast)
}

effects! {
    play! {
        CreateFence => |cx, queues, call| {
            let Some(fence) = made(cx, cx.outputs(call).fence().get()) else { return };
            let status = if fence.starts_signaled { Status::Signaled(cx.call) } else { Status::Unsignaled };
            queues.fences.insert(fence.meta.id, FenceState { status, ..FenceState::default() });
        },
        CreateSemaphore => |cx, queues, call| {
            let Some(semaphore) = made(cx, cx.outputs(call).semaphore().get()) else { return };
            queues.semaphores.insert(semaphore.meta.id, SemaphoreState { value: semaphore.initial_value, ..SemaphoreState::default() });
        },
        DestroyFence => |cx, queues, call| if let Some(fence) = cx.get(call.fence()) {
            queues.fences.remove(&fence.meta.id);
        },
        DestroySemaphore => |cx, queues, call| if let Some(it) = cx.get(call.semaphore()) {
            queues.semaphores.remove(&it.meta.id);
        },
        ResetFences => |cx, queues, call| {
            for fence in call.fences() {
                if let Some(state) = queues.fence_mut(cx.get(fence)) {
                    *state = FenceState { sharing: if state.sharing == Sharing::Permanent { state.sharing } else { Sharing::Private }, ..FenceState::default() };
                }
            }
        },
        SignalSemaphore => |cx, queues, call| {
            let Some(info) = call.signal_info().get().filter(|_| !cx.failed()) else { return };
            if let Some(state) = queues.semaphore_mut(cx.get(info.semaphore())) {
                state.value = state.value.max(info.value());
            }
        },
        ImportFenceFdKHR => |cx, queues, call| if let Some(it) = call.import_fence_fd_info().get() {
            queues.import_fence(cx, it.fence(), it.flags(), it.handle_type());
        },
        ImportFenceWin32HandleKHR => |cx, queues, call| {
            if let Some(it) = call.import_fence_win32_handle_info().get() {
                queues.import_fence(cx, it.fence(), it.flags(), it.handle_type());
            }
        },
        ImportSemaphoreFdKHR => |cx, queues, call| {
            let Some(info) = call.import_semaphore_fd_info().get() else { return };
            queues.exported_semaphores.remove(&info.fd());
            queues.import_semaphore(cx, info.semaphore(), info.flags(), info.handle_type());
        },
        ImportSemaphoreWin32HandleKHR => |cx, queues, call| {
            if let Some(it) = call.import_semaphore_win32_handle_info().get() {
                queues.import_semaphore(cx, it.semaphore(), it.flags(), it.handle_type());
            }
        },
        GetFenceFdKHR => |cx, queues, call| {
            let Some(info) = call.get_fd_info().get() else { return };
            queues.export_fence(cx, info.fence(), info.handle_type() == vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        },
        GetFenceWin32HandleKHR => |cx, queues, call| if let Some(it) = call.get_win32_handle_info().get() {
            queues.export_fence(cx, it.fence(), false);
        },
        GetSemaphoreFdKHR => |cx, queues, call| {
            let Some(info) = call.get_fd_info().get() else { return };
            if let Some((fd, semaphore)) = cx.outputs(call).fd().get().zip(cx.get(info.semaphore())).filter(|_| !cx.failed()) {
                queues.exported_semaphores.insert(fd, (semaphore.is_timeline, cx.call));
            }
            queues.export_semaphore(cx, info.semaphore(), info.handle_type() == vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        },
        GetSemaphoreWin32HandleKHR => |cx, queues, call| {
            if let Some(it) = call.get_win32_handle_info().get() {
                queues.export_semaphore(cx, it.semaphore(), false);
            }
        },
        // The driver signals this one by itself.
        LatencySleepNV => |cx, queues, call| if let Some(it) = call.sleep_info().get() {
            queues.export_semaphore(cx, it.signal_semaphore(), false);
        },
    }
}

fn share(sharing: &mut Sharing, is_temporary: bool) {
    *sharing = if is_temporary && *sharing != Sharing::Permanent { Sharing::Temporary } else { Sharing::Permanent };
}

impl Queues {
    fn import_fence(&mut self, cx: &Context, fence: vk::Fence, flags: vk::FenceImportFlags, ty: vk::ExternalFenceHandleTypeFlags) {
        if let Some(state) = self.fence_mut(cx.get(fence).filter(|_| !cx.failed())) {
            state.imported_as = ty;
            share(&mut state.sharing, flags.contains(vk::FenceImportFlags::TEMPORARY));
        }
    }

    fn import_semaphore(
        &mut self,
        cx: &Context,
        semaphore: vk::Semaphore,
        flags: vk::SemaphoreImportFlags,
        ty: vk::ExternalSemaphoreHandleTypeFlags,
    ) {
        if let Some(state) = self.semaphore_mut(cx.get(semaphore).filter(|_| !cx.failed())) {
            state.imported_as = ty;
            share(&mut state.sharing, flags.contains(vk::SemaphoreImportFlags::TEMPORARY));
        }
    }

    /// A copy takes the payload away. Either way the program can now watch the signal where no trace sees.
    fn export_fence(&mut self, cx: &Context, fence: vk::Fence, is_copy: bool) {
        let Some(state) = self.fence_mut(cx.get(fence).filter(|_| !cx.failed())) else { return };
        state.imported_as = Default::default();
        let status = if is_copy { std::mem::take(&mut state.status) } else { state.status.clone() };
        state.sharing = if is_copy && state.sharing != Sharing::Permanent { Sharing::Private } else { Sharing::Permanent };
        if let Status::Pending(signal) = status {
            self.finish(signal.after);
        }
    }

    fn export_semaphore(&mut self, cx: &Context, semaphore: vk::Semaphore, is_copy: bool) {
        let Some(state) = self.semaphore_mut(cx.get(semaphore).filter(|_| !cx.failed())) else { return };
        if !is_copy {
            state.sharing = Sharing::Permanent;
        }
        let mut watched = state.take_signal();
        watched.extend(state.signals.values().map(|(point, _)| *point));
        self.finish(watched);
    }
}
