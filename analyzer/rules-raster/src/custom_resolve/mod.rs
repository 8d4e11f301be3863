//! Resolving with shaders, from `VK_EXT_custom_resolve`.

mod draw;
mod execute;
mod formats;
mod passes;
mod region;

vkcheck_check::groups! { draw, execute, formats, passes, region }
