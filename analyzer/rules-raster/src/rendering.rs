//! What the shading rate attachment and the density map of dynamic rendering have in common.

use vkcheck_check::prelude::*;
use vkcheck_model::recording::Area;

pub const BEGUN_HERE: &str = "the rendering begins here";

/// The color, depth and stencil attachments.
pub fn attachments(info: vk::RenderingInfo<'_>) -> impl Iterator<Item = vk::RenderingAttachmentInfo<'_>> {
    info.color_attachments().iter().chain(info.depth_attachment().get()).chain(info.stencil_attachment().get())
}

/// The views that are rendered or resolved to.
pub fn written_views(info: vk::RenderingInfo<'_>) -> impl Iterator<Item = vk::ImageView> {
    let views = |it: vk::RenderingAttachmentInfo| [Some(it.image_view()), (!it.resolve_mode().is_empty()).then(|| it.resolve_image_view())];
    attachments(info).filter(|it| !it.image_view().is_null()).flat_map(views).flatten()
}

/// How large an image has to be to cover the render area, if each of its texels stands for several pixels.
pub struct Coverage {
    pub size: [u64; 2],
    /// Whether each device of a group has an area of its own.
    pub is_per_device: bool,
}

impl Coverage {
    pub fn of(info: vk::RenderingInfo, texel: [u32; 2]) -> Coverage {
        let group = info.chained::<vk::DeviceGroupRenderPassBeginInfo>().filter(|it| it.device_render_area_count() > 0);
        let areas = || group.into_iter().flat_map(|it| it.device_render_areas()).chain(group.is_none().then(|| info.render_area()));
        let size = std::array::from_fn(|axis| {
            let end = areas().map(|area| Area::from(area).end[axis].max(0) as u64).max().unwrap_or(0);
            if texel[axis] == 0 { 0 } else { end.div_ceil(texel[axis].into()) }
        });
        Coverage { size, is_per_device: group.is_some() }
    }
}

/// The number of layers that a view mask reaches into.
pub fn layers_of_views(view_mask: u32) -> u32 {
    u32::BITS - view_mask.leading_zeros()
}
