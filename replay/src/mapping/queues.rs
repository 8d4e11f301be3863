//! Which queue of this device stands for each captured one. Several may have to share one.

use std::collections::{BTreeMap, BTreeSet};

use ash::vk::QueueFlags;
use bumpalo::Bump;
use rustc_hash::FxHashMap;
use vkcheck_api::node::Node;
use vkcheck_api::view::Element;
use vkcheck_api::vk;
use vkcheck_trace_format::Record;

use super::gpu::Family;
use crate::decode::Place;
use crate::timeline_points;

/// A family, and an index in it.
pub type QueueId = (u32, u32);

/// Finds the queues that may not be merged: one waits for a timeline value that another is only later given to signal.
#[derive(Default)]
pub struct Timelines {
    semaphores: FxHashMap<vk::Semaphore, Timeline>,
    /// The waiting queue, and the signalling one.
    late_signals: BTreeSet<(QueueId, QueueId)>,
}

struct Timeline {
    /// The highest value whose signal has been submitted.
    promised: u64,
    /// The waits for more than that.
    early_waits: BTreeSet<(u64, QueueId)>,
}

impl Timelines {
    /// A binary semaphore has no value.
    pub fn create(&mut self, semaphore: vk::Semaphore, value: Option<u64>) {
        match value {
            Some(promised) => self.semaphores.insert(semaphore, Timeline { promised, early_waits: BTreeSet::new() }),
            None => self.semaphores.remove(&semaphore),
        };
    }

    fn wait(&mut self, queue: QueueId, semaphore: vk::Semaphore, value: u64) {
        if let Some(timeline) = self.semaphores.get_mut(&semaphore).filter(|timeline| timeline.promised < value) {
            timeline.early_waits.insert((value, queue));
        }
    }

    /// The host is no queue.
    pub fn signal(&mut self, queue: Option<QueueId>, semaphore: vk::Semaphore, value: u64) {
        let Some(timeline) = self.semaphores.get_mut(&semaphore) else { return };
        timeline.promised = timeline.promised.max(value);
        while let Some(&(_, waiting)) = timeline.early_waits.first().filter(|(awaited, _)| *awaited <= value) {
            self.late_signals.extend(queue.filter(|queue| *queue != waiting).map(|queue| (waiting, queue)));
            timeline.early_waits.pop_first();
        }
    }

    pub fn submit(&mut self, queue: QueueId, record: Record) {
        for [waits, signals] in timeline_points::of_batches(record) {
            waits.into_iter().for_each(|(semaphore, value)| self.wait(queue, semaphore, value));
            signals.into_iter().for_each(|(semaphore, value)| self.signal(Some(queue), semaphore, value));
        }
    }
}

pub struct Queues {
    captured: Vec<Family>,
    real: Vec<Family>,
    /// For each captured family, the real one.
    stand_ins: Vec<Option<u32>>,
}

fn abilities(family: Family) -> QueueFlags {
    let flags = QueueFlags::from_raw(family.flags);
    if flags.intersects(QueueFlags::GRAPHICS | QueueFlags::COMPUTE) { flags | QueueFlags::TRANSFER } else { flags }
}

fn needs(family: Family, binds_sparse: bool) -> QueueFlags {
    let sparse = if binds_sparse { QueueFlags::SPARSE_BINDING } else { QueueFlags::empty() };
    abilities(family) & (QueueFlags::GRAPHICS | QueueFlags::COMPUTE | QueueFlags::TRANSFER | sparse)
}

impl Queues {
    /// `used` has the families that the program made queues of, and whether each binds sparse memory.
    pub fn new(captured: &[Family], real: &[Family], used: &BTreeMap<u32, bool>) -> Queues {
        let captured = if captured.is_empty() { real } else { captured };
        let stand_in = |(index, family): (u32, &Family)| {
            let needed = needs(*family, used.get(&index) == Some(&true));
            let able = (0..).zip(real).filter(|(_, real)| abilities(**real).contains(needed));
            let distance = |at: u32, real: Family| ((abilities(real) ^ abilities(*family)).as_raw().count_ones(), at != index);
            able.min_by_key(|(at, real)| distance(*at, **real)).map(|(at, _)| at)
        };
        Queues { stand_ins: (0..).zip(captured).map(stand_in).collect(), captured: captured.to_vec(), real: real.to_vec() }
    }

    pub fn lacking(&self, used: &BTreeMap<u32, bool>, timelines: &Timelines) -> Vec<String> {
        let missing = used.iter().filter(|(family, _)| self.stand_ins.get(**family as usize) == Some(&None)).map(|(family, sparse)| {
            format!("a queue family with {}", vk::QueueFlags(needs(self.captured[*family as usize], *sparse).as_raw().into()))
        });
        let merged = timelines.late_signals.iter().filter(|(waiting, signalling)| self.queue(*waiting) == self.queue(*signalling));
        let merged = merged.map(|((family, index), (other_family, other_index))| {
            format!("separate queues for {family}.{index} and {other_family}.{other_index}: the first waits for later work of the second")
        });
        missing.chain(merged).collect()
    }

    /// A special value stays as it is, and an index that the captured device did not have stays invalid.
    pub fn family(&self, captured: u32) -> u32 {
        self.stand_ins.get(captured as usize).copied().flatten().unwrap_or(captured.max(self.real.len() as u32))
    }

    /// How many queues the real family has, if the captured one has at least `count`.
    fn capacity(&self, family: u32, count: u32) -> Option<u32> {
        self.captured.get(family as usize).filter(|captured| count <= captured.count)?;
        self.real.get(self.family(family) as usize).map(|real| real.count.max(1))
    }

    pub fn queue(&self, (family, index): QueueId) -> QueueId {
        (self.family(family), self.capacity(family, index.saturating_add(1)).map_or(index, |capacity| index % capacity))
    }

    /// Asks for no more queues than there are, and for each family once.
    pub fn merge_requests(&self, info: Place, captured: vk::DeviceCreateInfo) {
        let places: Vec<_> = info.children("pQueueCreateInfos").collect();
        let mut kept: Vec<(u32, Place)> = Vec::new();
        for (request, captured) in places.iter().zip(captured.queue_create_infos()) {
            let (family, count) = (captured.queue_family_index(), captured.queue_count());
            request.truncate("queueCount", self.capacity(family, count).map_or(count, |capacity| count.min(capacity)).into());
            let is_alike = |other: Place| ["queueFamilyIndex", "flags"].iter().all(|name| other.get(name) == request.get(name));
            match kept.iter().find(|(other_family, other)| *other_family != family && is_alike(*other)) {
                Some((_, other)) if other.get("queueCount") >= request.get("queueCount") => {}
                Some((_, other)) => other.copy_from(*request),
                None => {
                    places[kept.len()].copy_from(*request);
                    kept.push((family, places[kept.len()]));
                }
            }
        }
        if kept.len() < places.len() {
            info.truncate("queueCreateInfoCount", kept.len() as u64);
        }
    }

    /// Keeps a struct valid when families that it names have become one. `recorder` gives the command buffer's captured family.
    pub fn merge_families<'a>(&self, arena: &'a Bump, place: Place<'a>, captured: Node, recorder: impl FnOnce() -> Option<u32>) {
        let index = |name| place.id.field_index(name);
        if let (Some(source), Some(destination)) = (index("srcQueueFamilyIndex"), index("dstQueueFamilyIndex")) {
            let [source, destination] = [source, destination].map(|index| captured.word(index) as u32);
            let is_merged = source != destination && self.family(source) == self.family(destination);
            // The release has now changed the layout by itself, so the acquire must not do it again.
            if is_merged && index("oldLayout").is_some() && recorder() == Some(destination) {
                place.set("oldLayout", place.get("newLayout"));
            }
        } else if let Some((list, mode)) = index("pQueueFamilyIndices").zip(index("sharingMode")) {
            let before = vkcheck_api::view::List::<u32>::read(captured.skip(list));
            let after: BTreeSet<_> = before.iter().map(|family| u64::from(self.family(family))).collect();
            if after.len() < before.iter().collect::<BTreeSet<_>>().len() {
                place.set_array(arena, "pQueueFamilyIndices", "queueFamilyIndexCount", &Vec::from_iter(after.iter().copied()));
                if after.len() == 1 {
                    place.set(place.id.fields[mode].name, vk::SharingMode::EXCLUSIVE.0 as u64);
                }
            }
        }
    }
}
