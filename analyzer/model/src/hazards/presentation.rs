//! The presentation engine has an image from its present until the signal of its next acquire.

use super::classes::{Holder, Lane};
use super::tracker::Source;
use super::{Access, Bounds, Hazards, Log, PRESENT_STAGE, Region, Role, Site, Space, Step, Submissions, Usage, Work};
use crate::device::Queue;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::{Fence, QueuePoint, Queues, Sharing, Status, operations};
use crate::subresource::SubresourceRange;
use crate::swapchain::{Swapchain, is_shared_mode};

#[derive(Clone, Default)]
pub(super) struct PresentationEngine {
    images: FxHashMap<Space, SwapchainImageUse>,
}

/// The latest present or acquire of an image.
#[derive(Clone)]
struct SwapchainImageUse {
    source: u64,
    was_presented: bool,
    /// What an acquire signals, until that is waited for.
    semaphore: Option<ObjectId>,
    fence: Option<(Ref<Fence>, u64)>,
}

impl PresentationEngine {
    pub fn is_idle(&self) -> bool {
        self.images.is_empty()
    }
}

fn swapchain_image_log(cx: &Context, swapchain: &Ref<Swapchain>, index: u32, usage: Usage) -> Option<Arc<Log>> {
    let image = swapchain.image(cx, index).filter(|_| !is_shared_mode(swapchain.info().present_mode()))?;
    let all = SubresourceRange { aspects: image.aspects, base_level: 0, level_count: 1, base_layer: 0, layer_count: image.array_layers };
    let mut log = Log::default();
    Region::of_image(cx, image, all, Bounds::ALL, |region| {
        let (command, origin) = (cx.record.command, cx.call.into());
        log.add_access(Access { region, usage, role: Role::Plain, site: Site::Outside, command, origin, spans: Vec::new() });
    });
    (!log.accesses.is_empty()).then(|| Arc::new(log))
}

impl Submissions {
    pub fn present(&mut self, cx: &Context, queue: &Ref<Queue>, info: vk::PresentInfoKHR) {
        let waits = operations(cx, info.node(), info.wait_semaphores(), List::default());
        let images = info.swapchains().iter().zip(info.image_indices()).filter(|_| !cx.failed() || cx.record.head.blocked);
        let work = Work {
            call: cx.call,
            point: None,
            waits: waits.iter().map(|wait| self.signaling(wait, 0)).collect(),
            logs: images.map(|(swapchain, index)| swapchain_image_log(cx, cx.get(swapchain)?, index, Usage::PRESENT)).collect(),
            signals: Vec::new(),
        };
        self.enqueue(queue, work);
    }

    pub(super) fn play_present(&mut self, lane: usize, queue: &Ref<Queue>, work: Work, found: &mut Hazards) {
        for log in work.logs.into_iter().flatten() {
            let image = log.accesses[0].region.space;
            self.tracker.classes.move_to(Lane::Queue(lane as u32));
            self.tracker.classes.release(|snapshot| snapshot.holder == Holder::Present(image));
            self.tracker.classes.take_snapshot(Holder::Present(image), PRESENT_STAGE);
            let source = self.start(Source { log: log.clone(), submit: work.call, queue: Some(queue.clone()) });
            self.tracker.play(&log, &Step::Access(0), found);
            self.tracker.take_image(&log, 0);
            self.hold(image, SwapchainImageUse { source, was_presented: true, semaphore: None, fence: None });
        }
    }

    fn hold(&mut self, image: Space, holding: SwapchainImageUse) {
        if let Some(last) = self.engine.images.insert(image, holding) {
            self.tracker.sources.remove(&last.source);
        }
    }

    pub fn acquire(&mut self, cx: &Context, swapchain: &Ref<Swapchain>, index: Option<u32>, semaphore: vk::Semaphore, fence: vk::Fence) {
        let Some(index) = index else { return self.forget_swapchain(swapchain) };
        let (image, semaphore, fence) = (Space::of_swapchain(swapchain, index), cx.get(semaphore), cx.get(fence));
        // A present that is still held up has happened by the time that this signals.
        for work in self.queue_work.iter_mut().flat_map(|queue_work| &mut queue_work.waiting).filter(|work| work.point.is_none()) {
            work.logs.retain(|log| log.as_ref().is_some_and(|log| log.accesses[0].region.space != image));
        }
        let was_presented = self.engine.images.get(&image).is_some_and(|holding| holding.was_presented);
        let is_exported = semaphore.is_some_and(|it| !it.exported_as.is_empty()) || fence.is_some_and(|it| !it.exported_as.is_empty());
        let log = swapchain_image_log(cx, swapchain, index, if was_presented { Usage::PRESENT } else { Usage::FIRST_ACQUIRE });
        let (source, class) = match log.filter(|_| !is_exported && (semaphore.is_some() || fence.is_some())) {
            Some(log) => (self.start(Source { log: log.clone(), submit: cx.call, queue: None }), Some(self.tracker.take_image(&log, 0))),
            None => (0, None),
        };
        let (semaphore, fence) = (semaphore.map(|it| it.meta.id), fence.map(|it| (it.clone(), cx.call)));
        self.hold(image, SwapchainImageUse { source, was_presented, semaphore, fence });
        match semaphore {
            Some(semaphore) => {
                let counter = self.counters.entry(semaphore).or_default();
                counter.submitted += 1;
                (counter.played, counter.latest) = (counter.submitted, Some((Lane::Presentation, vk::PipelineStageFlags2::EMPTY)));
                self.tracker.classes.hand_over(image, Holder::Semaphore(semaphore, counter.submitted), class);
            }
            None => self.tracker.classes.release(|snapshot| snapshot.holder == Holder::Present(image)),
        }
    }

    /// An image is free once a batch that waited for its acquire has finished.
    pub(super) fn await_image(&mut self, lane: usize, point: Option<QueuePoint>, semaphore: ObjectId) {
        for holding in self.engine.images.values_mut().filter(|holding| holding.semaphore == Some(semaphore)) {
            holding.semaphore = None;
            self.queue_work[lane].running.extend(point.map(|point| (point.serial, holding.source)));
        }
    }

    pub(super) fn see_fences(&mut self, queues: &Queues) {
        let is_pending = |fence: &Ref<Fence>, acquire: u64| {
            let state = queues.fence(fence).filter(|state| state.sharing == Sharing::Private);
            state.is_some_and(|state| matches!(&state.status, Status::Pending(signal) if signal.call == acquire))
        };
        for holding in self.engine.images.values_mut() {
            if holding.fence.take_if(|(fence, acquire)| !is_pending(fence, *acquire)).is_some() {
                self.tracker.sources.remove(&holding.source);
            }
        }
    }

    pub fn forget_swapchain(&mut self, swapchain: &Ref<Swapchain>) {
        let id = swapchain.meta.id;
        self.engine.images.extract_if(|image, _| image.0 == id).for_each(|(_, holding)| _ = self.tracker.sources.remove(&holding.source));
        self.tracker.classes.release(|snapshot| matches!(snapshot.holder, Holder::Present(image) if image.0 == id));
    }
}
