//! The buffer that the replay shares with rewritten shaders. [`vkcheck_instrument::arena`] has its layout.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk::{self, Handle};
use rustc_hash::FxHashMap;
use vkcheck_instrument::arena as layout;

use super::{Mode, cannot_observe};
use crate::device::Device;
use crate::functions::address;
use crate::player::Failure;

const MAPPED: vk::MemoryPropertyFlags = vk::MemoryPropertyFlags::HOST_VISIBLE;

pub struct Arena {
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    /// Valid until it is destroyed.
    words: &'static [AtomicU32],
    pub address: u64,
    heap: std::ops::Range<u32>,
    /// The places that have been given back, by their size.
    free: FxHashMap<u32, Vec<u32>>,
}

/// The part of the heap that holds one table.
#[derive(Clone, Copy, Default)]
pub struct Block {
    pub place: u32,
    size: u32,
}

impl Arena {
    pub fn new(device: &mut Device, mode: Mode) -> Result<Arena, Failure> {
        let (end, heap_end) = if mode == Mode::Observe { (layout::END, layout::HEAP_END) } else { (layout::SMALL_END, layout::SMALL_END) };
        let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        let (raw, get_address) = (&device.raw, device.functions.named("vkGetBufferDeviceAddress"));
        let get_address = get_address.ok_or_else(|| cannot_observe("the driver gives no device addresses"))?;
        // SAFETY: the buffer is bound to its own memory, whose mapping is this long and lasts until `destroy`.
        let mut arena = unsafe {
            let buffer = raw.create_buffer(&vk::BufferCreateInfo::default().size(4 * u64::from(end)).usage(usage), None)?;
            let needs = raw.get_buffer_memory_requirements(buffer);
            let ty = device.mapping.memory.best(MAPPED, needs.memory_type_bits).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)?;
            let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
            let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(ty).push_next(&mut flags);
            let memory = raw.allocate_memory(&info, None)?;
            raw.bind_buffer_memory(buffer, memory, 0)?;
            let start = raw.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty())?.cast::<AtomicU32>();
            start.write_bytes(0, layout::HEAP as usize);
            start.add(heap_end as usize).write_bytes(0, (end - heap_end) as usize);
            let info = vk::BufferDeviceAddressInfo::default().buffer(buffer);
            let address = get_address.call(&[raw.handle().as_raw(), address(&raw const info)]);
            let words = std::slice::from_raw_parts(start, end as usize);
            Arena { buffer, memory, words, address, heap: layout::HEAP..heap_end, free: FxHashMap::default() }
        };
        arena.set(layout::ALIVE, 1);
        let empty_table = arena.add(&[1, 0, 0, 0, 0, 0, 0, 0])?;
        arena.set(layout::ADDRESS_TABLE, empty_table.place);
        Ok(arena)
    }

    /// # Safety
    /// The device must be idle.
    pub unsafe fn destroy(self, device: &ash::Device) {
        // SAFETY: the caller's promise.
        unsafe {
            device.destroy_buffer(self.buffer, None);
            device.free_memory(self.memory, None);
        }
    }

    /// 0 outside it, since a place may come from a shader.
    pub fn get(&self, place: u32) -> u32 {
        self.words.get(place as usize).map_or(0, |word| word.load(Relaxed))
    }

    pub fn set(&self, place: u32, value: u32) {
        if let Some(word) = self.words.get(place as usize) {
            word.store(value, Relaxed);
        }
    }

    /// So many zeros, at a multiple of eight bytes.
    pub fn zeros(&mut self, count: u64) -> Result<Block, Failure> {
        let full = || cannot_observe("the program has more descriptors and buffers than the replay can follow");
        let size = u32::try_from(count.max(1).next_multiple_of(2)).map_err(|_| full())?;
        let place = match self.free.get_mut(&size).and_then(Vec::pop) {
            Some(place) => place,
            None if size as usize <= self.heap.len() => {
                self.heap.start += size;
                self.heap.start - size
            }
            None => return Err(full()),
        };
        (place..place + size).for_each(|place| self.set(place, 0));
        Ok(Block { place, size })
    }

    pub fn add(&mut self, words: &[u32]) -> Result<Block, Failure> {
        let block = self.zeros(words.len() as u64)?;
        (block.place..).zip(words).for_each(|(place, word)| self.set(place, *word));
        Ok(block)
    }

    pub fn release(&mut self, block: Block) {
        self.free.entry(block.size).or_default().push(block.place);
    }
}
