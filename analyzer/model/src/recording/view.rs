//! The one view of what is bound for a command that runs shaders. Draw, layout and hazard code reads only this.

use std::cell::Cell;

use vk::{DynamicState as D, PrimitiveTopology as Topology, ShaderStageFlags as Stages};
use vkcheck_shader::spirv::ExecutionMode as Mode;
use vkcheck_shader::{Access, Reflection};

use crate::command_buffer::{CommandBuffer, Recording};
use crate::layout::{LayoutConflict, LayoutNeed};
use crate::pipeline::{Graphics, Slots, StateValues, TESSELLATION_STAGES};
use crate::prelude::*;
use crate::recording::{
    Action, ActiveQuery, BoundSets, DynamicState, Heaps, Modes, Pass, Program, PushedConstants, Recorder, Shaders, State, VertexBuffers,
};

/// A cache is sound only if its reader has declared all the [`State`] that it reads. In a debug build, each accessor checks that.
#[derive(Clone, Copy)]
pub struct Bound<'r> {
    rec: &'r Recorder,
    pub action: Action,
    pub program: &'r Program,
    /// The last call that bound the pipeline or any of the shader objects.
    pub bound_by: u64,
    declared: State,
    /// Where [`Bound::also_reading`] tells the cache.
    extra_reads: Option<&'r Cell<State>>,
}

impl Recorder {
    /// `None` if no shaders are bound, or if it is not known which. It may read any state.
    #[inline]
    pub fn bound_for(&self, action: Action) -> Option<Bound<'_>> {
        let Shaders::Known { program, call } = self.bound.shaders(action.bind_point()) else { return None };
        Some(Bound { rec: self, action, program, bound_by: *call, declared: State::ALL, extra_reads: None })
    }
}

impl<'r> Bound<'r> {
    /// For a reader whose result is kept until some of this state changes.
    #[inline]
    pub fn reading(self, declared: State) -> Self {
        Bound { declared, ..self }
    }

    /// The same, for a cache that can also take [`Bound::also_reading`].
    #[inline]
    pub fn reading_and_noting(self, declared: State, extra_reads: &'r Cell<State>) -> Self {
        Bound { declared, extra_reads: Some(extra_reads), ..self }
    }

    /// Declares state that a reader seldom needs, so that its other results stay when that changes.
    #[inline]
    pub fn also_reading(self, state: State) -> Self {
        let Some(extra_reads) = self.extra_reads else { return self };
        extra_reads.set(extra_reads.get() | state);
        self.reading(self.declared | state)
    }

    #[inline(always)]
    #[track_caller]
    fn read(self, state: State) -> &'r Recorder {
        debug_assert!(self.declared.intersects(state), "this reads {state:?}, but has declared only {:?}", self.declared);
        self.rec
    }

    #[inline]
    pub fn buffer(self) -> &'r Ref<CommandBuffer> {
        &self.rec.buffer
    }

    #[inline]
    pub fn recording(self) -> &'r Recording {
        &self.rec.recording
    }

    /// The call that last left all bound state undefined, and why. Only for the story of a finding.
    pub fn lost(self) -> Option<(u64, &'static str)> {
        self.rec.bound.lost
    }

    #[inline]
    pub fn reflection(self, stage: Stages) -> Option<&'r Reflection> {
        self.program.stage(stage)?.reflection()
    }

    #[inline]
    #[track_caller]
    pub fn sets(self) -> &'r BoundSets {
        self.read(State::SETS).bound.sets(self.action)
    }

    #[inline]
    #[track_caller]
    pub fn descriptor_buffers(self) -> &'r super::DescriptorBuffers {
        &self.read(State::SETS).descriptor_buffers
    }

    #[inline]
    #[track_caller]
    pub fn push_constants(self) -> &'r PushedConstants {
        &self.read(State::PUSH_CONSTANTS).bound.constants
    }

    /// They change too often to be a kind of [`State`], so a cache has to compare [`super::PushedValues::call`].
    #[inline]
    pub(crate) fn pushed_values(self) -> &'r super::PushedValues {
        &self.rec.bound.constants.values
    }

    #[inline]
    #[track_caller]
    pub fn heaps(self) -> &'r Heaps {
        &self.read(State::HEAPS).heaps
    }

    #[inline]
    #[track_caller]
    pub fn dynamic(self) -> &'r DynamicState {
        &self.read(State::DYNAMIC).bound.dynamic
    }

    #[inline]
    #[track_caller]
    pub fn pass(self) -> Option<&'r Pass> {
        self.read(State::PASS).pass.as_ref()
    }

    #[inline]
    #[track_caller]
    pub fn vertex_buffers(self) -> &'r VertexBuffers {
        &self.read(State::VERTEX_BUFFERS).bound.vertices
    }

    #[inline]
    #[track_caller]
    pub fn modes(self) -> &'r Modes {
        &self.read(State::MODES).modes
    }

    #[inline]
    #[track_caller]
    pub fn active_queries(self) -> &'r [ActiveQuery] {
        &self.read(State::MODES).active_queries
    }

    /// What the recording knows against a need of the current command.
    #[inline]
    #[track_caller]
    pub fn layout_conflict(self, cx: &Context, need: &LayoutNeed) -> Option<LayoutConflict> {
        self.read(State::LAYOUTS).layout_conflict(cx, need)
    }

    /// `None` unless it is a draw, and all of its static state is known.
    #[inline]
    pub fn draw(self) -> Option<Draw<'r>> {
        Some(Draw { bound: self, graphics: self.program.graphics()? })
    }
}

/// The effective state of a draw: each value from the pipeline, or from the command that set it.
#[derive(Clone, Copy)]
pub struct Draw<'r> {
    pub bound: Bound<'r>,
    pub graphics: &'r Graphics,
}

impl<'r> Draw<'r> {
    #[inline]
    pub fn is_dynamic(&self, state: D) -> bool {
        self.graphics.dynamic.has(state)
    }

    #[inline]
    pub fn values(&self, state: D) -> Option<&'r StateValues> {
        self.bound.dynamic().values_for(self.graphics, state)
    }

    /// Whether a switch is known to be on.
    #[inline]
    pub fn is_on(&self, state: D, switch: impl FnOnce(&StateValues) -> bool) -> bool {
        self.values(state).is_some_and(switch)
    }

    /// The color attachments for which something is known to hold.
    #[inline]
    pub fn slots(&self, state: D, slots: impl FnOnce(&StateValues) -> Slots) -> Slots {
        self.values(state).map(slots).unwrap_or_default()
    }

    #[inline]
    pub fn rasterizes(&self) -> bool {
        self.is_on(D::RASTERIZER_DISCARD_ENABLE, |it| !it.discards)
    }

    pub fn writes_depth(&self) -> bool {
        self.is_on(D::DEPTH_TEST_ENABLE, |it| it.depth_test) && self.is_on(D::DEPTH_WRITE_ENABLE, |it| it.depth_write)
    }

    pub fn writes_stencil(&self) -> bool {
        self.is_on(D::STENCIL_TEST_ENABLE, |it| it.stencil_test)
            && self.is_on(D::STENCIL_WRITE_MASK, |it| !it.stencil_write_masks.contains(&0))
            && self.is_on(D::STENCIL_OP, |it| !it.stencil_operations.iter().all(|face| face.keeps_always()))
    }

    pub fn topology(&self) -> Option<vk::PrimitiveTopology> {
        self.values(D::PRIMITIVE_TOPOLOGY)?.topology
    }

    pub fn samples(&self) -> Option<vk::SampleCountFlags> {
        self.values(D::RASTERIZATION_SAMPLES_EXT)?.samples
    }

    pub fn pass(&self) -> Option<&'r Pass> {
        self.bound.pass().filter(|pass| pass.is_known)
    }

    /// The color attachments that the subpass uses.
    pub fn colors(&self) -> Slots {
        let mut used = Slots::default();
        self.pass().iter().flat_map(|pass| pass.colors.iter().enumerate()).for_each(|(index, color)| used.put(index, color.is_some()));
        used
    }

    /// The used color attachments that are blended.
    pub fn blended(&self) -> Slots {
        Slots(self.slots(D::COLOR_BLEND_ENABLE_EXT, |it| it.blends).0 & self.colors().0)
    }

    /// Whether the state of fragment output counts. With shader objects it does only while a fragment shader is bound.
    #[inline]
    pub fn outputs_fragments(&self) -> bool {
        self.bound.program.pipeline().is_some() || self.graphics.stage_flags.contains(Stages::FRAGMENT)
    }

    /// The class of what the last stage before rasterization puts out.
    fn produced_class(&self) -> Option<Topology> {
        let stages = self.graphics.stage_flags;
        let class_by_mode = |stage, lines| {
            let shader = self.bound.reflection(stage)?;
            Some(match (shader.has_mode(Mode::OutputPoints), shader.has_mode(lines)) {
                (true, _) => Topology::POINT_LIST,
                (_, true) => Topology::LINE_LIST,
                _ => Topology::TRIANGLE_LIST,
            })
        };
        if stages.contains(Stages::MESH_EXT) {
            class_by_mode(Stages::MESH_EXT, Mode::OutputLinesEXT)
        } else if stages.contains(Stages::GEOMETRY) {
            class_by_mode(Stages::GEOMETRY, Mode::OutputLineStrip)
        } else if stages.intersects(TESSELLATION_STAGES) {
            let both = [self.bound.reflection(Stages::TESSELLATION_CONTROL)?, self.bound.reflection(Stages::TESSELLATION_EVALUATION)?];
            let classes = [(Mode::PointMode, Topology::POINT_LIST), (Mode::Isolines, Topology::LINE_LIST)];
            let chosen = classes.into_iter().find(|(mode, _)| both.iter().any(|shader| shader.has_mode(*mode)));
            Some(chosen.map_or(Topology::TRIANGLE_LIST, |(_, class)| class))
        } else {
            self.topology().map(topology_class)
        }
    }

    /// The class of what is rasterized, after the polygon mode, as its list topology.
    pub fn rasterized_class(&self) -> Option<Topology> {
        match self.produced_class()? {
            Topology::TRIANGLE_LIST => Some(match self.values(D::POLYGON_MODE_EXT)?.polygon_mode {
                vk::PolygonMode::POINT => Topology::POINT_LIST,
                vk::PolygonMode::LINE => Topology::LINE_LIST,
                _ => Topology::TRIANGLE_LIST,
            }),
            other => Some(other),
        }
    }

    /// Whether it is known that lines reach the rasterizer.
    pub fn draws_lines(&self) -> bool {
        self.rasterized_class() == Some(Topology::LINE_LIST)
    }

    /// By their place in the vertex layout, the attributes that the vertex shader takes.
    #[inline]
    pub fn used_attributes(&self) -> UsedAttributes {
        self.bound.read(State::DYNAMIC).bound.used_attributes
    }
}

/// The list topology that stands for all that make the same kind of primitive.
pub fn topology_class(topology: Topology) -> Topology {
    match topology {
        Topology::LINE_STRIP | Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => Topology::LINE_LIST,
        Topology::TRIANGLE_STRIP
        | Topology::TRIANGLE_FAN
        | Topology::TRIANGLE_LIST_WITH_ADJACENCY
        | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => Topology::TRIANGLE_LIST,
        other => other,
    }
}

#[derive(Clone, Copy, Default)]
pub struct UsedAttributes {
    pub declared: Slots,
    pub read: Slots,
}

impl UsedAttributes {
    pub(super) const READS: State = State::SHADERS.or(State::DYNAMIC);

    pub(super) fn of(bound: Bound) -> Option<UsedAttributes> {
        let layout = &bound.reading(UsedAttributes::READS).draw()?.values(D::VERTEX_INPUT_EXT)?.vertex_layout;
        let (shader, mut used) = (bound.reflection(Stages::VERTEX)?, UsedAttributes::default());
        for (index, inputs) in layout.attributes.iter().map(|it| shader.inputs.slots_at(it.location)).enumerate() {
            used.declared.put(index, !inputs.is_empty());
            used.read.put(index, inputs.iter().any(|input| input.access.contains(Access::READ)));
        }
        Some(used)
    }
}
