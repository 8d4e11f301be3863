//! An X window and its swapchain.

use std::ffi::{CStr, c_char, c_uint, c_ulong, c_void};

use ash::{khr, vk};
use vkcheck_tests::Gpu;

pub const FORMAT: vk::Format = vk::Format::B8G8R8A8_UNORM;
pub const EXTENT: vk::Extent2D = vk::Extent2D { width: 64, height: 48 };

pub struct Window {
    surface: vk::SurfaceKHR,
    pub functions: khr::swapchain::Device,
    pub swapchain: vk::SwapchainKHR,
    pub images: Vec<vk::Image>,
}

/// Loaded and not linked, so that building needs no X headers.
unsafe fn xlib<F>(name: &CStr) -> F {
    unsafe {
        let function = libc::dlsym(libc::dlopen(c"libX11.so.6".as_ptr(), libc::RTLD_NOW), name.as_ptr());
        assert!(!function.is_null(), "Xlib is missing (Debian: libx11-6)");
        std::mem::transmute_copy(&function)
    }
}

impl Window {
    pub unsafe fn open(gpu: &Gpu) -> Window {
        type Create = extern "C" fn(*mut c_void, c_ulong, i32, i32, c_uint, c_uint, c_uint, c_ulong, c_ulong) -> c_ulong;
        unsafe {
            let display = xlib::<extern "C" fn(*const c_char) -> *mut c_void>(c"XOpenDisplay")(std::ptr::null());
            assert!(!display.is_null(), "there is no X display");
            let root = xlib::<extern "C" fn(*mut c_void) -> c_ulong>(c"XDefaultRootWindow")(display);
            let window = xlib::<Create>(c"XCreateSimpleWindow")(display, root, 0, 0, EXTENT.width, EXTENT.height, 0, 0, 0);
            let info = vk::XlibSurfaceCreateInfoKHR::default().dpy(display).window(window);
            let surface = khr::xlib_surface::Instance::new(&gpu.entry, &gpu.instance).create_xlib_surface(&info, None).unwrap();
            let info = vk::SwapchainCreateInfoKHR::default()
                .surface(surface)
                .min_image_count(3)
                .image_format(FORMAT)
                .image_extent(EXTENT)
                .image_array_layers(1)
                .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC)
                .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
                .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
                .present_mode(vk::PresentModeKHR::FIFO);
            let functions = khr::swapchain::Device::new(&gpu.instance, gpu);
            let swapchain = functions.create_swapchain(&info, None).unwrap();
            Window { surface, images: functions.get_swapchain_images(swapchain).unwrap(), functions, swapchain }
        }
    }

    pub unsafe fn close(self, gpu: &Gpu) {
        unsafe {
            self.functions.destroy_swapchain(self.swapchain, None);
            khr::surface::Instance::new(&gpu.entry, &gpu.instance).destroy_surface(self.surface, None);
        }
    }
}
