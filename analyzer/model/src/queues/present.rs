//! Which swapchain images the program holds, and what the presentation engine still uses.

use std::collections::BTreeMap;

use super::{QueuePoints, Queues, Sharing, Signal, Status};
use crate::device::Queue;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{Fence, Semaphore};
use crate::swapchain::{Swapchain, is_shared_mode};

#[derive(Default)]
pub struct SwapchainState {
    /// The images that the program holds: the call that acquired each, and its device mask if it gave one.
    pub acquired: BTreeMap<u32, (u64, Option<u32>)>,
    /// For each image, what its last acquire signals.
    signals: BTreeMap<u32, AcquireSignals>,
    /// For each image, its last present and what that waited for.
    presented: BTreeMap<u32, (u64, QueuePoints)>,
    surface: Option<ObjectId>,
    pub last_present_id: u64,
    /// An acquire did not say which image it gave.
    pub is_uncertain: bool,
}

impl SwapchainState {
    pub fn last_present(&self, image: u32) -> Option<u64> {
        self.presented.get(&image).map(|(call, _)| *call)
    }
}

struct AcquireSignals {
    semaphore: Option<Ref<Semaphore>>,
    fence: Option<Ref<Fence>>,
}

/// A present that waits for a semaphore. Nothing tells when it is done with it but a new acquire or its fence.
/// A retired swapchain gives no image again, so there the acquire is that of an image which its successor has presented.
#[derive(Clone)]
pub struct Presentation {
    pub call: u64,
    pub swapchain: Ref<Swapchain>,
    pub image: u32,
    fence: Option<Ref<Fence>>,
}

impl Queues {
    pub fn swapchain(&self, swapchain: &Ref<Swapchain>) -> Option<&SwapchainState> {
        self.swapchains.get(&swapchain.meta.id)
    }

    /// The present that may still be using a semaphore.
    pub fn presenting(&self, semaphore: &Ref<Semaphore>) -> Option<&Presentation> {
        let present = self.semaphore(semaphore)?.presentation.as_ref().filter(|present| present.call > self.last_idle)?;
        let is_last = self.swapchain(&present.swapchain)?.presented.get(&present.image).is_some_and(|(call, _)| *call == present.call);
        let is_awaited =
            |fence: &Ref<Fence>| !matches!(self.fence(fence).map(|it| &it.status), Some(Status::Pending(it)) if it.call == present.call);
        (is_last && !present.fence.as_ref().is_some_and(is_awaited)).then_some(present)
    }

    /// The acquire of a held image, if it is certain that neither its fence nor its semaphore has been waited for. `waits` count too.
    pub fn unawaited_acquire(&self, swapchain: &Ref<Swapchain>, index: u32, waits: List<vk::Semaphore>) -> Option<u64> {
        let state = self.swapchain(swapchain).filter(|state| !state.is_uncertain)?;
        let (call, AcquireSignals { semaphore, fence }) = (state.acquired.get(&index)?.0, state.signals.get(&index)?);
        let semaphore_is_untouched = |semaphore: &Ref<Semaphore>| {
            let is_untaken = self.semaphore(semaphore).is_some_and(|it| {
                !it.is_shared()
                    && it.signal.as_ref().is_some_and(|signal| signal.call == call)
                    && it.uses.iter().all(|(_, by, _)| *by < call)
            });
            is_untaken && waits.iter().all(|wait| wait.raw() != semaphore.meta.handle)
        };
        let fence_is_untouched = |fence: &Ref<Fence>| {
            self.fence(fence)
                .is_some_and(|it| it.sharing == Sharing::Private && matches!(&it.status, Status::Pending(signal) if signal.call == call))
        };
        let is_unawaited = semaphore.iter().all(semaphore_is_untouched) && fence.iter().all(fence_is_untouched);
        (is_unawaited && (semaphore.is_some() || fence.is_some())).then_some(call)
    }

    fn acquire(
        &mut self,
        cx: &Context,
        swapchain: vk::SwapchainKHR,
        semaphore: vk::Semaphore,
        fence: vk::Fence,
        index: Option<u32>,
        mask: Option<u32>,
    ) {
        self.note_device_loss(cx);
        if !matches!(cx.result(), Some(vk::VkResult::SUCCESS | vk::VkResult::SUBOPTIMAL_KHR)) {
            return;
        }
        let mut signal = Signal { call: cx.call, after: QueuePoints::new(), is_presentation: true };
        if let Some(state) = cx.get(swapchain).map(|swapchain| self.swapchains.entry(swapchain.meta.id).or_default()) {
            state.is_uncertain |= index.is_none();
            state.acquired.extend(index.map(|index| (index, (cx.call, mask))));
            let signals = AcquireSignals { semaphore: cx.get(semaphore).cloned(), fence: cx.get(fence).cloned() };
            state.signals.extend(index.map(|index| (index, signals)));
            if let Some((shown, after)) = index.and_then(|index| state.presented.remove(&index)) {
                signal.after = after;
                let (id, surface) = (cx.get(swapchain).map(|it| it.meta.id), state.surface);
                for (_, retired) in self.swapchains.iter_mut().filter(|(other, it)| Some(**other) != id && it.surface == surface) {
                    retired.presented.retain(|_, (call, _)| *call > shown);
                }
            }
        }
        if let Some(state) = self.fence_mut(cx.get(fence)) {
            state.status = Status::Pending(signal.clone());
        }
        if let Some(state) = self.semaphore_mut(cx.get(semaphore)) {
            state.signal = Some(signal);
            state.sharing = if state.sharing == Sharing::Permanent { state.sharing } else { Sharing::Private };
        }
    }

    fn present(&mut self, cx: &Context, queue: &Ref<Queue>, info: vk::PresentInfoKHR) {
        self.note_device_loss(cx);
        // A present that the surface turns down still waits for its semaphores and gives the images back.
        let turned_down = [
            vk::VkResult::ERROR_OUT_OF_DATE_KHR,
            vk::VkResult::ERROR_SURFACE_LOST_KHR,
            vk::VkResult::ERROR_FULL_SCREEN_EXCLUSIVE_MODE_LOST_EXT,
        ];
        if cx.failed() && !cx.result().is_some_and(|result| turned_down.contains(&result)) {
            return;
        }
        let fences = info.chained().map(vk::SwapchainPresentFenceInfoKHR::fences).unwrap_or_default();
        let ids = info.chained().map(vk::PresentIdKHR::present_ids);
        let ids = ids.or_else(|| info.chained().map(vk::PresentId2KHR::present_ids)).unwrap_or_default();
        let first = info.swapchains().get(0).and_then(|swapchain| cx.get(swapchain)).zip(info.image_indices().get(0));
        let presentation =
            first.filter(|(swapchain, _)| !cx.failed() && !is_shared_mode(swapchain.info().present_mode())).map(|(swapchain, image)| {
                Presentation {
                    call: cx.call,
                    swapchain: swapchain.clone(),
                    image,
                    fence: fences.get(0).and_then(|fence| cx.get(fence)).cloned(),
                }
            });
        let mut after: QueuePoints = [self.latest(queue.meta.id)].into_iter().collect();
        for semaphore in info.wait_semaphores() {
            if let Some(state) = self.semaphore_mut(cx.get(semaphore)) {
                after.extend(state.take_signal());
                state.presentation = presentation.clone();
            }
        }
        for (at, (swapchain, index)) in info.swapchains().iter().zip(info.image_indices()).enumerate() {
            if let Some(state) = self.fence_mut(fences.get(at).and_then(|fence| cx.get(fence))) {
                state.status = Status::Pending(Signal { call: cx.call, after: after.clone(), is_presentation: true });
            }
            let Some(swapchain) = cx.get(swapchain) else { continue };
            let state = self.swapchains.entry(swapchain.meta.id).or_default();
            state.surface = swapchain.surface.as_ref().map(|surface| surface.meta.id);
            state.last_present_id = state.last_present_id.max(ids.get(at).unwrap_or(0));
            state.presented.insert(index, (cx.call, after.clone()));
            // The one image of a shared swapchain stays with the program.
            if !is_shared_mode(swapchain.info().present_mode()) {
                state.acquired.remove(&index);
            }
        }
    }

    /// The trace does not tie an id to its present, so every present so far counts as shown.
    fn see_presents(&mut self, cx: &Context, swapchain: vk::SwapchainKHR) {
        let Some(state) = cx.get(swapchain).and_then(|swapchain| self.swapchains.get(&swapchain.meta.id)).filter(|_| !cx.failed()) else {
            return;
        };
        let shown: Vec<_> = state.presented.values().flat_map(|(_, after)| after.clone()).collect();
        self.finish(shown);
        self.last_idle = cx.call;
    }
}

effects! {
    play! {
        AcquireNextImageKHR => |cx, queues, call| {
            queues.acquire(cx, call.swapchain(), call.semaphore(), call.fence(), cx.outputs(call).image_index().get(), None);
        },
        AcquireNextImage2KHR => |cx, queues, call| {
            let Some(info) = call.acquire_info().get() else { return };
            queues.acquire(cx, info.swapchain(), info.semaphore(), info.fence(), cx.outputs(call).image_index().get(), Some(info.device_mask()));
        },
        QueuePresentKHR => |cx, queues, call| {
            if let Some((queue, info)) = cx.get(call.queue()).zip(call.present_info().get()) {
                queues.present(cx, queue, info);
            }
        },
        ReleaseSwapchainImagesKHR => |cx, queues, call| {
            let Some(info) = call.release_info().get().filter(|_| !cx.failed()) else { return };
            if let Some(state) = cx.get(info.swapchain()).and_then(|swapchain| queues.swapchains.get_mut(&swapchain.meta.id)) {
                info.image_indices().iter().for_each(|index| _ = state.acquired.remove(&index));
            }
        },
        WaitForPresentKHR => |cx, queues, call| queues.see_presents(cx, call.swapchain()),
        WaitForPresent2KHR => |cx, queues, call| queues.see_presents(cx, call.swapchain()),
        DestroySwapchainKHR => |cx, queues, call| if let Some(it) = cx.get(call.swapchain()) {
            queues.swapchains.remove(&it.meta.id);
        },
        // Without a present fence, this is the only means that a program has.
        QueueWaitIdle | DeviceWaitIdle => |cx, queues, _| queues.last_idle = cx.call,
    }
}
