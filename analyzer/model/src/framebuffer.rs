use crate::image_view::ImageView;
use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::prelude::*;
use crate::render_pass::RenderPass;

pub struct Framebuffer {
    create: OwnedStruct,
    pub render_pass: Option<Ref<RenderPass>>,
    pub is_imageless: bool,
    /// Empty when it is imageless. `None` for a handle that was not valid.
    pub views: Vec<Option<Ref<ImageView>>>,
    /// Width and height.
    pub extent: [u32; 2],
    pub layers: u32,
}

impl Model for Framebuffer {
    fn create(new: &Creation) -> Framebuffer {
        let info: vk::FramebufferCreateInfo = new.info();
        let is_imageless = info.flags().contains(vk::FramebufferCreateFlags::IMAGELESS);
        Framebuffer {
            create: new.keep(info),
            render_pass: new.get(info.render_pass()).cloned(),
            is_imageless,
            views: info.attachments().iter().filter(|_| !is_imageless).map(|view| new.get(view).cloned()).collect(),
            extent: [info.width(), info.height()],
            layers: info.layers(),
        }
    }
}

impl Framebuffer {
    /// What the views given to an imageless framebuffer have to be like.
    pub fn image_infos(&self) -> Option<vk::FramebufferAttachmentsCreateInfo<'_>> {
        self.create.view::<vk::FramebufferCreateInfo>().chained()
    }

    /// The view of each attachment in the render pass instance that `begin` starts.
    pub fn views_for<'a>(
        &'a self,
        cx: &'a Context,
        begin: vk::RenderPassBeginInfo<'a>,
    ) -> impl Iterator<Item = Option<&'a Ref<ImageView>>> {
        let given = begin.chained().filter(|_| self.is_imageless).map(vk::RenderPassAttachmentBeginInfo::attachments).unwrap_or_default();
        self.views.iter().map(Option::as_ref).chain(given.iter().map(|view| cx.get(view)))
    }
}
