mod display;
mod present_options;
mod surface;
mod swapchain;
