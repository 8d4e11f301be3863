//! The state of a graphics pipeline, part by part.

use vk::DynamicState as D;

use crate::owned_struct::OwnedStruct;
use crate::pipeline::{
    ALL_PARTS, DynamicStates, FRAGMENT_OUTPUT, FRAGMENT_SHADER, GraphicsInfo, PRE_RASTERIZATION, Parts, RENDER_PASS_PARTS, Reads,
    SHADER_PARTS, StateValues, linked_libraries,
};
use crate::pipeline_layout::PipelineLayout;
use crate::prelude::*;
use crate::render_pass::RenderPass;

/// A create info that supplies some parts: the pipeline's own, or a library's.
pub struct Source {
    create: OwnedStruct,
    reads: Reads,
    pub layout: Option<Ref<PipelineLayout>>,
    /// `None` for dynamic rendering, and for a handle that was not valid.
    pub render_pass: Option<Ref<RenderPass>>,
}

impl Source {
    /// A kept copy: a finding must point at the struct in the call itself.
    #[inline]
    pub fn info(&self) -> GraphicsInfo<'_> {
        GraphicsInfo { raw: self.create.view(), reads: self.reads }
    }
}

#[derive(Default)]
pub struct Graphics {
    /// By the position of the part's bit.
    sources: [Option<Arc<Source>>; 4],
    /// The parts that it or its libraries declare.
    pub parts: Parts,
    pub dynamic: DynamicStates,
    /// The states that binding it overwrites.
    pub fixed: DynamicStates,
    /// Of the states that are not dynamic.
    pub values: StateValues,
    pub stage_flags: vk::ShaderStageFlags,
    /// False if a library was not valid, or the trace lacks the libraries, the stages or the dynamic states.
    pub is_known: bool,
}

impl Graphics {
    pub(super) fn link(cx: &Context, call: &OwnedStruct, own: GraphicsInfo) -> Graphics {
        let raw = own.raw;
        let has_dynamic_states = raw
            .dynamic_state()
            .get()
            .map_or(raw.dynamic_state().is_null(), |state| state.dynamic_states().len() == state.dynamic_state_count() as usize);
        let has_stages = !own.declared.intersects(SHADER_PARTS) || raw.stages().len() == raw.stage_count() as usize;
        let mut graphics = Graphics { is_known: has_dynamic_states && has_stages, ..Graphics::default() };
        let (layout, render_pass) = (cx.get(raw.layout()).cloned(), cx.get(raw.render_pass()).cloned());
        graphics.add(&Arc::new(Source { create: call.part(raw.node()), reads: own.reads, layout, render_pass }));
        let mut missing = raw.chained().map_or(0, vk::PipelineLibraryCreateInfoKHR::library_count) as usize;
        for library in linked_libraries(cx, raw).filter_map(|library| library.graphics.as_ref()) {
            library.sources.iter().flatten().for_each(|source| graphics.add(source));
            missing -= usize::from(library.is_known);
        }
        graphics.is_known &= missing == 0;
        graphics.fixed = graphics.fixed_states();
        graphics.values = StateValues::of(&graphics);
        graphics
    }

    /// Shader objects have all parts, and no create info for any.
    pub(crate) fn of_shader_objects(dynamic: DynamicStates, stage_flags: vk::ShaderStageFlags, is_known: bool) -> Graphics {
        Graphics { parts: ALL_PARTS, dynamic, stage_flags, is_known, ..Graphics::default() }
    }

    fn fixed_states(&self) -> DynamicStates {
        let parts = self.part(PRE_RASTERIZATION).map_or(self.parts, GraphicsInfo::needed_parts);
        let wider = [
            (D::VIEWPORT_WITH_COUNT, D::VIEWPORT),
            (D::SCISSOR_WITH_COUNT, D::SCISSOR),
            (D::VERTEX_INPUT_EXT, D::VERTEX_INPUT_BINDING_STRIDE),
        ];
        let implied = wider.into_iter().filter(|(wide, _)| self.dynamic.has(*wide)).map(|(_, narrow)| narrow);
        DynamicStates::of_parts(parts) - self.dynamic - implied.collect()
    }

    fn add(&mut self, source: &Arc<Source>) {
        let new = source.reads.declared - self.parts;
        new.bits().for_each(|part| self.sources[part.0.trailing_zeros() as usize] = Some(source.clone()));
        self.parts |= new;
        self.dynamic = self.dynamic | (source.reads.dynamic & DynamicStates::of_parts(new));
        self.stage_flags |= source.reads.stage_flags;
    }

    /// What supplies one part.
    #[inline]
    pub fn source(&self, part: Parts) -> Option<&Source> {
        self.sources.get(part.0.trailing_zeros() as usize)?.as_deref()
    }

    /// The create info that supplies one part: `graphics.part(VERTEX_INPUT)?.input_assembly()`.
    #[inline]
    pub fn part(&self, part: Parts) -> Option<GraphicsInfo<'_>> {
        self.source(part).map(Source::info)
    }

    /// Where its render pass and subpass, or its view mask, come from.
    pub fn target(&self) -> Option<&Source> {
        RENDER_PASS_PARTS.bits().find_map(|part| self.source(part))
    }

    /// Whether rasterization is off for good.
    pub fn discards(&self) -> bool {
        self.part(PRE_RASTERIZATION).is_some_and(GraphicsInfo::discards)
    }

    pub fn multisample(&self) -> Option<vk::PipelineMultisampleStateCreateInfo<'_>> {
        [FRAGMENT_OUTPUT, FRAGMENT_SHADER].into_iter().find_map(|part| self.part(part)?.multisample())
    }
}
