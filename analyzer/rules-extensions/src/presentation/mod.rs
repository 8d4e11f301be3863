//! Present ids, present timing and further options of a swapchain.

mod ids;
mod swapchain;
mod timing;

vkcheck_check::groups! { ids, swapchain, timing }
