//! The layouts and execution sets of device-generated commands, and the memory that preprocessing them takes.

use vk::{IndirectCommandsTokenTypeEXT as Token, IndirectCommandsTokenTypeNV as TokenNv};

use crate::history::Answers;
use crate::lifecycle::Creation;
use crate::object::{Model, ObjectId};
use crate::owned_struct::OwnedStruct;
use crate::pipeline::Pipeline;
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::Action;
use crate::shader_object::ShaderObject;

/// A layout of `VK_EXT_device_generated_commands`.
pub struct IndirectCommandsLayout {
    create: OwnedStruct,
    /// `None` if it has no action token, or the trace lacks its tokens.
    pub action: Option<Action>,
    named_layout: Option<Ref<PipelineLayout>>,
    chained_layout: Option<PipelineLayout>,
    preprocess_memory: Answers<PreprocessQuestion, PreprocessMemory>,
}

/// What a token does, if it is an action token.
pub fn token_action(ty: Token) -> Option<Action> {
    match ty {
        Token::DRAW | Token::DRAW_COUNT => Some(Action::Draw),
        Token::DRAW_INDEXED | Token::DRAW_INDEXED_COUNT => Some(Action::IndexedDraw),
        Token::DRAW_MESH_TASKS | Token::DRAW_MESH_TASKS_COUNT | Token::DRAW_MESH_TASKS_NV | Token::DRAW_MESH_TASKS_COUNT_NV => {
            Some(Action::MeshDraw)
        }
        Token::DISPATCH => Some(Action::Dispatch),
        Token::TRACE_RAYS2 => Some(Action::TraceRays),
        _ => None,
    }
}

pub fn token_action_nv(ty: TokenNv) -> Option<Action> {
    match ty {
        TokenNv::DRAW => Some(Action::Draw),
        TokenNv::DRAW_INDEXED => Some(Action::IndexedDraw),
        TokenNv::DRAW_TASKS | TokenNv::DRAW_MESH_TASKS => Some(Action::MeshDraw),
        TokenNv::DISPATCH => Some(Action::Dispatch),
        _ => None,
    }
}

impl Model for IndirectCommandsLayout {
    fn create(new: &Creation) -> IndirectCommandsLayout {
        let info: vk::IndirectCommandsLayoutCreateInfoEXT = new.info();
        IndirectCommandsLayout {
            create: new.keep(info),
            action: info.tokens().iter().find_map(|token| token_action(token.ty())),
            named_layout: new.get(info.pipeline_layout()).cloned(),
            chained_layout: info.chained().map(|chained| PipelineLayout::described_by(new, chained)),
            preprocess_memory: Answers::default(),
        }
    }
}

impl IndirectCommandsLayout {
    pub fn info(&self) -> vk::IndirectCommandsLayoutCreateInfoEXT<'_> {
        self.create.view()
    }

    pub fn token(&self, ty: Token) -> Option<vk::IndirectCommandsLayoutTokenEXT<'_>> {
        self.info().tokens().iter().find(|token| token.ty() == ty)
    }

    /// The pipeline layout that it names, or else the one chained to it.
    pub fn pipeline_layout(&self) -> Option<&PipelineLayout> {
        self.named_layout.as_ref().map(|layout| &***layout).or(self.chained_layout.as_ref())
    }

    /// `None` unless the program or the layer has asked about just these commands.
    pub fn preprocess_memory(&self, cx: &Context, info: vk::GeneratedCommandsInfoEXT) -> Option<PreprocessMemory> {
        let counts = [info.max_sequence_count(), info.max_draw_count()];
        self.preprocess_memory.get(cx, &PreprocessQuestion::new(cx, info, info.indirect_execution_set(), counts)?)
    }
}

/// A layout of `VK_NV_device_generated_commands`.
pub struct IndirectCommandsLayoutNv {
    create: OwnedStruct,
    pub action: Option<Action>,
}

impl Model for IndirectCommandsLayoutNv {
    fn create(new: &Creation) -> IndirectCommandsLayoutNv {
        let info: vk::IndirectCommandsLayoutCreateInfoNV = new.info();
        IndirectCommandsLayoutNv {
            create: new.keep(info),
            action: info.tokens().iter().find_map(|token| token_action_nv(token.token_type())),
        }
    }
}

impl IndirectCommandsLayoutNv {
    pub fn info(&self) -> vk::IndirectCommandsLayoutCreateInfoNV<'_> {
        self.create.view()
    }

    pub fn has_token(&self, ty: TokenNv) -> bool {
        self.info().tokens().iter().any(|token| token.token_type() == ty)
    }
}

/// The pipelines or the shader objects that generated commands choose among. Only the initial ones are followed.
pub struct IndirectExecutionSet {
    pub ty: vk::IndirectExecutionSetInfoTypeEXT,
    /// `maxPipelineCount` or `maxShaderCount`.
    pub capacity: Option<u32>,
    pub initial_pipeline: Option<Ref<Pipeline>>,
    /// Empty unless all of them are known.
    pub initial_shaders: Vec<Ref<ShaderObject>>,
}

impl Model for IndirectExecutionSet {
    fn create(new: &Creation) -> IndirectExecutionSet {
        let info: vk::IndirectExecutionSetCreateInfoEXT = new.info();
        let pipelines = info.info().pipeline_info().and_then(|it| it.get());
        let shaders = info.info().shader_info().and_then(|it| it.get());
        IndirectExecutionSet {
            ty: info.ty(),
            capacity: pipelines.map(|it| it.max_pipeline_count()).or(shaders.map(|it| it.max_shader_count())),
            initial_pipeline: pipelines.and_then(|it| new.get(it.initial_pipeline())).cloned(),
            initial_shaders: shaders
                .and_then(|it| it.initial_shaders().iter().map(|shader| new.get(shader).cloned()).collect())
                .unwrap_or_default(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct PreprocessMemory {
    pub size: u64,
    pub type_bits: u32,
    /// The call that asked.
    pub asked: u64,
}

/// All that the memory depends on, beside the layout.
#[derive(PartialEq, Eq, Hash)]
struct PreprocessQuestion {
    /// The execution set, or else the pipeline or the shader objects.
    shaders: Vec<ObjectId>,
    counts: [u32; 2],
}

impl PreprocessQuestion {
    fn new<'a>(cx: &Context, info: impl View<'a>, set: vk::IndirectExecutionSetEXT, counts: [u32; 2]) -> Option<PreprocessQuestion> {
        let shaders = if !set.is_null() {
            vec![cx.get(set)?.meta.id]
        } else if let Some(it) = info.chained::<vk::GeneratedCommandsPipelineInfoEXT>() {
            vec![cx.get(it.pipeline())?.meta.id]
        } else {
            let objects = info.chained::<vk::GeneratedCommandsShaderInfoEXT>()?.shaders();
            objects.iter().map(|shader| Some(cx.get(shader)?.meta.id)).collect::<Option<_>>()?
        };
        Some(PreprocessQuestion { shaders, counts })
    }
}

effects! {
    track! {
        GetGeneratedCommandsMemoryRequirementsEXT => |cx, call| {
            let Some((info, answer)) = call.info().get().zip(cx.outputs(call).memory_requirements().get()) else { return };
            let question = PreprocessQuestion::new(cx, info, info.indirect_execution_set(), [info.max_sequence_count(), info.max_draw_count()]);
            let Some((layout, question)) = cx.get(info.indirect_commands_layout()).zip(question) else { return };
            let needs = answer.memory_requirements();
            layout.preprocess_memory.learn(cx, question, PreprocessMemory { size: needs.size(), type_bits: needs.memory_type_bits(), asked: cx.call });
        },
    }
}
