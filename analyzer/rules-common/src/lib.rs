//! The implicit rules, and the explicit ones that several families share.

#![forbid(unsafe_code)]

pub mod attachment_layouts;
pub mod coverage;
pub mod device_address;
pub mod gaps;
pub mod image_formats;
pub mod image_range;
pub mod implicit;
pub mod rectangle;
pub mod sharing;
pub mod stage_mask;
pub mod texel_buffer;

vkcheck_check::groups! { device_address, gaps, image_formats, image_range, implicit, rectangle, sharing, stage_mask }
