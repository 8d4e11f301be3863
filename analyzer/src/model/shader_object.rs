use std::sync::OnceLock;

use vkcheck_shader::Reflection;

use crate::prelude::*;

/// A shader of `VK_EXT_shader_object`.
pub struct ShaderObject {
    create: Kept,
    pub stage: vk::ShaderStageFlags,
    /// Sorted. `None` when the trace lacks them.
    pub push_constants: Option<Vec<PushRange>>,
    reflection: OnceLock<Option<Arc<Reflection>>>,
}

impl Model for ShaderObject {
    fn create(new: &Creation) -> ShaderObject {
        let info: vk::ShaderCreateInfoEXT = new.info();
        let range = |it: vk::PushConstantRange| PushRange { offset: it.offset(), size: it.size(), stages: it.stage_flags() };
        let mut ranges: Vec<_> = info.push_constant_ranges().iter().map(range).collect();
        ranges.sort_unstable();
        let push_constants = (ranges.len() == info.push_constant_range_count() as usize).then_some(ranges);
        ShaderObject { create: new.keep(info), stage: info.stage(), push_constants, reflection: OnceLock::new() }
    }
}

impl ShaderObject {
    pub fn info(&self) -> vk::ShaderCreateInfoEXT<'_> {
        self.create.view()
    }

    /// As [`Stage::reflection`]. `None` for code in a driver's own form.
    pub fn reflection(&self) -> Option<&Reflection> {
        let info = Some(self.info()).filter(|info| info.code_type() == vk::ShaderCodeTypeEXT::SPIRV)?;
        self.reflection
            .get_or_init(|| ShaderCode::of(info.code())?.reflect_stage(self.stage, info.name(), info.specialization_info()))
            .as_deref()
    }
}
