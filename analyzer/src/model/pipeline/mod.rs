//! Pipelines, with the state of linked libraries merged in.

mod dynamic_states;
mod graphics;
mod graphics_info;
mod sampling;
mod values;

pub use dynamic_states::*;
pub use graphics::*;
pub use graphics_info::*;
pub use sampling::*;
pub use values::*;

use std::sync::OnceLock;

use vkcheck_shader::Reflection;

use crate::prelude::*;

/// Four parts need no more, and a wrong program cannot make the lists grow without end.
const MOST_LIBRARIES: usize = 16;

pub struct Pipeline {
    /// `None` for a kind of pipeline that is not modelled.
    pub bind_point: Option<vk::PipelineBindPoint>,
    /// From `VkPipelineCreateFlags2CreateInfo` if there is one.
    pub flags: vk::PipelineCreateFlags2,
    pub layout: Option<Ref<PipelineLayout>>,
    /// Its own stages in the order of `pStages`, then those of its libraries. Only for graphics and compute.
    pub stages: Vec<Stage>,
    pub graphics: Option<Box<Graphics>>,
    /// The graphics libraries that it links, directly or not.
    pub libraries: Vec<Ref<Pipeline>>,
}

#[derive(Clone)]
pub struct Stage {
    create: Kept,
    pub stage: vk::ShaderStageFlags,
    /// Its module's, or that chained to it. `None` when the trace lacks it.
    pub code: Option<Arc<ShaderCode>>,
    reflection: OnceLock<Option<Arc<Reflection>>>,
}

impl Stage {
    pub fn described_by(cx: &Context, call: &Kept, info: vk::PipelineShaderStageCreateInfo) -> Stage {
        let module = cx.get(info.module());
        let inline = info.chained::<vk::ShaderModuleCreateInfo>().filter(|_| info.module().is_null());
        let code = module.map_or_else(|| ShaderCode::of(inline?.code()), |module| module.code.clone());
        Stage { create: call.part(info.node()), stage: info.stage(), code, reflection: OnceLock::new() }
    }

    /// What its entry point does once specialized, made on first use. `None` if the code is unknown or malformed, or
    /// lacks the entry point.
    #[inline]
    pub fn reflection(&self) -> Option<&Reflection> {
        let reflect = || self.code.as_ref()?.reflect_stage(self.stage, self.info().name(), self.info().specialization_info());
        self.reflection.get_or_init(reflect).as_deref()
    }

    /// A kept copy: a finding must point at the struct in the call itself.
    pub fn info(&self) -> vk::PipelineShaderStageCreateInfo<'_> {
        self.create.view()
    }
}

/// The flags that count, for any struct that `VkPipelineCreateFlags2CreateInfo` extends.
pub fn pipeline_flags<'a>(info: impl View<'a>, narrow: vk::PipelineCreateFlags) -> vk::PipelineCreateFlags2 {
    info.chained().map_or(vk::PipelineCreateFlags2(narrow.0), vk::PipelineCreateFlags2CreateInfo::flags)
}

impl Model for Pipeline {
    fn create(new: &Creation) -> Pipeline {
        if let Some(call) = new.call_as::<cmd::CreateGraphicsPipelines>() {
            Pipeline::graphics_described_by(new, &new.keep(call), new.info())
        } else if let Some(call) = new.call_as::<cmd::CreateComputePipelines>() {
            Pipeline::compute_described_by(new, &new.keep(call), new.info())
        } else if new.call_as::<cmd::CreateRayTracingPipelinesKHR>().is_some() {
            let info: vk::RayTracingPipelineCreateInfoKHR = new.info();
            Pipeline::bare(Some(vk::PipelineBindPoint::RAY_TRACING_KHR), pipeline_flags(info, info.flags()), new.get(info.layout()))
        } else if new.call_as::<cmd::CreateRayTracingPipelinesNV>().is_some() {
            let info: vk::RayTracingPipelineCreateInfoNV = new.info();
            Pipeline::bare(Some(vk::PipelineBindPoint::RAY_TRACING_KHR), pipeline_flags(info, info.flags()), new.get(info.layout()))
        } else {
            Pipeline::bare(None, vk::PipelineCreateFlags2::EMPTY, None)
        }
    }
}

impl Pipeline {
    fn bare(bind_point: Option<vk::PipelineBindPoint>, flags: vk::PipelineCreateFlags2, layout: Option<&Ref<PipelineLayout>>) -> Pipeline {
        Pipeline { bind_point, flags, layout: layout.cloned(), stages: Vec::new(), graphics: None, libraries: Vec::new() }
    }

    /// `call` is `Kept::of` the call that holds `info`, made once for all of its create infos.
    pub fn compute_described_by(cx: &Context, call: &Kept, info: vk::ComputePipelineCreateInfo) -> Pipeline {
        let bare = Pipeline::bare(Some(vk::PipelineBindPoint::COMPUTE), pipeline_flags(info, info.flags()), cx.get(info.layout()));
        Pipeline { stages: vec![Stage::described_by(cx, call, info.stage())], ..bare }
    }

    /// As [`Pipeline::compute_described_by`].
    pub fn graphics_described_by(cx: &Context, call: &Kept, info: vk::GraphicsPipelineCreateInfo) -> Pipeline {
        let own = GraphicsInfo::of(cx, info);
        let mut stages: Vec<Stage> = own.stages().iter().map(|stage| Stage::described_by(cx, call, stage)).collect();
        for stage in linked_libraries(cx, info).flat_map(|library| &library.stages) {
            if stages.iter().all(|known| known.stage != stage.stage) {
                stages.push(stage.clone());
            }
        }
        let nested = linked_libraries(cx, info).flat_map(|library| std::iter::once(library).chain(&library.libraries));
        let libraries = nested.take(MOST_LIBRARIES).cloned().collect();
        let bare = Pipeline::bare(Some(vk::PipelineBindPoint::GRAPHICS), pipeline_flags(info, info.flags()), cx.get(info.layout()));
        Pipeline { graphics: Some(Box::new(Graphics::link(cx, call, own))), stages, libraries, ..bare }
    }

    pub fn stage(&self, stage: vk::ShaderStageFlags) -> Option<&Stage> {
        self.stages.iter().find(|it| it.stage == stage)
    }

    pub fn is_library(&self) -> bool {
        self.flags.contains(vk::PipelineCreateFlags2::LIBRARY_KHR)
    }
}

pub struct PipelineCache {
    pub flags: vk::PipelineCacheCreateFlags,
}

impl Model for PipelineCache {
    fn create(new: &Creation) -> PipelineCache {
        PipelineCache { flags: new.info::<vk::PipelineCacheCreateInfo>().flags() }
    }
}
