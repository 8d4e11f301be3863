//! The shaders that are bound at one bind point, whether a pipeline or shader objects give them.

use vk::{PipelineCreateFlags2 as Flags, ShaderStageFlags as Stages};
use vkcheck_shader::{Descriptor as Variable, Reflection};

use crate::object::ObjectId;
use crate::pipeline::{Graphics, Pipeline, Stage};
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::recording::BoundShaderObjects;

/// What one bind point holds.
#[derive(Default)]
pub enum Shaders {
    #[default]
    Unbound,
    /// With the last call that bound any of it.
    Known { program: Program, call: u64 },
    /// A handle that was not valid, or whatever generated commands left behind.
    Unknown,
}

#[derive(Clone)]
pub enum Program {
    Pipeline(Ref<Pipeline>),
    Objects(Arc<BoundShaderObjects>),
}

/// Where shaders find their descriptors.
#[derive(Clone, Copy, PartialEq)]
pub enum DescriptorSource {
    Sets,
    Buffers,
    Heaps,
}

/// A variable that a shader statically uses.
#[derive(Clone, Copy)]
pub struct ShaderVariable<'p> {
    pub stage: &'p Stage,
    pub shader: &'p Reflection,
    pub variable: &'p Variable,
    pub set: u32,
    pub binding: u32,
}

/// Written out, since nested adapters cost several times as much, at each change of a set.
struct ShaderVariables<'p> {
    stages: std::slice::Iter<'p, Arc<Stage>>,
    skips_fragment: bool,
    current: Option<(&'p Stage, &'p Reflection)>,
    rest: std::slice::Iter<'p, Variable>,
}

impl<'p> Iterator for ShaderVariables<'p> {
    type Item = ShaderVariable<'p>;

    #[inline(always)]
    fn next(&mut self) -> Option<ShaderVariable<'p>> {
        loop {
            if let Some(variable) = self.rest.next() {
                if let (Some((stage, shader)), Some(set), Some(binding)) = (self.current, variable.set, variable.binding) {
                    return Some(ShaderVariable { stage, shader, variable, set, binding });
                }
                continue;
            }
            let stage = self.stages.next()?;
            if let Some(shader) = stage.reflection().filter(|_| !self.skips_fragment || stage.stage != Stages::FRAGMENT) {
                (self.current, self.rest) = (Some((&**stage, shader)), shader.descriptors.iter());
            }
        }
    }
}

impl Program {
    #[inline]
    pub fn pipeline(&self) -> Option<&Ref<Pipeline>> {
        if let Program::Pipeline(pipeline) = self { Some(pipeline) } else { None }
    }

    #[inline]
    pub fn objects(&self) -> Option<&BoundShaderObjects> {
        if let Program::Objects(objects) = self { Some(objects) } else { None }
    }

    #[inline]
    pub fn stages(&self) -> &[Arc<Stage>] {
        match self {
            Program::Pipeline(pipeline) => &pipeline.stages,
            Program::Objects(objects) => &objects.stages,
        }
    }

    #[inline]
    pub fn stage(&self, stage: Stages) -> Option<&Stage> {
        self.stages().iter().find(|it| it.stage == stage).map(|it| &**it)
    }

    /// `None` unless it is for graphics, and all of its state is known.
    #[inline]
    pub fn graphics(&self) -> Option<&Graphics> {
        let graphics = match self {
            Program::Pipeline(pipeline) => pipeline.graphics.as_deref(),
            Program::Objects(objects) => objects.graphics.as_ref(),
        };
        graphics.filter(|graphics| graphics.is_known)
    }

    /// What the sets and push constants of a stage have to be compatible with. Each shader object has its own.
    #[inline]
    pub fn layout_of(&self, stage: &Stage) -> Option<ProgramLayout<'_>> {
        match self {
            Program::Pipeline(pipeline) => pipeline.layout.as_ref().map(|layout| ProgramLayout { layout, created: layout.meta.created }),
            Program::Objects(objects) => objects.get(stage.stage).map(|it| ProgramLayout { layout: &it.layout, created: it.meta.created }),
        }
    }

    #[inline]
    pub fn descriptor_source(&self) -> DescriptorSource {
        match self {
            Program::Pipeline(pipeline) if pipeline.flags.contains(Flags::DESCRIPTOR_HEAP_EXT) => DescriptorSource::Heaps,
            Program::Pipeline(pipeline) if pipeline.flags.contains(Flags::DESCRIPTOR_BUFFER_EXT) => DescriptorSource::Buffers,
            Program::Pipeline(_) => DescriptorSource::Sets,
            Program::Objects(objects) => objects.descriptor_source,
        }
    }

    /// See [`Pipeline::may_skip`].
    #[inline]
    pub fn may_skip(&self, stage: &Stage) -> bool {
        self.pipeline().is_some_and(|pipeline| pipeline.may_skip(stage.stage))
    }

    /// Leaves out a fragment shader behind a rasterizer that discards for good.
    #[inline]
    pub fn running_stages(&self) -> impl Iterator<Item = &Stage> {
        let discards = || self.pipeline().and_then(|pipeline| pipeline.graphics.as_ref()).is_some_and(|it| it.discards());
        self.stages().iter().map(|it| &**it).filter(move |stage| stage.stage != Stages::FRAGMENT || !discards())
    }

    #[inline]
    pub fn variables(&self) -> impl Iterator<Item = ShaderVariable<'_>> {
        let skips_fragment = self.pipeline().and_then(|pipeline| pipeline.graphics.as_ref()).is_some_and(|it| it.discards());
        ShaderVariables { stages: self.stages().iter(), skips_fragment, current: None, rest: [].iter() }
    }

    /// A shader whose code is not known may use any set of its layout.
    pub(super) fn may_use_set(&self, number: u32) -> bool {
        if !self.stages().is_empty() && self.stages().iter().all(|stage| stage.reflection().is_some()) {
            return self.variables().any(|it| it.set == number);
        }
        match self {
            Program::Pipeline(pipeline) => pipeline.layout.as_ref().is_some_and(|layout| layout.set(number).is_some()),
            Program::Objects(objects) => objects.all().any(|object| object.layout.set(number).is_some()),
        }
    }

    /// Equal for programs that run the same shaders.
    pub(super) fn key(&self) -> smallvec::SmallVec<[ObjectId; 2]> {
        match self {
            Program::Pipeline(pipeline) => [pipeline.meta.id].into_iter().collect(),
            Program::Objects(objects) => objects.all().map(|object| object.meta.id).collect(),
        }
    }

    /// Prints as `pipeline "opaque"`, or as `the set of shader objects`.
    pub fn name<'n>(&'n self, cx: &'n Context) -> impl std::fmt::Display + 'n {
        ProgramName(cx, self)
    }
}

#[derive(Clone, Copy)]
pub struct ProgramLayout<'p> {
    pub layout: &'p PipelineLayout,
    /// The call that described it.
    pub created: u64,
}

struct ProgramName<'n>(&'n Context<'n>, &'n Program);

impl std::fmt::Display for ProgramName<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.1 {
            Program::Pipeline(pipeline) => self.0.name(pipeline).fmt(f),
            Program::Objects(objects) => match objects.all().collect::<Vec<_>>()[..] {
                [only] => self.0.name(only).fmt(f),
                _ => f.write_str("the set of shader objects"),
            },
        }
    }
}
