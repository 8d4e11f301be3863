//! The groups of image layouts that the rules of attachments speak of.

use vkcheck_api::vk::ImageLayout as L;

pub const DEPTH_ONLY: [L; 2] = [L::DEPTH_ATTACHMENT_OPTIMAL, L::DEPTH_READ_ONLY_OPTIMAL];
pub const STENCIL_ONLY: [L; 2] = [L::STENCIL_ATTACHMENT_OPTIMAL, L::STENCIL_READ_ONLY_OPTIMAL];
/// For one of the two aspects.
pub const SEPARATE: [L; 4] = [DEPTH_ONLY[0], DEPTH_ONLY[1], STENCIL_ONLY[0], STENCIL_ONLY[1]];
/// For both aspects alike.
pub const COMBINED: [L; 2] = [L::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, L::DEPTH_STENCIL_READ_ONLY_OPTIMAL];
/// One aspect is read-only and the other is not.
pub const HALF_READ_ONLY: [L; 2] = [L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL, L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL];
/// For whichever aspects the image has.
pub const GENERIC: [L; 2] = [L::ATTACHMENT_OPTIMAL, L::READ_ONLY_OPTIMAL];
/// An image can start in these, but never change to them.
pub const INITIAL_ONLY: [L; 3] = [L::UNDEFINED, L::PREINITIALIZED, L::ZERO_INITIALIZED_EXT];

/// Whether a layout names the color or the depth aspect.
pub fn names_other_than_stencil(layout: L) -> bool {
    layout == L::COLOR_ATTACHMENT_OPTIMAL || [DEPTH_ONLY, COMBINED, HALF_READ_ONLY].as_flattened().contains(&layout)
}
