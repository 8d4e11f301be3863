mod display;
mod present_options;
mod surface;
mod swapchain;

vkcheck_check::groups! { display, present_options, surface, swapchain }
