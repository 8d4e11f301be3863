//! The layout of each subresource of each image: what commands need, what a recording leaves, and what the queues have.

use vk::{ImageAspectFlags as Aspects, ImageLayout as Layout};

use crate::prelude::*;

/// Whether two layouts are the same to one aspect. A layout may name the other aspect too, or stand for any.
#[inline]
pub fn layouts_match(aspect: Aspects, a: Layout, b: Layout) -> bool {
    let for_aspect = |layout| match (aspect, layout) {
        (Aspects::DEPTH | Aspects::STENCIL, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL)
        | (Aspects::DEPTH, Layout::DEPTH_ATTACHMENT_OPTIMAL | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL)
        | (Aspects::STENCIL, Layout::STENCIL_ATTACHMENT_OPTIMAL | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL) => {
            Layout::ATTACHMENT_OPTIMAL
        }
        (Aspects::DEPTH | Aspects::STENCIL, Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL)
        | (Aspects::DEPTH, Layout::DEPTH_READ_ONLY_OPTIMAL | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL)
        | (Aspects::STENCIL, Layout::STENCIL_READ_ONLY_OPTIMAL | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL) => {
            Layout::READ_ONLY_OPTIMAL
        }
        (Aspects::DEPTH | Aspects::STENCIL, _) => layout,
        (_, Layout::COLOR_ATTACHMENT_OPTIMAL) => Layout::ATTACHMENT_OPTIMAL,
        _ => layout,
    };
    let is_for_reading = |layout| matches!(layout, Layout::READ_ONLY_OPTIMAL | Layout::SHADER_READ_ONLY_OPTIMAL);
    a == b || for_aspect(a) == for_aspect(b) || (is_for_reading(a) && is_for_reading(b))
}

impl Image {
    /// Whether each slice of this 3D image has a layout of its own, and a barrier's layers mean slices.
    #[inline]
    pub fn has_layout_per_slice(&self, cx: &Context) -> bool {
        self.ty == vk::ImageType::TYPE_3D
            && self.flags.contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE)
            && cx.has(feature::maintenance9)
    }
}
