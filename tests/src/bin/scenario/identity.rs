//! Valid programs in which it is hard to tell which object is meant, or which call came first.

use crate::mark;
use ash::{khr, vk};
use std::{
    ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void},
    mem::transmute,
    sync::Mutex,
    thread,
};
use vkcheck_tests::{Gpu, Setup};

/// One thread destroys the buffers that another makes, so the driver hands the same handles out again at once.
pub unsafe fn reused_handles() {
    unsafe {
        let gpu = Gpu::open();
        let handed_over = Mutex::new(None);
        let churn = || {
            for _ in 0..3000 {
                let buffer = gpu.unbound_buffer(64, vk::BufferUsageFlags::TRANSFER_SRC);
                let earlier = handed_over.lock().unwrap().replace(buffer);
                gpu.destroy_buffer(earlier.unwrap_or_default(), None);
            }
        };
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(churn))));
        gpu.destroy_buffer(handed_over.into_inner().unwrap().unwrap(), None);
        gpu.close();
    }
}

/// A 64x64 window on the X display, with libX11 loaded at run time so that building needs no X headers.
pub unsafe fn open_window() -> (*mut c_void, c_ulong) {
    type Create = extern "C" fn(*mut c_void, c_ulong, c_int, c_int, c_uint, c_uint, c_uint, c_ulong, c_ulong) -> c_ulong;
    unsafe {
        let library = libc::dlopen(c"libX11.so.6".as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "libX11 (Debian: libx11-6)");
        let symbol = |name: &CStr| libc::dlsym(library, name.as_ptr());
        let display = transmute::<*mut c_void, extern "C" fn(*const c_char) -> *mut c_void>(symbol(c"XOpenDisplay"))(std::ptr::null());
        assert!(!display.is_null(), "an X display (Debian: xvfb)");
        let root = transmute::<*mut c_void, extern "C" fn(*mut c_void) -> c_ulong>(symbol(c"XDefaultRootWindow"))(display);
        let window = transmute::<*mut c_void, Create>(symbol(c"XCreateSimpleWindow"))(display, root, 0, 0, 64, 64, 0, 0, 0);
        transmute::<*mut c_void, extern "C" fn(*mut c_void, c_int) -> c_int>(symbol(c"XSync"))(display, 0);
        (display, window)
    }
}

pub unsafe fn repeated_getters() {
    let instance_extensions = &[khr::surface::NAME, khr::xlib_surface::NAME];
    unsafe {
        let gpu = Gpu::with(Setup { instance_extensions, device_extensions: &[khr::swapchain::NAME], ..Default::default() });
        let (surfaces, swapchains) =
            (khr::surface::Instance::new(&gpu.entry, &gpu.instance), khr::swapchain::Device::new(&gpu.instance, &gpu));
        let (display, window) = open_window();
        let info = vk::XlibSurfaceCreateInfoKHR::default().dpy(display).window(window);
        let surface = khr::xlib_surface::Instance::new(&gpu.entry, &gpu.instance).create_xlib_surface(&info, None).unwrap();
        assert!(surfaces.get_physical_device_surface_support(gpu.physical, 0, surface).unwrap());
        let capabilities = surfaces.get_physical_device_surface_capabilities(gpu.physical, surface).unwrap();
        let format = surfaces.get_physical_device_surface_formats(gpu.physical, surface).unwrap()[0];
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface)
            .min_image_count(capabilities.min_image_count)
            .image_format(format.format)
            .image_extent(capabilities.current_extent)
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)
            .pre_transform(capabilities.current_transform)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(vk::PresentModeKHR::FIFO);
        let swapchain = swapchains.create_swapchain(&info, None).unwrap();
        let images = swapchains.get_swapchain_images(swapchain).unwrap();
        for _ in 0..3 {
            assert_eq!(gpu.instance.enumerate_physical_devices().unwrap()[0], gpu.physical);
            assert_eq!(gpu.get_device_queue(0, 0), gpu.queue);
            assert_eq!(swapchains.get_swapchain_images(swapchain).unwrap(), images);
        }
        swapchains.destroy_swapchain(swapchain, None);
        surfaces.destroy_surface(surface, None);
        gpu.close();
    }
}

/// Threads take turns at one command buffer, with no other Vulkan call between the turns. The references count up.
pub unsafe fn shared_command_buffer() {
    unsafe {
        let gpu = Gpu::open();
        let (pool, commands) = gpu.begin();
        let turn = Mutex::new(0);
        let take_turns = || {
            for _ in 0..2000 {
                let mut turn = turn.lock().unwrap();
                gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::FRONT, *turn);
                *turn += 1;
                drop(turn);
                thread::yield_now();
            }
        };
        thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(take_turns))));
        gpu.end_command_buffer(commands).unwrap();
        gpu.destroy_command_pool(pool, None);
        gpu.close();
    }
}

/// A device with timeline semaphores, and one at 0.
pub unsafe fn timeline() -> (Gpu, vk::Semaphore) {
    let mut core = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
    let mut timeline = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    unsafe {
        let gpu = Gpu::with(Setup { features: vk::PhysicalDeviceFeatures2::default().push_next(&mut core), ..Default::default() });
        let semaphore = gpu.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut timeline), None).unwrap();
        (gpu, semaphore)
    }
}

/// Runs `meanwhile` once another thread is blocked in a wait for the semaphore to reach 1.
pub unsafe fn during_wait(gpu: &Gpu, semaphore: vk::Semaphore, meanwhile: impl FnOnce()) {
    let (tell, told) = std::sync::mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(move || unsafe {
            mark(gpu, 1);
            tell.send(libc::gettid()).unwrap();
            gpu.wait_semaphores(&vk::SemaphoreWaitInfo::default().semaphores(&[semaphore]).values(&[1]), u64::MAX).unwrap();
        });
        let status = format!("/proc/self/task/{}/status", told.recv().unwrap());
        let asleep = || {
            thread::sleep(std::time::Duration::from_millis(20));
            std::fs::read_to_string(&status).unwrap().contains("State:\tS")
        };
        while !(asleep() && asleep()) {}
        meanwhile();
    });
}

/// The wait lasts for many blocks of another thread's commands.
pub unsafe fn wait_ended_by_another_thread() {
    unsafe {
        let (gpu, semaphore) = timeline();
        let (pool, commands) = gpu.begin();
        during_wait(&gpu, semaphore, || {
            (0..50_000).for_each(|i| gpu.cmd_set_stencil_reference(commands, vk::StencilFaceFlags::FRONT, i));
            gpu.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(semaphore).value(1)).unwrap();
        });
        gpu.destroy_command_pool(pool, None);
        gpu.destroy_semaphore(semaphore, None);
        gpu.close();
    }
}

/// Short-lived threads, one after another.
pub unsafe fn many_threads() {
    unsafe {
        let gpu = Gpu::open();
        (1..=500).for_each(|size| thread::scope(|scope| scope.spawn(|| mark(&gpu, size)).join().unwrap()));
        gpu.close();
    }
}

/// A command and a create, each with more arguments than a block of the trace usually holds.
pub unsafe fn large_arguments() {
    unsafe {
        let gpu = Gpu::open();
        let buffer = gpu.buffer(1 << 20, vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST);
        let (pool, commands) = gpu.begin();
        let regions: Vec<_> = (0..40_000).map(|i| vk::BufferCopy { src_offset: i, dst_offset: (1 << 19) + i, size: 1 }).collect();
        gpu.cmd_copy_buffer(commands, buffer.handle, buffer.handle, &regions);
        let data = vec![0x5a; 3 << 20];
        gpu.destroy_pipeline_cache(
            gpu.create_pipeline_cache(&vk::PipelineCacheCreateInfo::default().initial_data(&data), None).unwrap(),
            None,
        );
        gpu.destroy_command_pool(pool, None);
        gpu.free_buffer(buffer);
        gpu.close();
    }
}
