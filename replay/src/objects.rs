//! From the handles of the trace to those of this run.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use vkcheck_api::schema::HandleId;
use vkcheck_api::view::Handle;

use crate::decode::Template;

/// Numbers the instances and devices of a replay.
pub type OwnerId = u32;

#[derive(Clone, Copy, PartialEq)]
pub enum Real {
    Handle(u64),
    /// A surface, a swapchain or a display, which the driver never hears of.
    Emulated,
    /// The program had it, but the replay could not make it.
    Missing,
}

#[derive(Clone)]
pub struct Object {
    pub real: Real,
    /// The instance or device that it belongs to, or that it is.
    pub owner: OwnerId,
    /// The captured queue family of a queue, a command pool or a command buffer.
    pub family: u32,
    pub template: Option<Rc<Template>>,
}

impl Object {
    pub fn new(real: Real, owner: OwnerId) -> Object {
        Object { real, owner, family: 0, template: None }
    }
}

/// A type and a captured handle.
pub type Key = (HandleId, u64);

pub fn key<H: Handle>(handle: H) -> Key {
    (H::TYPE, handle.raw())
}

/// Live objects may share a handle. Those of one owner are alike, so the oldest serves for all and is the last to be destroyed.
#[derive(Default)]
pub struct Objects {
    live: FxHashMap<Key, Vec<Object>>,
    /// What goes when a pool is reset or destroyed.
    pooled: FxHashMap<(OwnerId, Key), FxHashSet<Key>>,
}

impl Objects {
    /// Another owner's object if this one has none, since that is what a wrong program passed.
    pub fn get(&self, owner: Option<OwnerId>, key: Key) -> Option<&Object> {
        let sharing = self.live.get(&key)?;
        sharing.iter().find(|object| Some(object.owner) == owner).or(sharing.last())
    }

    /// The one that a destroy takes.
    pub fn newest(&self, owner: Option<OwnerId>, key: Key) -> Option<&Object> {
        let sharing = self.live.get(&key)?;
        sharing.iter().rfind(|object| Some(object.owner) == owner).or(sharing.last())
    }

    /// 0 unless it is live and the driver has it.
    pub fn real(&self, owner: OwnerId, handle: impl Handle) -> u64 {
        if let Some(Object { real: Real::Handle(real), .. }) = self.get(Some(owner), key(handle)) { *real } else { 0 }
    }

    pub fn add(&mut self, key: Key, object: Object, pool: Option<Key>) {
        if let Some(pool) = pool {
            self.pooled.entry((object.owner, pool)).or_default().insert(key);
        }
        let sharing = self.live.entry(key).or_default();
        if key.0.is_dispatchable {
            sharing.clear();
        }
        sharing.push(object);
    }

    /// For what a getter gives, which is not new each time.
    pub fn set(&mut self, key: Key, object: Object) {
        self.remove_owned(object.owner, key);
        self.add(key, object, None);
    }

    pub fn remove(&mut self, owner: OwnerId, key: Key, pool: Option<Key>) {
        let Some(sharing) = self.live.get_mut(&key) else { return };
        sharing.remove(sharing.iter().rposition(|object| object.owner == owner).unwrap_or(sharing.len() - 1));
        if sharing.is_empty() {
            self.live.remove(&key);
            pool.and_then(|pool| self.pooled.get_mut(&(owner, pool))).map(|members| members.remove(&key));
        }
        self.empty_pool(owner, key);
    }

    fn remove_owned(&mut self, owner: OwnerId, key: Key) {
        let Some(sharing) = self.live.get_mut(&key) else { return };
        sharing.retain(|object| object.owner != owner);
        if sharing.is_empty() {
            self.live.remove(&key);
        }
    }

    pub fn empty_pool(&mut self, owner: OwnerId, pool: Key) {
        self.pooled.remove(&(owner, pool)).into_iter().flatten().for_each(|member| self.remove_owned(owner, member));
    }

    pub fn remove_owner(&mut self, owner: OwnerId) {
        self.live.retain(|_, sharing| {
            sharing.retain(|object| object.owner != owner);
            !sharing.is_empty()
        });
        self.pooled.retain(|(of, _), _| *of != owner);
    }
}

#[cfg(test)]
mod tests {
    use vkcheck_api::vk::{DescriptorPool, DescriptorSet, Sampler};

    use super::*;

    #[test]
    fn objects_that_share_a_handle_use_the_oldest_and_destroy_it_last() {
        let mut objects = Objects::default();
        for (real, owner) in [(1, 0), (2, 0), (3, 1)] {
            objects.add(key(Sampler(7)), Object::new(Real::Handle(real), owner), None);
        }
        assert_eq!([0, 1].map(|owner| objects.real(owner, Sampler(7))), [1, 3]);
        assert!(objects.newest(Some(0), key(Sampler(7))).is_some_and(|object| object.real == Real::Handle(2)));
        objects.remove(0, key(Sampler(7)), None);
        assert_eq!(objects.real(0, Sampler(7)), 1);
    }

    #[test]
    fn a_pool_takes_only_what_it_still_holds() {
        let (mut objects, [first, second]) = (Objects::default(), [1, 2].map(|pool| key(DescriptorPool(pool))));
        objects.add(key(DescriptorSet(7)), Object::new(Real::Handle(1), 0), Some(first));
        objects.add(key(DescriptorSet(8)), Object::new(Real::Handle(2), 0), Some(first));
        objects.remove(0, key(DescriptorSet(7)), Some(first));
        objects.add(key(DescriptorSet(7)), Object::new(Real::Handle(3), 0), Some(second));
        objects.empty_pool(0, first);
        assert_eq!([7, 8].map(|set| objects.real(0, DescriptorSet(set))), [3, 0]);
    }
}
