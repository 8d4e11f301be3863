use crate::prelude::*;

/// Which fragment output and which input attachment index each attachment of dynamic rendering has. The default maps
/// each color attachment to its own index.
#[derive(Clone, Default)]
pub struct AttachmentMapping {
    locations: Vec<u32>,
    input_indices: Vec<u32>,
    /// For depth and for stencil. `None` is the input attachment that has no index.
    pub depth_stencil_inputs: [Option<u32>; 2],
}

impl AttachmentMapping {
    /// From the chain of a pipeline's create info or of an inheritance info.
    pub fn chained_to<'a>(info: impl View<'a>) -> AttachmentMapping {
        let mut mapping = AttachmentMapping::default();
        mapping.set_locations(info.chained());
        mapping.set_inputs(info.chained());
        mapping
    }

    /// May be `ATTACHMENT_UNUSED`.
    #[inline]
    pub fn location(&self, color: usize) -> u32 {
        self.locations.get(color).copied().unwrap_or(color as u32)
    }

    /// May be `ATTACHMENT_UNUSED`.
    #[inline]
    pub fn input_index(&self, color: usize) -> u32 {
        self.input_indices.get(color).copied().unwrap_or(color as u32)
    }

    pub(super) fn set_locations(&mut self, info: Option<vk::RenderingAttachmentLocationInfo>) {
        self.locations = info.into_iter().flat_map(|info| info.color_attachment_locations()).collect();
    }

    pub(super) fn set_inputs(&mut self, info: Option<vk::RenderingInputAttachmentIndexInfo>) {
        self.input_indices = info.into_iter().flat_map(|info| info.color_attachment_input_indices()).collect();
        self.depth_stencil_inputs =
            info.map(|it| [it.depth_input_attachment_index().get(), it.stencil_input_attachment_index().get()]).unwrap_or_default();
    }
}
