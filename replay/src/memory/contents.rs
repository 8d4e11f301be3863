//! Writes what the program wrote: to the allocation, and to the memory of each resource that has moved out of it.

use std::ops::Range;

use ash::prelude::VkResult;
use ash::vk::{self, MemoryPropertyFlags as Flags};
use vkcheck_api::node::Pointer;
use vkcheck_api::view::{Element, View};
use vkcheck_api::{cmd, vk as captured};

use super::mapped::Mapped;
use super::{Allocation, Mapping};
use crate::device::Device;
use crate::objects::{Key, key};
use crate::player::Call;

/// Where the rows of a linear image's subresource are.
#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    offset: u64,
    size: u64,
    row_pitch: u64,
    /// 0 unless the image is 3D.
    depth_pitch: u64,
}

/// The memory of one resource that does not fit where the program put it.
pub struct ReplacementAllocation {
    pub resource: Key,
    pub memory: vk::DeviceMemory,
    /// Where it was in the program's allocation.
    captured: Range<u64>,
    /// Mapped for good, or empty if the program's allocation could not be mapped.
    bytes: Mapped,
}

/// Those of the bytes at `start` that lie in `range`, and their offset in it.
fn clip<'a>(range: &Range<u64>, start: u64, bytes: &'a [u8]) -> Option<(u64, &'a [u8])> {
    let (first, end) = (start.max(range.start), start.saturating_add(bytes.len() as u64).min(range.end));
    (first < end).then(|| (first - range.start, &bytes[(first - start) as usize..(end - start) as usize]))
}

/// Writes bytes that were at `offset` in a resource with the first of each pair of layouts.
fn copy_rows(to: Mapped, layouts: &[(Layout, Layout)], offset: u64, bytes: &[u8]) {
    if layouts.iter().all(|(before, now)| before == now) {
        return to.write(offset, bytes);
    }
    for (before, now) in layouts.iter().filter(|(before, _)| before.row_pitch != 0) {
        let Some((mut at, mut rest)) = clip(&(before.offset..before.offset.saturating_add(before.size)), offset, bytes) else { continue };
        while !rest.is_empty() {
            let (slice, in_slice) = at.checked_div(before.depth_pitch).map_or((0, at), |slice| (slice, at % before.depth_pitch));
            let (row, column) = (in_slice / before.row_pitch, in_slice % before.row_pitch);
            let line;
            (line, rest) = rest.split_at((rest.len() as u64).min(before.row_pitch - column) as usize);
            let start = slice.saturating_mul(now.depth_pitch).saturating_add(row.saturating_mul(now.row_pitch)).saturating_add(column);
            let room = now.row_pitch.saturating_sub(column).min(now.size.saturating_sub(start));
            to.write(now.offset.saturating_add(start), &line[..(line.len() as u64).min(room) as usize]);
            at += line.len() as u64;
        }
    }
}

impl ReplacementAllocation {
    pub(super) fn new(
        device: &Device,
        resource: Key,
        captured: Range<u64>,
        from: &Allocation,
        needs: vk::MemoryRequirements,
    ) -> VkResult<ReplacementAllocation> {
        let (types, allowed) = (&device.mapping.memory, needs.memory_type_bits);
        let flags = types.captured_flags(from.captured_type).unwrap_or_default();
        // Nothing that the host writes means anything to an optimal image, and a discrete device cannot put one in its sight.
        let mappable = types.best(flags, allowed).filter(|_| flags.contains(Flags::HOST_VISIBLE));
        let memory_type =
            mappable.or_else(|| types.best(flags & !Flags::HOST_VISIBLE, allowed)).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
        let mut with_flags = vk::MemoryAllocateFlagsInfo::default().flags(from.flags);
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(memory_type);
        // SAFETY: the device is alive, and only memory that is host-visible is mapped, for as long as the replacement lasts.
        unsafe {
            let memory = device.raw.allocate_memory(&if from.flags.is_empty() { info } else { info.push_next(&mut with_flags) }, None)?;
            let bytes = match mappable {
                Some(_) => Mapped::new(map(&device.raw, memory)?, needs.size),
                None => Mapped::EMPTY,
            };
            Ok(ReplacementAllocation { resource, memory, captured, bytes })
        }
    }

    /// Takes its part of the bytes that are at `start` in the program's allocation.
    pub fn write(&self, layouts: &[(Layout, Layout)], start: u64, bytes: &[u8]) {
        if let Some((offset, bytes)) = clip(&self.captured, start, bytes) {
            copy_rows(self.bytes, layouts, offset, bytes);
        }
    }

    /// Takes its part of what is mapped from `start` on in the program's allocation.
    pub(super) fn copy_from(&self, layouts: &[(Layout, Layout)], start: u64, contents: Mapped) {
        const PIECE_BYTES: usize = 1 << 20;
        let end = self.captured.end.saturating_sub(start).min(contents.len());
        for offset in (self.captured.start.saturating_sub(start)..end).step_by(PIECE_BYTES) {
            self.write(layouts, start + offset, &contents.read(offset..end.min(offset + PIECE_BYTES as u64)));
        }
    }
}

unsafe fn map(device: &ash::Device, memory: vk::DeviceMemory) -> VkResult<*mut u8> {
    // SAFETY: the caller's memory is host-visible and not mapped.
    unsafe { device.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()) }.map(|start| start.cast())
}

impl Device {
    /// Gives `visit` the part of an allocation that the program has mapped, or else all of it, and the offset of that part.
    pub(super) fn with_contents(&self, allocation: &Allocation, visit: impl FnOnce(u64, Mapped)) {
        // SAFETY: each is mapped while `visit` runs, and no caller keeps it.
        unsafe {
            if let Some(Mapping { range, real, .. }) = &allocation.mapping {
                visit(range.start, Mapped::new(*real, range.end - range.start));
            } else if self.mapping.memory.is_mappable(allocation.captured_type)
                && let Ok(start) = map(&self.raw, allocation.real)
            {
                visit(0, Mapped::new(start, allocation.size));
                _ = self.raw.flush_mapped_memory_ranges(&[vk::MappedMemoryRange::default().memory(allocation.real).size(vk::WHOLE_SIZE)]);
                self.raw.unmap_memory(allocation.real);
            }
        }
    }

    pub(super) fn write_exactly(&self, memory: captured::DeviceMemory, runs: impl Iterator<Item = (u64, Vec<u8>)>) {
        let Some(allocation) = self.memory.allocations.get(&memory) else { return };
        self.with_contents(allocation, |start, contents| {
            for (offset, bytes) in runs {
                if let Some((offset, bytes)) = clip(&(start..u64::MAX), offset, &bytes) {
                    contents.write(offset, bytes);
                }
                for replacement in
                    allocation.replacements.iter().filter(|replacement| clip(&replacement.captured, offset, &bytes).is_some())
                {
                    replacement.write(
                        self.memory.resources.get(&replacement.resource).map_or(&[], |resource| &resource.layouts),
                        offset,
                        &bytes,
                    );
                }
            }
        });
    }

    /// Puts a descriptor where the program had the driver write it, if that was in mapped memory.
    pub(super) fn place_descriptor(&mut self, call: Call) -> Option<()> {
        let Pointer::Address(address) = call.record.out.pointer(3) else { return None };
        let (start, memory) = self.memory.mapped_at.range(..=address).next_back()?;
        let range = &self.memory.allocations.get(memory)?.mapping.as_ref()?.range;
        let offset = range.start.checked_add(address - start).filter(|offset| range.contains(offset))?;
        self.write_real(*memory, offset, call.params.values("pDescriptor").map(|byte| byte as u8).collect());
        Some(())
    }

    /// Follows a query for the layout of a linear image, by which the program will place its rows.
    pub(super) fn compare_layouts(&mut self, call: Call) -> Option<()> {
        let (out, real) = (call.record.out, call.params.child("pLayout")?);
        let (before, real) = match call.params.id {
            cmd::GetImageSubresourceLayout::ID => (cmd::GetImageSubresourceLayout::read(out).layout().get()?, real),
            _ => (cmd::GetImageSubresourceLayout2::read(out).layout().get()?.subresource_layout(), real.inner("subresourceLayout")),
        };
        let image = key(captured::Image(call.record.args.word(1)));
        let resource = self.memory.resources.get_mut(&image)?;
        let depth_pitch = |pitch| if resource.is_3d { pitch } else { 0 };
        let layout = |[offset, size, row_pitch, depth]: [u64; 4]| Layout { offset, size, row_pitch, depth_pitch: depth_pitch(depth) };
        let before = layout([before.offset(), before.size(), before.row_pitch(), before.depth_pitch()]);
        let now = layout(["offset", "size", "rowPitch", "depthPitch"].map(|name| real.get(name)));
        if resource.layouts.contains(&(before, now)) {
            return None;
        }
        resource.layouts.push((before, now));
        // The program may have guessed the layout, and written before it asked.
        let (memory, _) = *resource.bound.get(&super::WHOLE).filter(|_| before != now)?;
        let allocation = self.memory.allocations.get(&memory)?;
        let replacement = allocation.replacements.iter().find(|replacement| replacement.resource == image)?;
        self.with_contents(allocation, |start, contents| replacement.copy_from(&[(before, now)], start, contents));
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mapped(bytes: &mut [u8]) -> Mapped {
        // SAFETY: each test is done with it before it looks at the bytes.
        unsafe { Mapped::new(bytes.as_mut_ptr(), bytes.len() as u64) }
    }

    #[test]
    fn a_home_takes_only_its_part_of_a_mapping() {
        let (mut allocation, mut own) = ([1, 2, 3, 4, 5, 6], [0; 5]);
        let replacement = ReplacementAllocation {
            resource: key(captured::Buffer(1)),
            memory: vk::DeviceMemory::null(),
            captured: 8..12,
            bytes: mapped(&mut own),
        };
        replacement.copy_from(&[], 9, mapped(&mut allocation));
        replacement.bytes.write(4, &[7, 7, 7]);
        replacement.bytes.write(u64::MAX, &[8]);
        assert_eq!(own, [0, 1, 2, 3, 7]);
    }

    #[test]
    fn rows_move_to_the_real_pitch_without_their_padding() {
        let layout = |offset, row_pitch| Layout { offset, size: 3 * row_pitch, row_pitch, depth_pitch: 0 };
        let mut narrower = [0; 8];
        copy_rows(mapped(&mut narrower), &[(layout(0, 4), layout(1, 2))], 1, &[2, 9, 9, 3, 4, 9, 9, 5, 6, 9, 9]);
        assert_eq!(narrower, [0, 0, 2, 3, 4, 5, 6, 0]);
        let mut wider = [0; 9];
        copy_rows(mapped(&mut wider), &[(layout(2, 2), layout(0, 3))], 0, &[9, 9, 1, 2, 3, 4, 5, 6, 9]);
        assert_eq!(wider, [1, 2, 0, 3, 4, 0, 5, 6, 0]);
    }
}
