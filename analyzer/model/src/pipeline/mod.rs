//! Pipelines, with the state of linked libraries merged in.

mod dynamic_states;
mod graphics;
mod graphics_info;
mod ray_tracing;
mod robustness;
mod sampling;
mod switches;
mod values;

pub use dynamic_states::*;
pub use graphics::*;
pub use graphics_info::*;
pub use ray_tracing::{LibraryInterface, RayTracing, RayTracingInfo, ShaderGroup};
pub use robustness::*;
pub(crate) use sampling::EFFECTS;
pub use sampling::*;
pub use switches::Switches;
pub use values::*;

use std::sync::OnceLock;

use vkcheck_api::node::Node;
use vkcheck_api::view::{Bytes, Element, Ptr};
use vkcheck_shader::Reflection;

use crate::lifecycle::Creation;
use crate::object::Model;
use crate::owned_struct::OwnedStruct;
use crate::pipeline_layout::PipelineLayout;
use crate::pipeline_queries::PipelineQueries;
use crate::prelude::*;
use crate::shader_module::ShaderCode;

/// Four parts need no more, and a wrong program cannot make the lists grow without end.
const MOST_LIBRARIES: usize = 16;

pub struct Pipeline {
    /// `None` for a kind of pipeline that is not modelled.
    pub bind_point: Option<vk::PipelineBindPoint>,
    /// From `VkPipelineCreateFlags2CreateInfo` if there is one.
    pub flags: vk::PipelineCreateFlags2,
    pub layout: Option<Ref<PipelineLayout>>,
    pub queries: PipelineQueries,
    pub robustness: Robustness,
    /// Its own stages in the order of `pStages`, then those of its libraries.
    pub stages: Vec<Arc<Stage>>,
    pub graphics: Option<Box<Graphics>>,
    pub ray_tracing: Option<Box<RayTracing>>,
    /// The graphics libraries that it links, directly or not.
    pub libraries: Vec<Ref<Pipeline>>,
}

/// One shader of a pipeline, or a shader object.
pub struct Stage {
    create: OwnedStruct,
    is_shader_object: bool,
    pub stage: vk::ShaderStageFlags,
    /// Its module's, or that chained to it. `None` when the trace lacks it.
    pub code: Option<Arc<ShaderCode>>,
    reflection: OnceLock<Option<Arc<Reflection>>>,
}

impl Stage {
    pub fn described_by(cx: &Context, call: &OwnedStruct, info: vk::PipelineShaderStageCreateInfo) -> Stage {
        let module = cx.get(info.module());
        let inline = info.chained::<vk::ShaderModuleCreateInfo>().filter(|_| info.module().is_null());
        let code = module.map_or_else(|| ShaderCode::of(inline?.code()), |module| module.code.clone());
        Stage { create: call.part(info.node()), is_shader_object: false, stage: info.stage(), code, reflection: OnceLock::new() }
    }

    /// `create` holds `info`. Code in a driver's own form counts as not known.
    pub fn of_shader_object(create: OwnedStruct, info: vk::ShaderCreateInfoEXT) -> Stage {
        let code = if info.code_type() == vk::ShaderCodeTypeEXT::SPIRV { ShaderCode::of(info.code()) } else { None };
        Stage { create, is_shader_object: true, stage: info.stage(), code, reflection: OnceLock::new() }
    }

    /// What its entry point does once specialized, made on first use. `None` if the code is unknown or malformed, or
    /// lacks the entry point.
    #[inline]
    pub fn reflection(&self) -> Option<&Reflection> {
        let reflect = || self.code.as_ref()?.reflect_stage(self.stage, self.entry_point(), self.specialization());
        self.reflection.get_or_init(reflect).as_deref()
    }

    /// A kept copy: a finding must point at the struct in the call itself. All zeros for a shader object.
    pub fn info(&self) -> vk::PipelineShaderStageCreateInfo<'_> {
        Element::read(if self.is_shader_object { Node::default() } else { self.create.view::<vk::PipelineShaderStageCreateInfo>().node() })
    }

    pub fn object_info(&self) -> Option<vk::ShaderCreateInfoEXT<'_>> {
        self.is_shader_object.then(|| self.create.view())
    }

    pub fn entry_point(&self) -> Bytes<'_> {
        self.object_info().map_or_else(|| self.info().name(), |info| info.name())
    }

    pub fn specialization(&self) -> Ptr<'_, vk::SpecializationInfo<'_>> {
        self.object_info().map_or_else(|| self.info().specialization_info(), |info| info.specialization_info())
    }

    /// A struct in the chain of either kind of create info.
    pub fn chained<'s, V: View<'s>>(&'s self) -> Option<V> {
        self.object_info().map_or_else(|| self.info().chained(), |info| info.chained())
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
        } else if let Some(call) = new.call_as::<cmd::CreateRayTracingPipelinesKHR>() {
            let info: vk::RayTracingPipelineCreateInfoKHR = new.info();
            Pipeline::ray_tracing_described_by(new, &new.keep(call), &info.into())
        } else if let Some(call) = new.call_as::<cmd::CreateRayTracingPipelinesNV>() {
            let info: vk::RayTracingPipelineCreateInfoNV = new.info();
            Pipeline::ray_tracing_described_by(new, &new.keep(call), &info.into())
        } else {
            Pipeline::bare(None, vk::PipelineCreateFlags2::EMPTY, None)
        }
    }
}

impl Pipeline {
    fn bare(bind_point: Option<vk::PipelineBindPoint>, flags: vk::PipelineCreateFlags2, layout: Option<&Ref<PipelineLayout>>) -> Pipeline {
        Pipeline {
            bind_point,
            flags,
            layout: layout.cloned(),
            queries: PipelineQueries::default(),
            robustness: Robustness::default(),
            stages: Vec::new(),
            graphics: None,
            ray_tracing: None,
            libraries: Vec::new(),
        }
    }

    /// `call` is `OwnedStruct::of` the call that holds `info`, made once for all of its create infos.
    pub fn compute_described_by(cx: &Context, call: &OwnedStruct, info: vk::ComputePipelineCreateInfo) -> Pipeline {
        let bare = Pipeline::bare(Some(vk::PipelineBindPoint::COMPUTE), pipeline_flags(info, info.flags()), cx.get(info.layout()));
        Pipeline { stages: vec![Arc::new(Stage::described_by(cx, call, info.stage()))], robustness: Robustness::of(info.chained()), ..bare }
    }

    /// As [`Pipeline::compute_described_by`].
    pub fn graphics_described_by(cx: &Context, call: &OwnedStruct, info: vk::GraphicsPipelineCreateInfo) -> Pipeline {
        let own = GraphicsInfo::of(cx, info);
        let mut stages: Vec<_> = own.stages().iter().map(|stage| Arc::new(Stage::described_by(cx, call, stage))).collect();
        for stage in linked_libraries(cx, info).flat_map(|library| &library.stages) {
            if stages.iter().all(|known| known.stage != stage.stage) {
                stages.push(stage.clone());
            }
        }
        let nested = linked_libraries(cx, info).flat_map(|library| std::iter::once(library).chain(&library.libraries));
        let libraries = nested.take(MOST_LIBRARIES).cloned().collect();
        let bare = Pipeline::bare(Some(vk::PipelineBindPoint::GRAPHICS), pipeline_flags(info, info.flags()), cx.get(info.layout()));
        Pipeline {
            graphics: Some(Box::new(Graphics::link(cx, call, own))),
            stages,
            libraries,
            robustness: Robustness::of(info.chained()),
            ..bare
        }
    }

    pub fn stage(&self, stage: vk::ShaderStageFlags) -> Option<&Stage> {
        self.stages.iter().find(|it| it.stage == stage).map(|it| &**it)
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
