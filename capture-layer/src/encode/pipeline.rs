//! Which parts of a graphics pipeline's create info are used.

use ash::vk::{self, DynamicState, GraphicsPipelineLibraryFlagsEXT as Part, Handle, ShaderStageFlags};

use super::Memory;
use crate::objects::Device;
use crate::{elements, lock};

/// The kinds of attachment that a subpass uses.
#[derive(Clone, Copy)]
pub struct Subpass {
    color: bool,
    depth_stencil: bool,
}

/// Reads the subpasses of either version of a render pass's create info.
macro_rules! subpasses {
    ($name:ident, $info:ty) => {
        /// # Safety
        /// The driver must have accepted the create info.
        pub unsafe fn $name(info: &$info) -> Vec<Subpass> {
            // SAFETY: the caller's promise.
            unsafe {
                let subpasses = elements(info.p_subpasses, info.subpass_count).iter().map(|subpass| {
                    let colors = elements(subpass.p_color_attachments, subpass.color_attachment_count);
                    let [color, depth_stencil] = [colors, elements(subpass.p_depth_stencil_attachment, 1)]
                        .map(|references| references.iter().any(|reference| reference.attachment != vk::ATTACHMENT_UNUSED));
                    Subpass { color, depth_stencil }
                });
                subpasses.collect()
            }
        }
    };
}

impl Subpass {
    subpasses!(all, vk::RenderPassCreateInfo);
    subpasses!(all2, vk::RenderPassCreateInfo2);
}

/// Where the answer lies in a library that is linked in, a part counts as used: reading it is checked, and so does no harm.
#[derive(Default)]
pub struct Pipeline {
    pub has_shaders: bool,
    pub has_vertex_input: bool,
    pub has_tessellation: bool,
    pub has_rasterization: bool,
    pub has_viewports: bool,
    pub has_multisampling: bool,
    pub has_depth_stencil: bool,
    pub has_blending: bool,
    pub has_rendering_formats: bool,
    /// In the program's memory, for the length of the call.
    dynamic: &'static [DynamicState],
}

impl Pipeline {
    /// # Safety
    /// `memory` must be checked.
    pub unsafe fn read(info: u64, memory: &mut Memory, device: Option<&Device>) -> Pipeline {
        // SAFETY: `memory` checks each read, and any bits are valid in these structs.
        unsafe {
            let Some(info) = memory.read(info as *const vk::GraphicsPipelineCreateInfo) else { return Pipeline::default() };
            let parts = parts(info, memory);
            let [vertex_input, pre_rasterization, fragment, output] =
                [Part::VERTEX_INPUT_INTERFACE, Part::PRE_RASTERIZATION_SHADERS, Part::FRAGMENT_SHADER, Part::FRAGMENT_OUTPUT_INTERFACE]
                    .map(|part| parts.contains(part));
            let dynamic =
                memory.read(info.p_dynamic_state).map_or(&[][..], |state| memory.slice(state.p_dynamic_states, state.dynamic_state_count));
            let stages = if pre_rasterization { memory.slice(info.p_stages, info.stage_count) } else { &[] };
            let has_stage = |wanted| stages.iter().any(|stage| stage.stage.intersects(wanted));
            let discards = pre_rasterization
                && !dynamic.contains(&DynamicState::RASTERIZER_DISCARD_ENABLE)
                && memory.read(info.p_rasterization_state).is_some_and(|state| state.rasterizer_discard_enable != 0);
            let subpass = if info.render_pass.is_null() {
                let formats = memory.find::<vk::PipelineRenderingCreateInfo>(info.p_next).copied().unwrap_or_default();
                let has_depth_format = [formats.depth_attachment_format, formats.stencil_attachment_format] != [vk::Format::UNDEFINED; 2];
                // Without the output interface, the formats are not known yet.
                Subpass { color: formats.color_attachment_count > 0, depth_stencil: has_depth_format || !output }
            } else {
                let known =
                    |device: &Device| lock(&device.render_passes).get(info.render_pass.as_raw())?.get(info.subpass as usize).copied();
                device.and_then(known).unwrap_or(Subpass { color: true, depth_stencil: true })
            };
            Pipeline {
                has_shaders: pre_rasterization || fragment,
                has_vertex_input: vertex_input && (!has_stage(ShaderStageFlags::MESH_EXT) || has_stage(ShaderStageFlags::VERTEX)),
                has_tessellation: has_stage(ShaderStageFlags::TESSELLATION_CONTROL | ShaderStageFlags::TESSELLATION_EVALUATION),
                has_rasterization: pre_rasterization,
                has_viewports: pre_rasterization && !discards,
                has_multisampling: (fragment || output) && !discards,
                has_depth_stencil: fragment && !discards && subpass.depth_stencil,
                has_blending: output && !discards && subpass.color,
                has_rendering_formats: output && info.render_pass.is_null(),
                dynamic,
            }
        }
    }

    /// Whether none of these states is dynamic.
    pub fn is_static(&self, states: &[DynamicState]) -> bool {
        !states.iter().any(|state| self.dynamic.contains(state))
    }

    pub fn has_blend_attachments(&self) -> bool {
        let states = [DynamicState::COLOR_BLEND_ENABLE_EXT, DynamicState::COLOR_BLEND_EQUATION_EXT, DynamicState::COLOR_WRITE_MASK_EXT];
        states.iter().any(|state| self.is_static(&[*state]))
    }
}

/// The parts that this create info describes itself.
unsafe fn parts(info: &vk::GraphicsPipelineCreateInfo, memory: &mut Memory) -> Part {
    // SAFETY: as in `Pipeline::read`.
    unsafe {
        if let Some(library) = memory.find::<vk::GraphicsPipelineLibraryCreateInfoEXT>(info.p_next) {
            return library.flags;
        }
        let is_library = match memory.find::<vk::PipelineCreateFlags2CreateInfoKHR>(info.p_next) {
            Some(wide) => wide.flags.contains(vk::PipelineCreateFlags2KHR::LIBRARY),
            None => info.flags.contains(vk::PipelineCreateFlags::LIBRARY_KHR),
        };
        let links = memory.find::<vk::PipelineLibraryCreateInfoKHR>(info.p_next).is_some_and(|libraries| libraries.library_count > 0);
        Part::from_raw(if is_library || links { 0 } else { !0 })
    }
}
