//! What the last render pass instance has stored, or the last commands have cleared, while nothing can have read it.

use vk::ImageAspectFlags as Aspects;
use vkcheck_api::schema::command_traits::ACTION;

use crate::image::Image;
use crate::prelude::*;
use crate::recording::{Area, Pass, Recorder, Target};
use crate::subresource::SubresourceRange;

/// Further clears in a row are not followed.
const MOST_UNREAD: usize = 16;

pub struct UnreadWrite {
    pub image: Ref<Image>,
    pub range: SubresourceRange,
    /// `None` for a clear, which writes whole subresources.
    pub area: Option<Area>,
    pub call: u64,
}

impl Pass {
    /// The attachments of the current subpass that are one layer of a 2D image, each with its image and what it is of that.
    pub fn single_layer_targets(&self) -> impl Iterator<Item = (&Target, &Ref<Image>, SubresourceRange)> {
        let colors = self.colors.iter().map(|color| (color, Aspects::COLOR));
        colors.chain([(&self.depth, Aspects::DEPTH), (&self.stencil, Aspects::STENCIL)]).filter_map(|(target, aspects)| {
            let view = target.as_ref()?.view.as_ref().filter(|view| view.range.layer_count == 1)?;
            let image = view.image.as_ref().filter(|image| image.ty == vk::ImageType::TYPE_2D)?;
            Some((target.as_ref()?, image, SubresourceRange { aspects, ..view.range }))
        })
    }
}

impl Recorder {
    pub(super) fn note_stores(&mut self, cx: &Context, pass: &Pass) {
        if pass.area.is_none() || pass.flags.contains(vk::RenderingFlags::SUSPENDING) {
            return;
        }
        for (_, image, range) in pass.single_layer_targets().filter(|(target, ..)| target.store_op == vk::AttachmentStoreOp::STORE) {
            self.unread.push(UnreadWrite { image: image.clone(), range, area: pass.area, call: cx.call });
        }
    }

    /// Any action but a clear may read them.
    pub(super) fn forget_unread(&mut self, cx: &Context) {
        let command = cx.record.command;
        if command.is(ACTION) && ![cmd::CmdClearColorImage::ID, cmd::CmdClearDepthStencilImage::ID].contains(&command.params) {
            self.unread.clear();
        }
    }
}

effects! {
    record! {
        CmdClearColorImage | CmdClearDepthStencilImage => |cx, rec, call| {
            let Some(image) = cx.get(call.image()) else { return };
            for range in call.ranges().iter().take(MOST_UNREAD.saturating_sub(rec.unread.len())) {
                let range = SubresourceRange::resolve(range, image.mip_levels, image.array_layers);
                rec.unread.push(UnreadWrite { image: image.clone(), range, area: None, call: cx.call });
            }
        },
        CmdExecuteCommands => |_, rec, _| rec.unread.clear(),
    }
}
