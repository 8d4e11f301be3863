use crate::prelude::*;

pub struct UpdateTemplate {
    create: Kept,
    pub is_push: bool,
    /// The layout of the sets that it updates, or of the set that it pushes.
    pub set_layout: Option<Ref<SetLayout>>,
    /// Only for push descriptors.
    pub pipeline_layout: Option<Ref<PipelineLayout>>,
}

impl Model for UpdateTemplate {
    fn create(new: &Creation) -> UpdateTemplate {
        let info: vk::DescriptorUpdateTemplateCreateInfo = new.info();
        let is_push = info.template_type() == vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS;
        UpdateTemplate {
            create: new.keep(info),
            is_push,
            set_layout: template_set_layout(new, info).cloned(),
            pipeline_layout: new.get(info.pipeline_layout()).filter(|_| is_push).cloned(),
        }
    }
}

impl UpdateTemplate {
    pub fn info(&self) -> vk::DescriptorUpdateTemplateCreateInfo<'_> {
        self.create.view()
    }
}

pub fn template_set_layout<'a>(cx: &Context<'a>, info: vk::DescriptorUpdateTemplateCreateInfo) -> Option<&'a Ref<SetLayout>> {
    match info.template_type() {
        vk::DescriptorUpdateTemplateType::PUSH_DESCRIPTORS => cx.get(info.pipeline_layout())?.set(info.set()),
        _ => cx.get(info.descriptor_set_layout()),
    }
}
