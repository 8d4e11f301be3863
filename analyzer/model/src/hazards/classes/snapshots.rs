//! Events and semaphores, whose two scopes are given at different times.

use vk::PipelineStageFlags2 as Stages;

use super::{ClassId, Classes, Progress};
use crate::hazards::{PRESENT_STAGE, SIGNAL_STAGE, Scope, Space};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::queues::QueuePoint;

/// What holds the first scope of a dependency until its second comes.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    Event(ObjectId),
    /// A binary semaphore's value counts its signals.
    Semaphore(ObjectId, u64),
    Present(Space),
}

#[derive(Clone, Copy)]
pub struct Snapshot {
    pub holder: Holder,
    pub bit: u64,
    /// Once this has finished, so has all that the snapshot waits for.
    pub point: Option<QueuePoint>,
}

impl Classes {
    pub fn snapshot_of(&self, holder: Holder) -> Option<Snapshot> {
        self.snapshots.iter().copied().find(|it| it.holder == holder)
    }

    /// With all bits taken, the oldest snapshot gives way, and what it waited for counts as finished.
    fn free_bit(&mut self) -> u64 {
        if self.snapshots.len() == u64::BITS as usize {
            self.complete(self.snapshots[0].holder);
        }
        1 << self.snapshots.iter().fold(0, |taken, it| taken | it.bit).trailing_ones()
    }

    /// Remembers what these stages wait for.
    pub fn take_snapshot(&mut self, holder: Holder, stages: Stages) {
        let bit = self.free_bit();
        // A queue signals its semaphores in order.
        let signal = if matches!(holder, Holder::Semaphore(..)) { SIGNAL_STAGE } else { Stages::EMPTY };
        for (_, class) in &mut self.live {
            let Some(progress) = class.on(self.lane) else { continue };
            class.known |= bit;
            if class.is_in(stages | signal, progress, class.queue == self.queue) {
                class.awaited |= bit;
                class.advance(self.lane, Progress { after: signal, ..Progress::default() });
            }
        }
        self.snapshots.push(Snapshot { holder, bit, point: self.point });
        self.changed();
    }

    /// An acquire signals once the image is free, and so after all that its last present waited for.
    pub fn hand_over(&mut self, image: Space, holder: Holder, engine: Option<ClassId>) {
        if self.snapshot_of(Holder::Present(image)).is_none() {
            let bit = self.free_bit();
            self.snapshots.push(Snapshot { holder: Holder::Present(image), bit, point: None });
        }
        let engine = engine.and_then(|id| self.position(id));
        let Some(snapshot) = self.snapshots.iter_mut().find(|it| it.holder == Holder::Present(image)) else { return };
        snapshot.holder = holder;
        if let Some((_, class)) = engine.map(|position| &mut self.live[position]) {
            (class.known, class.awaited) = (class.known | snapshot.bit, class.awaited | snapshot.bit);
        }
        self.fresh.clear();
    }

    /// Waits for the snapshots with these bits. Without stages, it is a present that waits.
    pub fn wait(&mut self, bits: u64, stages: Option<Stages>) {
        let scope = stages.map_or(Scope { stages: PRESENT_STAGE, usages: 0 }, Scope::of_wait);
        for (_, class) in self.live.iter_mut().filter(|(_, class)| class.known & bits != 0) {
            let gain = if class.awaited & bits != 0 { Progress::reaching(scope, class.usage.is_write()) } else { Progress::default() };
            class.advance(self.lane, gain);
        }
        self.changed();
    }

    pub fn release(&mut self, is_over: impl Fn(&Snapshot) -> bool) {
        let bits = self.snapshots.iter().filter(|it| is_over(it)).fold(0, |bits, it| bits | it.bit);
        if bits != 0 {
            self.snapshots.retain(|it| it.bit & bits == 0);
            self.live.iter_mut().for_each(|(_, class)| (class.known, class.awaited) = (class.known & !bits, class.awaited & !bits));
        }
    }

    /// What a snapshot waits for has finished.
    pub fn complete(&mut self, holder: Holder) {
        if let Some(Snapshot { bit, .. }) = self.snapshot_of(holder) {
            self.settle(|class| class.awaited & bit != 0);
            self.release(|it| it.bit == bit);
        }
    }
}
