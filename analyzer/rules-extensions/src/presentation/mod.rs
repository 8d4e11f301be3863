//! Present ids, present timing and further options of a swapchain.

mod ids;
mod surface;
mod swapchain;
mod timing;

vkcheck_check::groups! { ids, surface, swapchain, timing }
