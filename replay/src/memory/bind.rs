//! Binds each resource where the program did if it fits there, and otherwise to memory of its own.
//!
//! A bind that was invalid when it was captured stays as it is, so that the layer can report it.

use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use vkcheck_api::view::{Handle as _, View};
use vkcheck_api::{cmd, vk as captured};

use super::contents::ReplacementAllocation;
use super::opaque::SEARCHED;
use super::{Allocation, Resource, WHOLE};
use crate::decode::Place;
use crate::device::Device;
use crate::functions::address;
use crate::objects::{Key, key};
use crate::player::Call;

/// The captured arguments of one bind.
struct Bind {
    resource: Key,
    plane: captured::ImageAspectFlags,
    memory: captured::DeviceMemory,
    offset: u64,
}

fn mappings(needs: vk::MemoryRequirements, memory_type: u32, offset: u64, size: u64) -> bool {
    needs.memory_type_bits.checked_shr(memory_type).is_some_and(|bits| bits & 1 != 0)
        && offset.is_multiple_of(needs.alignment.max(1))
        && offset.checked_add(needs.size).is_some_and(|end| end <= size)
}

impl Device {
    pub(super) fn requirements(&mut self, resource: Key, plane: captured::ImageAspectFlags) -> Option<vk::MemoryRequirements> {
        let real = self.memory.resources.get(&resource).filter(|resource| resource.is_disjoint == (plane != WHOLE))?.real;
        // SAFETY: the resource is alive, and each query gets the structs that it takes.
        unsafe {
            if resource.0 == captured::Buffer::TYPE {
                return Some(self.raw.get_buffer_memory_requirements(vk::Buffer::from_raw(real)));
            } else if plane == WHOLE {
                return Some(self.raw.get_image_memory_requirements(vk::Image::from_raw(real)));
            }
            let mut plane = vk::ImagePlaneMemoryRequirementsInfo::default().plane_aspect(vk::ImageAspectFlags::from_raw(plane.0 as u32));
            let info = vk::ImageMemoryRequirementsInfo2::default().image(vk::Image::from_raw(real)).push_next(&mut plane);
            let mut needs = vk::MemoryRequirements2::default();
            let args = [self.raw.handle().as_raw(), address(&raw const info), address(&raw mut needs)];
            self.functions.named("vkGetImageMemoryRequirements2")?.call(&args);
            Some(needs.memory_requirements)
        }
    }

    /// Memory that is dedicated to a resource must have exactly its size. Where that has changed, it becomes ordinary memory.
    pub(super) fn loosen_dedication(&mut self, call: Call) -> Option<()> {
        let info = call.view::<cmd::AllocateMemory>().allocate_info().get().filter(|_| self.mapping.is_foreign)?;
        let dedicated = info.chained::<captured::MemoryDedicatedAllocateInfo>()?;
        let resource = if dedicated.image().is_null() { key(dedicated.buffer()) } else { key(dedicated.image()) };
        let before = *self.memory.resources.get(&resource)?.captured.get(&WHOLE)?;
        let (now, size) = (self.requirements(resource, WHOLE)?, info.allocation_size());
        if before.size == size && (now.size != size || !mappings(now, self.mapping.memory.real_type(info.memory_type_index()), 0, size)) {
            call.params.child("pAllocateInfo")?.unchain(|id| id == captured::MemoryDedicatedAllocateInfo::ID);
        }
        Some(())
    }

    pub(super) fn bind(&mut self, call: Call) -> VkResult<()> {
        let (args, memory) = (call.record.args, captured::DeviceMemory(call.record.args.word(2)));
        let plain = |resource| Bind { resource, plane: WHOLE, memory, offset: args.word(3) };
        match call.params.id {
            cmd::BindBufferMemory::ID => self.place(call, call.params, plain(key(captured::Buffer(args.word(1))))),
            cmd::BindImageMemory::ID => self.place(call, call.params, plain(key(captured::Image(args.word(1))))),
            cmd::BindBufferMemory2::ID => {
                call.params.children("pBindInfos").zip(call.view::<cmd::BindBufferMemory2>().bind_infos()).try_for_each(|(place, info)| {
                    self.place(
                        call,
                        place,
                        Bind { resource: key(info.buffer()), plane: WHOLE, memory: info.memory(), offset: info.memory_offset() },
                    )
                })
            }
            _ => call.params.children("pBindInfos").zip(call.view::<cmd::BindImageMemory2>().bind_infos()).try_for_each(|(place, info)| {
                if let Some(alias) = info.chained::<captured::BindImageMemorySwapchainInfoKHR>() {
                    let memory = self.swapchain_memory(alias.swapchain(), alias.image_index())?;
                    place.set("memory", memory.as_raw());
                    return Ok(());
                }
                let plane = info.chained::<captured::BindImagePlaneMemoryInfo>().map_or(WHOLE, |plane| plane.plane_aspect());
                self.place(call, place, Bind { resource: key(info.image()), plane, memory: info.memory(), offset: info.memory_offset() })
            }),
        }
    }

    fn must_move(&self, bind: &Bind, resource: &Resource, allocation: &Allocation, now: vk::MemoryRequirements) -> bool {
        let (before, types) = (resource.captured.get(&bind.plane), &self.mapping.memory);
        let was_valid = before
            .map_or(bind.offset < allocation.size, |before| mappings(*before, allocation.captured_type, bind.offset, allocation.size));
        // It might now reach into its neighbour, share a page with it, or have its rows elsewhere.
        let is_in_the_way = before.is_some_and(|before| now.size > before.size)
            || (resource.is_optimal && self.mapping.has_coarser_pages)
            || (resource.is_linear_image && types.is_mappable(allocation.captured_type));
        was_valid && (is_in_the_way || !mappings(now, types.real_type(allocation.captured_type), bind.offset, allocation.size))
    }

    /// `place` has the `memory` and the `memoryOffset` that the driver is to get.
    fn place(&mut self, call: Call, place: Place, bind: Bind) -> VkResult<()> {
        if let Some(buffer) = self.memory.resources.get_mut(&bind.resource).filter(|buffer| buffer.usage & SEARCHED != 0)
            && let Some(allocation) = self.memory.allocations.get_mut(&bind.memory)
        {
            buffer.searched_in = Some(bind.memory);
            allocation.places.buffers.insert(bind.resource.1, (bind.offset..bind.offset.saturating_add(buffer.size), buffer.usage));
        }
        let is_unbound = self.memory.resources.get(&bind.resource).is_some_and(|resource| !resource.bound.contains_key(&bind.plane));
        if !self.mapping.is_foreign || !is_unbound || call.record.head.blocked {
            return Ok(());
        }
        let Some(now) = self.requirements(bind.resource, bind.plane) else { return Ok(()) };
        let Some((resource, allocation)) = self.memory.resources.get(&bind.resource).zip(self.memory.allocations.get(&bind.memory)) else {
            return Ok(());
        };
        let replacement = if self.must_move(&bind, resource, allocation, now) {
            call.reporter.alter_and_remark("resources that need other memory here are given their own, so they no longer alias anything");
            let size = resource.captured.get(&bind.plane).map_or(now.size, |before| before.size);
            let replacement =
                ReplacementAllocation::new(self, bind.resource, bind.offset..bind.offset.saturating_add(size), allocation, now)?;
            self.with_contents(allocation, |start, contents| replacement.copy_from(&resource.layouts, start, contents));
            place.set("memory", replacement.memory.as_raw());
            place.set("memoryOffset", 0);
            Some(replacement)
        } else {
            None
        };
        self.memory.resources.entry(bind.resource).or_default().bound.insert(bind.plane, (bind.memory, replacement.is_some()));
        self.memory.allocations.entry(bind.memory).and_modify(|allocation| allocation.replacements.extend(replacement));
        Ok(())
    }
}
