use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;

pub struct UpdateTemplate {
    create: OwnedStruct,
    pub is_push: bool,
    /// Only for push descriptors.
    pub pipeline_layout: Option<Ref<PipelineLayout>>,
}

impl Model for UpdateTemplate {
    fn create(new: &Creation) -> UpdateTemplate {
        let info: vk::DescriptorUpdateTemplateCreateInfo = new.info();
        let is_push = info.template_type() == vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS;
        UpdateTemplate { create: new.keep(info), is_push, pipeline_layout: new.get(info.pipeline_layout()).filter(|_| is_push).cloned() }
    }
}

impl UpdateTemplate {
    pub fn info(&self) -> vk::DescriptorUpdateTemplateCreateInfo<'_> {
        self.create.view()
    }
}
