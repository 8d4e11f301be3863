use std::sync::{Mutex, OnceLock, PoisonError};

use vk::ShaderStageFlags as Stages;
use vkcheck_api::format::Numeric;
use vkcheck_api::view::{Bytes, Ptr};
use vkcheck_shader::spirv::ExecutionModel;
use vkcheck_shader::{Module, ParseError, Reflection, ScalarKind, Specialization};

use crate::lifecycle::Creation;
use crate::object::Model;
use crate::prelude::*;

/// How many reflections a module keeps for pipelines yet to come.
const MOST_REFLECTIONS: usize = 64;

/// In the order in which they run.
pub const GRAPHICS_STAGES: [Stages; 7] = [
    Stages::TASK_EXT,
    Stages::MESH_EXT,
    Stages::VERTEX,
    Stages::TESSELLATION_CONTROL,
    Stages::TESSELLATION_EVALUATION,
    Stages::GEOMETRY,
    Stages::FRAGMENT,
];

const STAGE_MODELS: [(Stages, ExecutionModel); 16] = [
    (Stages::VERTEX, ExecutionModel::Vertex),
    (Stages::TESSELLATION_CONTROL, ExecutionModel::TessellationControl),
    (Stages::TESSELLATION_EVALUATION, ExecutionModel::TessellationEvaluation),
    (Stages::GEOMETRY, ExecutionModel::Geometry),
    (Stages::FRAGMENT, ExecutionModel::Fragment),
    (Stages::COMPUTE, ExecutionModel::GLCompute),
    (Stages::TASK_EXT, ExecutionModel::TaskEXT),
    (Stages::TASK_EXT, ExecutionModel::TaskNV),
    (Stages::MESH_EXT, ExecutionModel::MeshEXT),
    (Stages::MESH_EXT, ExecutionModel::MeshNV),
    (Stages::RAYGEN_KHR, ExecutionModel::RayGenerationKHR),
    (Stages::ANY_HIT_KHR, ExecutionModel::AnyHitKHR),
    (Stages::CLOSEST_HIT_KHR, ExecutionModel::ClosestHitKHR),
    (Stages::MISS_KHR, ExecutionModel::MissKHR),
    (Stages::INTERSECTION_KHR, ExecutionModel::IntersectionKHR),
    (Stages::CALLABLE_KHR, ExecutionModel::CallableKHR),
];

pub fn models_of_stage(stage: Stages) -> impl Iterator<Item = ExecutionModel> {
    STAGE_MODELS.into_iter().filter(move |(its, _)| *its == stage).map(|(_, model)| model)
}

/// Empty for a model that Vulkan has no stage for.
pub fn stage_of_model(model: ExecutionModel) -> Stages {
    STAGE_MODELS.into_iter().find(|(_, its)| *its == model).map_or(Stages::EMPTY, |(stage, _)| stage)
}

/// The kind of value that a shader sees in the first component of a format.
pub fn scalar_kind(format: vk::Format) -> Option<ScalarKind> {
    Some(match format.numeric()? {
        Numeric::UINT => ScalarKind::Unsigned,
        Numeric::SINT => ScalarKind::Signed,
        _ => ScalarKind::Float,
    })
}

pub struct ShaderModule {
    /// `None` when the trace lacks the code.
    pub code: Option<Arc<ShaderCode>>,
}

impl Model for ShaderModule {
    fn create(new: &Creation) -> ShaderModule {
        ShaderModule { code: ShaderCode::of(new.info::<vk::ShaderModuleCreateInfo>().code()) }
    }
}

type ReflectionKey = (Box<[u8]>, ExecutionModel, Specialization);

/// The code of a module, or the code chained to a pipeline's stage. It is parsed when a rule first needs it, which
/// keeps that work off the timeline.
pub struct ShaderCode {
    pub bytes: Box<[u8]>,
    parsed: OnceLock<Result<Arc<Module>, ParseError>>,
    reflections: Mutex<FxHashMap<ReflectionKey, Arc<Reflection>>>,
}

impl ShaderCode {
    pub fn of(code: Bytes) -> Option<Arc<ShaderCode>> {
        Some(Arc::new(ShaderCode { bytes: code.get()?.into(), parsed: OnceLock::new(), reflections: Mutex::default() }))
    }

    pub fn parsed(&self) -> Result<&Arc<Module>, &ParseError> {
        self.parsed.get_or_init(|| Module::parse(&self.bytes).map(Arc::new)).as_ref()
    }

    /// `None` if the code is malformed or has no such entry point.
    pub fn reflect(&self, name: &[u8], model: ExecutionModel, specialization: &Specialization) -> Option<Arc<Reflection>> {
        let key = (name.into(), model, specialization.clone());
        let lock = || self.reflections.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(&key) {
            return Some(known.clone());
        }
        let reflection = Arc::new(Reflection::new(self.parsed().ok()?, name, model, specialization)?);
        let mut reflections = lock();
        if reflections.len() >= MOST_REFLECTIONS {
            reflections.clear();
        }
        Some(reflections.entry(key).or_insert(reflection).clone())
    }

    pub fn reflect_stage(&self, stage: Stages, name: Bytes, info: Ptr<vk::SpecializationInfo>) -> Option<Arc<Reflection>> {
        let specialization = match info.get() {
            _ if info.is_null() || self.parsed().ok()?.spec_constants().next().is_none() => Specialization::default(),
            Some(info) if info.map_entries().len() == info.map_entry_count() as usize => {
                let entries = info.map_entries().iter().map(|entry| (entry.constant_id(), entry.offset(), entry.size() as usize));
                Specialization::new(entries, info.data().get())
            }
            _ => Specialization::unknown(),
        };
        models_of_stage(stage).find_map(|model| self.reflect(name.get()?, model, &specialization))
    }
}
