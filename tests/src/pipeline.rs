//! Shaders, render passes and graphics pipelines.

use crate::Gpu;
use ash::vk;

pub const COLOR_FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;

static VIEWPORT: [vk::Viewport; 1] = [vk::Viewport { x: 0.0, y: 0.0, width: 16.0, height: 16.0, min_depth: 0.0, max_depth: 1.0 }];
static SCISSOR: [vk::Rect2D; 1] = [vk::Rect2D { offset: vk::Offset2D { x: 0, y: 0 }, extent: vk::Extent2D { width: 16, height: 16 } }];
static OPAQUE: [vk::PipelineColorBlendAttachmentState; 1] = [vk::PipelineColorBlendAttachmentState {
    blend_enable: vk::FALSE,
    src_color_blend_factor: vk::BlendFactor::ONE,
    dst_color_blend_factor: vk::BlendFactor::ZERO,
    color_blend_op: vk::BlendOp::ADD,
    src_alpha_blend_factor: vk::BlendFactor::ONE,
    dst_alpha_blend_factor: vk::BlendFactor::ZERO,
    alpha_blend_op: vk::BlendOp::ADD,
    color_write_mask: vk::ColorComponentFlags::RGBA,
}];

/// The parts of a valid pipeline with one 16x16 color attachment. Change what differs, then take [`PipelineState::info`].
pub struct PipelineState<'a> {
    pub stages: [vk::PipelineShaderStageCreateInfo<'a>; 2],
    pub vertex_input: vk::PipelineVertexInputStateCreateInfo<'a>,
    pub viewport: vk::PipelineViewportStateCreateInfo<'a>,
    pub rasterization: vk::PipelineRasterizationStateCreateInfo<'a>,
    pub blend: vk::PipelineColorBlendStateCreateInfo<'a>,
    pub dynamic: vk::PipelineDynamicStateCreateInfo<'a>,
    assembly: vk::PipelineInputAssemblyStateCreateInfo<'a>,
    multisample: vk::PipelineMultisampleStateCreateInfo<'a>,
}

impl PipelineState<'_> {
    pub fn new([vertex, fragment]: [vk::ShaderModule; 2]) -> Self {
        let stage = |stage, module| vk::PipelineShaderStageCreateInfo::default().stage(stage).module(module).name(c"main");
        PipelineState {
            stages: [stage(vk::ShaderStageFlags::VERTEX, vertex), stage(vk::ShaderStageFlags::FRAGMENT, fragment)],
            vertex_input: Default::default(),
            viewport: vk::PipelineViewportStateCreateInfo::default().viewports(&VIEWPORT).scissors(&SCISSOR),
            rasterization: vk::PipelineRasterizationStateCreateInfo::default().line_width(1.0),
            blend: vk::PipelineColorBlendStateCreateInfo::default().attachments(&OPAQUE),
            dynamic: Default::default(),
            assembly: vk::PipelineInputAssemblyStateCreateInfo::default().topology(vk::PrimitiveTopology::TRIANGLE_LIST),
            multisample: vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(vk::SampleCountFlags::TYPE_1),
        }
    }

    pub fn info(&self, layout: vk::PipelineLayout, render_pass: vk::RenderPass) -> vk::GraphicsPipelineCreateInfo<'_> {
        vk::GraphicsPipelineCreateInfo::default()
            .stages(&self.stages)
            .vertex_input_state(&self.vertex_input)
            .input_assembly_state(&self.assembly)
            .viewport_state(&self.viewport)
            .rasterization_state(&self.rasterization)
            .multisample_state(&self.multisample)
            .color_blend_state(&self.blend)
            .dynamic_state(&self.dynamic)
            .layout(layout)
            .render_pass(render_pass)
    }
}

impl Gpu {
    pub unsafe fn shader(&self, spirv: &[u8]) -> vk::ShaderModule {
        assert!(!spirv.is_empty(), "built without glslangValidator (Debian: glslang-tools): install it and build again");
        let code = ash::util::read_spv(&mut std::io::Cursor::new(spirv)).unwrap();
        unsafe { self.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None).unwrap() }
    }

    /// A vertex and a fragment shader that use no resources.
    pub unsafe fn plain_shaders(&self) -> [vk::ShaderModule; 2] {
        unsafe { [self.shader(crate::spirv!("plain.vert")), self.shader(crate::spirv!("plain.frag"))] }
    }

    pub unsafe fn pipeline(&self, info: vk::GraphicsPipelineCreateInfo) -> vk::Pipeline {
        unsafe { self.create_graphics_pipelines(vk::PipelineCache::null(), &[info], None).unwrap()[0] }
    }

    /// One subpass that clears `colors` attachments (0 or 1), ordered after the passes before it.
    pub unsafe fn render_pass(&self, colors: usize) -> vk::RenderPass {
        let layout = vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL;
        let attachments = [vk::AttachmentDescription::default()
            .format(COLOR_FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .stencil_load_op(vk::AttachmentLoadOp::DONT_CARE)
            .final_layout(layout)];
        let references = [vk::AttachmentReference { attachment: 0, layout }];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&references[..colors])];
        let (stage, access) = (vk::PipelineStageFlags::COLOR_ATTACHMENT_OUTPUT, vk::AccessFlags::COLOR_ATTACHMENT_WRITE);
        let dependency = vk::SubpassDependency::default().src_subpass(vk::SUBPASS_EXTERNAL);
        let dependencies = [dependency.src_stage_mask(stage).dst_stage_mask(stage).src_access_mask(access).dst_access_mask(access)];
        let info =
            vk::RenderPassCreateInfo::default().attachments(&attachments[..colors]).subpasses(&subpasses).dependencies(&dependencies);
        unsafe { self.create_render_pass(&info, None).unwrap() }
    }
}
