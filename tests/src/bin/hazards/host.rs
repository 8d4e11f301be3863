//! The host writes and reads mapped memory beside the device.

use ash::vk::{self, AccessFlags as Access, BufferUsageFlags as Usage, PipelineStageFlags as Stage};

use crate::dispatches::{Copier, write_set};
use crate::work::{TRANSFER_WRITE, Work};

/// In words.
const SLOT: u32 = 16;

/// Two frames are in flight. The mistake is to write a slot before the wait that frees it.
pub unsafe fn ring(work: &mut Work, mistake: bool) {
    unsafe {
        let copier = Copier::new(work, vk::DescriptorSetLayoutCreateFlags::empty());
        let ((ring, memory), (target, _)) = (work.mapped("ring", Usage::STORAGE_BUFFER), work.mapped("target", Usage::STORAGE_BUFFER));
        let set = copier.set(work, vk::DescriptorPoolCreateFlags::empty());
        write_set(work, set, [ring, ring, target]);
        let mut fences = [None; 2];
        for frame in 0..6 {
            let slot = frame % 2;
            let wait = |work: &Work| fences[slot as usize].into_iter().for_each(|fence| work.wait(fence));
            if !mistake {
                wait(work);
            }
            ring.write(u64::from(4 * SLOT * slot), &[frame + 1; SLOT as usize]);
            work.flush_mapped_memory_ranges(&[vk::MappedMemoryRange::default().memory(memory).size(vk::WHOLE_SIZE)]).unwrap();
            wait(work);
            work.barrier((Stage::COMPUTE_SHADER, Access::SHADER_WRITE), (Stage::COMPUTE_SHADER, Access::SHADER_WRITE));
            copier.copy(work, Some(set), 0, SLOT * slot);
            fences[slot as usize] = Some(work.run());
            work.begin_next();
        }
    }
}

pub unsafe fn read_back(work: &mut Work, waits: bool, has_barrier: bool) {
    unsafe {
        let (result, memory) = work.mapped("result", Usage::TRANSFER_DST);
        work.cmd_fill_buffer(work.commands, result.handle, 0, vk::WHOLE_SIZE, 7);
        if has_barrier {
            work.barrier(TRANSFER_WRITE, (Stage::HOST, Access::HOST_READ));
        }
        let fence = work.run();
        if waits {
            work.wait(fence);
        }
        work.invalidate_mapped_memory_ranges(&[vk::MappedMemoryRange::default().memory(memory).size(vk::WHOLE_SIZE)]).unwrap();
        println!("{}", result.bytes.read_volatile());
    }
}
