//! The objects that another one needs, such as the image and the memory behind a view.

use rpds::HashTrieMapSync;
use smallvec::SmallVec;

use crate::acceleration::Structure;
use crate::object::{AnyObject, ObjectId};
use crate::prelude::*;

/// Those that it refers to directly.
pub(crate) fn referred_objects(cx: &Context, object: &AnyObject) -> SmallVec<[AnyObject; 2]> {
    let mut referred: SmallVec<[AnyObject; 2]> = SmallVec::new();
    match object {
        AnyObject::Buffer(buffer) => referred.extend(buffer.binding.get(cx).and_then(|binding| binding.memory.as_ref()).map(Into::into)),
        AnyObject::AccelerationStructure(_) | AnyObject::Micromap(_) => {
            referred.extend(Structure::of(object).and_then(|it| it.buffer.as_ref().map(Into::into)))
        }
        AnyObject::AccelerationStructureNv(it) => referred.extend(it.binding.get(cx).and_then(|it| it.memory.as_ref()).map(Into::into)),
        AnyObject::BufferView(view) => referred.extend(view.buffer.as_ref().map(Into::into)),
        AnyObject::Framebuffer(framebuffer) => referred.extend(framebuffer.views.iter().flatten().map(Into::into)),
        AnyObject::Image(image) => {
            referred.extend(image.memory_planes().iter().filter_map(|plane| plane.binding.get(cx)?.memory.as_ref()).map(Into::into));
            referred.extend(image.presentable.get(cx).map(|presentable| (&presentable.swapchain).into()));
        }
        AnyObject::ImageView(view) => referred.extend(view.image.as_ref().map(Into::into)),
        AnyObject::DescriptorSet(set) => referred.extend(set.pool.as_ref().map(Into::into)),
        _ => {}
    }
    referred
}

/// The queue families of a buffer or an image with concurrent sharing.
pub fn concurrent_families(object: &AnyObject) -> Option<List<'_, u32>> {
    let (mode, families) = match object {
        AnyObject::Buffer(buffer) => (buffer.info().sharing_mode(), buffer.info().queue_family_indices()),
        AnyObject::Image(image) => (image.info().sharing_mode(), image.info().queue_family_indices()),
        _ => return None,
    };
    (mode == vk::SharingMode::CONCURRENT && families.is_known()).then_some(families)
}

/// A bit for each of the first 63 families that a concurrent resource is not shared with. The last stands for all the rest.
pub(crate) fn excluded_families(object: &AnyObject) -> u64 {
    concurrent_families(object).map_or(0, |families| !families.iter().filter(|it| *it < 63).fold(0, |all, family| all | 1 << family))
}

/// All that the long descriptor arrays of a set need. Versions share their memory, so an update costs only what it changes, and a
/// recording refers to a version as a whole.
#[derive(Clone, Default)]
pub(crate) struct HeldObjects {
    /// Each with how many descriptors and other objects refer to it.
    objects: HashTrieMapSync<ObjectId, (AnyObject, u32)>,
    /// Each value of [`excluded_families`] among them, and how many have it.
    exclusions: Vec<(u64, u32)>,
}

impl HeldObjects {
    pub fn get(&self, id: ObjectId) -> Option<&AnyObject> {
        self.objects.get(&id).map(|(object, _)| object)
    }

    pub fn iter(&self) -> impl Iterator<Item = &AnyObject> {
        self.objects.values().map(|(object, _)| object)
    }

    pub fn len(&self) -> usize {
        self.objects.size()
    }

    pub fn excluded_families(&self) -> u64 {
        self.exclusions.iter().filter(|(_, count)| *count > 0).fold(0, |all, (families, _)| all | families)
    }

    pub fn add(&mut self, cx: &Context, object: &AnyObject) {
        if let Some((_, count)) = self.objects.get_mut(&object.meta().id) {
            *count += 1;
            return;
        }
        self.objects.insert_mut(object.meta().id, (object.clone(), 1));
        *self.count_of(excluded_families(object)) += 1;
        referred_objects(cx, object).iter().for_each(|referred| self.add(cx, referred));
    }

    pub fn remove(&mut self, cx: &Context, object: &AnyObject) {
        let Some((_, count)) = self.objects.get_mut(&object.meta().id) else { return };
        *count -= 1;
        if *count == 0 {
            self.objects.remove_mut(&object.meta().id);
            *self.count_of(excluded_families(object)) -= 1;
            referred_objects(cx, object).iter().for_each(|referred| self.remove(cx, referred));
        }
    }

    fn count_of(&mut self, families: u64) -> &mut u32 {
        let position = self.exclusions.iter().position(|(its, _)| *its == families).unwrap_or_else(|| {
            self.exclusions.push((families, 0));
            self.exclusions.len() - 1
        });
        &mut self.exclusions[position].1
    }
}
