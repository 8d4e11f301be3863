use vkcheck_api::view::Element;

use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::pipeline::Stage;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::DescriptorSource;

/// A shader of `VK_EXT_shader_object`.
pub struct ShaderObject {
    create: OwnedStruct,
    pub stage: Arc<Stage>,
    /// Its set layouts and push constant ranges.
    pub layout: PipelineLayout,
    pub flags: vk::ShaderCreateFlagsEXT,
    /// The stages that its call linked, with its own. Empty if it is not linked.
    pub linked_stages: vk::ShaderStageFlags,
    pub descriptor_source: DescriptorSource,
}

impl Model for ShaderObject {
    fn create(new: &Creation) -> ShaderObject {
        let info: vk::ShaderCreateInfoEXT = new.info();
        let stage = Arc::new(Stage::of_shader_object(new.keep(info), info));
        let (layout, flags) = (PipelineLayout::of_shader_object(new, info), info.flags());
        let mut linked_stages = vk::ShaderStageFlags::EMPTY;
        if is_linked(info) {
            let call: cmd::CreateShadersEXT = Element::read(new.record.args);
            linked_stages = call.create_infos().iter().filter(|it| is_linked(*it)).fold(linked_stages, |all, it| all | it.stage());
        }
        let descriptor_source = if flags.contains(vk::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP) {
            DescriptorSource::Heaps
        } else if layout.sets.iter().flatten().any(|set| set.flags.contains(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT)) {
            DescriptorSource::Buffers
        } else {
            DescriptorSource::Sets
        };
        ShaderObject { create: new.keep(info), stage, layout, flags, linked_stages, descriptor_source }
    }
}

pub fn is_linked(info: vk::ShaderCreateInfoEXT) -> bool {
    info.flags().contains(vk::ShaderCreateFlagsEXT::LINK_STAGE)
}

impl ShaderObject {
    pub fn info(&self) -> vk::ShaderCreateInfoEXT<'_> {
        self.create.view()
    }
}

/// Whether one call linked the two.
pub fn are_linked(one: &Ref<ShaderObject>, other: &Ref<ShaderObject>) -> bool {
    one.meta.created == other.meta.created && !one.linked_stages.is_empty() && !other.linked_stages.is_empty()
}
