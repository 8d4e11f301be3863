//! A small program with mistakes that drivers let pass. It uploads some terrain.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use ash::vk::{self, BufferUsageFlags as Usage};
use vkcheck_tests::Gpu;

fn main() {
    unsafe {
        let gpu = Gpu::open();
        let staging = gpu.buffer(4096, Usage::TRANSFER_SRC);
        let terrain = gpu.buffer(4096, Usage::TRANSFER_DST | Usage::VERTEX_BUFFER);
        gpu.name(staging.handle, "staging");
        gpu.name(staging.memory, "staging memory");
        gpu.name(terrain.handle, "terrain");

        // Mistake: the flushed range neither reaches the end of the memory nor is a whole number of atoms.
        gpu.map_memory(staging.memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()).unwrap().write_bytes(7, 1001);
        gpu.flush_mapped_memory_ranges(&[vk::MappedMemoryRange::default().memory(staging.memory).size(1001)]).unwrap();
        gpu.unmap_memory(staging.memory);

        // Mistake: the buffer was not made for texel views.
        let info = vk::BufferViewCreateInfo::default().buffer(terrain.handle).format(vk::Format::R32_SFLOAT).range(vk::WHOLE_SIZE);
        let heights = gpu.create_buffer_view(&info, None).unwrap();
        gpu.destroy_buffer_view(heights, None);

        let (pool, upload) = gpu.begin();
        gpu.name(upload, "upload");
        gpu.cmd_copy_buffer(upload, staging.handle, terrain.handle, &[vk::BufferCopy::default().size(4096)]);
        gpu.end_command_buffer(upload).unwrap();
        let done = gpu.name(gpu.create_fence(&vk::FenceCreateInfo::default(), None).unwrap(), "upload done");
        gpu.submit(upload, done);

        // Mistake: the buffer goes before the wait. The pause is the luck that hides this on most runs of a real program.
        std::thread::sleep(std::time::Duration::from_millis(300));
        gpu.destroy_buffer(staging.handle, None);
        gpu.wait_for_fences(&[done], true, u64::MAX).unwrap();

        // Mistake: nothing frees "staging memory".
        gpu.free_buffer(terrain);
        gpu.destroy_fence(done, None);
        gpu.destroy_command_pool(pool, None);
        gpu.close();
    }
    println!("terrain uploaded");
}
