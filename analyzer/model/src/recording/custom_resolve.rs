//! The part of dynamic rendering in which shaders write the resolve attachments.

use crate::image_view::ImageView;
use crate::prelude::*;
use crate::recording::{Pass, State, Target};

/// Each format is that of a resolve attachment: `UNDEFINED` where there is none, and `None` for a view that is not valid.
#[derive(Clone)]
pub struct CustomResolve {
    /// The call from which on draws resolve.
    pub began: Option<u64>,
    pub colors: Vec<Option<vk::Format>>,
    pub depth: Option<vk::Format>,
    pub stencil: Option<vk::Format>,
}

impl CustomResolve {
    pub(super) fn of_rendering(cx: &Context, info: vk::RenderingInfo) -> Option<CustomResolve> {
        let format = |it: Option<vk::RenderingAttachmentInfo>| match it {
            Some(it) if !it.resolve_mode().is_empty() && !it.resolve_image_view().is_null() => {
                cx.get(it.resolve_image_view()).map(|view| view.format)
            }
            _ => Some(vk::Format::UNDEFINED),
        };
        info.flags().contains(vk::RenderingFlags::CUSTOM_RESOLVE_EXT).then(|| CustomResolve {
            began: None,
            colors: info.color_attachments().iter().map(|it| format(Some(it))).collect(),
            depth: format(info.depth_attachment().get()),
            stencil: format(info.stencil_attachment().get()),
        })
    }

    pub(super) fn inherited(info: vk::CustomResolveCreateInfoEXT, began: u64) -> CustomResolve {
        CustomResolve {
            began: info.custom_resolve().then_some(began),
            colors: info.color_attachment_formats().iter().map(Some).collect(),
            depth: Some(info.depth_attachment_format()),
            stencil: Some(info.stencil_attachment_format()),
        }
    }
}

impl Pass {
    /// Whether draws write the resolve attachments by now.
    #[inline]
    pub fn is_resolving(&self) -> bool {
        self.custom_resolve.as_ref().is_some_and(|it| it.began.is_some())
    }

    /// The view that draws write for an attachment.
    #[inline]
    pub fn drawn_view<'t>(&self, target: &'t Target) -> Option<&'t Ref<ImageView>> {
        if self.is_resolving() { target.resolve.as_ref()?.view.as_ref() } else { target.view.as_ref() }
    }
}

effects! {
    record! {
        CmdBeginCustomResolveEXT => |cx, rec, _| {
            if let Some(resolve) = rec.pass.as_mut().and_then(|pass| pass.custom_resolve.as_mut()) {
                resolve.began.get_or_insert(cx.call);
                rec.changes.add(State::PASS);
            }
        },
    }
}
