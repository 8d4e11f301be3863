use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::pipeline::Stage;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;

/// A shader of `VK_EXT_shader_object`.
pub struct ShaderObject {
    create: OwnedStruct,
    pub stage: Arc<Stage>,
    /// Its set layouts and push constant ranges.
    pub layout: PipelineLayout,
}

impl Model for ShaderObject {
    fn create(new: &Creation) -> ShaderObject {
        let info: vk::ShaderCreateInfoEXT = new.info();
        let stage = Arc::new(Stage::of_shader_object(new.keep(info), info));
        ShaderObject { create: new.keep(info), stage, layout: PipelineLayout::of_shader_object(new, info) }
    }
}

impl ShaderObject {
    pub fn info(&self) -> vk::ShaderCreateInfoEXT<'_> {
        self.create.view()
    }
}
