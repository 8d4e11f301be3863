//! Programs that do not reach their end.

use crate::{garbage, identity};
use ash::vk::{self, Handle};
use vkcheck_tests::Gpu;

/// Records enough to fill several blocks of the trace, then runs `end` while a wait that nothing will end is blocked.
unsafe fn end_during_wait(end: impl FnOnce()) {
    unsafe {
        let (gpu, semaphore) = identity::timeline();
        let (_, commands) = gpu.begin();
        (0..100_000).for_each(|i| gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::FRONT, i));
        identity::during_wait(&gpu, semaphore, end);
    }
}

pub unsafe fn killed() {
    unsafe { end_during_wait(|| _ = libc::kill(libc::getpid(), libc::SIGKILL)) }
}

/// Says when it is ready to be killed.
pub unsafe fn waits_forever() {
    unsafe { end_during_wait(|| println!("waiting")) }
}

/// The layer only copies the handle; the driver follows it.
pub unsafe fn driver_crash() {
    unsafe {
        let gpu = Gpu::open();
        let buffer = gpu.buffer(256, vk::BufferUsageFlags::TRANSFER_SRC);
        gpu.bind_buffer_memory(vk::Buffer::from_raw(0xdead_0000), buffer.memory, 64).unwrap();
    }
}

pub unsafe fn wild_pointer() {
    unsafe {
        let gpu = Gpu::open();
        _ = (gpu.fp_v1_0().create_sampler)(gpu.handle(), garbage(), std::ptr::null(), &mut vk::Sampler::null());
    }
}

pub unsafe fn wild_pointer_in_command() {
    unsafe {
        let gpu = Gpu::open();
        (gpu.fp_v1_0().cmd_set_viewport)(gpu.begin().1, 0, 1, garbage());
    }
}
