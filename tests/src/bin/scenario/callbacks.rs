//! Programs that act in the middle of a command, from the allocator that the driver calls as it records.

use ash::vk;
use std::{ffi::c_void, sync::Mutex};
use vkcheck_tests::Gpu;

type Action<'a> = Mutex<Option<&'a (dyn Fn() + Sync)>>;

unsafe extern "system" fn allocate(action: *mut c_void, size: usize, alignment: usize, _: vk::SystemAllocationScope) -> *mut c_void {
    let action = unsafe { &*action.cast::<Action>() }.lock().unwrap().take();
    action.inspect(|action| action());
    unsafe { libc::memalign(alignment, size) }
}

unsafe extern "system" fn reallocate(_: *mut c_void, old: *mut c_void, size: usize, _: usize, _: vk::SystemAllocationScope) -> *mut c_void {
    unsafe { libc::realloc(old, size) }
}

unsafe extern "system" fn free(_: *mut c_void, memory: *mut c_void) {
    unsafe { libc::free(memory) }
}

/// Runs `meanwhile`, with another command buffer of the same pool, inside a `vkCmdSetStencilReference` with reference 1.
unsafe fn during_command(meanwhile: impl Fn(&Gpu, vk::CommandBuffer) + Sync) {
    unsafe {
        let gpu = Gpu::open();
        let second = std::sync::OnceLock::new();
        let act = || meanwhile(&gpu, *second.get().unwrap());
        let action: Action = Mutex::new(None);
        let allocator = vk::AllocationCallbacks::default().user_data((&raw const action).cast_mut().cast());
        let allocator = allocator.pfn_allocation(Some(allocate)).pfn_reallocation(Some(reallocate)).pfn_free(Some(free));
        let pool = gpu.create_command_pool(&Default::default(), Some(&allocator)).unwrap();
        let buffers =
            gpu.allocate_command_buffers(&vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(2)).unwrap();
        buffers.iter().for_each(|buffer| gpu.begin_command_buffer(*buffer, &Default::default()).unwrap());
        second.set(buffers[1]).unwrap();
        *action.lock().unwrap() = Some(&act);
        // A driver that records into large blocks allocates only now and then.
        for _ in (0..1_000_000).take_while(|_| action.lock().unwrap().is_some()) {
            gpu.cmd_set_stencil_reference(buffers[0], vk::StencilFaceFlags::FRONT, 1);
        }
        assert!(action.lock().unwrap().is_none(), "the driver records without its pool's allocator");
        gpu.destroy_command_pool(pool, Some(&allocator));
        gpu.close();
    }
}

/// Invalid: two threads record from one pool at the same time.
pub unsafe fn pool_collision() {
    let record = |gpu: &Gpu, commands| unsafe { gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::FRONT, 2) };
    unsafe { during_command(|gpu, commands| std::thread::scope(|scope| drop(scope.spawn(|| record(gpu, commands))))) }
}

/// Invalid: a thread records from a pool, twice, while it is in a command of the same pool.
pub unsafe fn reentry() {
    unsafe { during_command(|gpu, commands| (2..4).for_each(|n| gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::FRONT, n))) }
}

/// Invalid, but common in debug callbacks: a thread calls Vulkan from within a call.
pub unsafe fn nested_call() {
    unsafe { during_command(|gpu, _| crate::mark(gpu, 5001)) }
}

/// Invalid, but common: a debug callback throws, and the program catches that outside the call and goes on.
pub unsafe fn exception() {
    type Submit = unsafe extern "system-unwind" fn(vk::Instance, u32, u32, &vk::DebugUtilsMessengerCallbackDataEXT);
    extern "system-unwind" fn throw() {
        std::panic::resume_unwind(Box::new(()));
    }
    let (severity, kind) = (vk::DebugUtilsMessageSeverityFlagsEXT::ERROR, vk::DebugUtilsMessageTypeFlagsEXT::PERFORMANCE);
    unsafe {
        let gpu = Gpu::open();
        let debug = ash::ext::debug_utils::Instance::new(&gpu.entry, &gpu.instance);
        let callback = std::mem::transmute::<*const (), vk::PFN_vkDebugUtilsMessengerCallbackEXT>(throw as *const ());
        let info = vk::DebugUtilsMessengerCreateInfoEXT::default().message_severity(severity).message_type(kind);
        debug.create_debug_utils_messenger(&info.pfn_user_callback(callback), None).unwrap();
        let submit = std::mem::transmute::<*const (), Submit>(debug.fp().submit_debug_utils_message_ext as *const ());
        let (instance, message) = (gpu.instance.handle(), vk::DebugUtilsMessengerCallbackDataEXT::default().message(c"trouble"));
        assert!(std::panic::catch_unwind(|| submit(instance, severity.as_raw(), kind.as_raw(), &message)).is_err());
        // The loader still holds its lock, so nothing that needs that can be destroyed.
        crate::mark(&gpu, 6001);
    }
}
