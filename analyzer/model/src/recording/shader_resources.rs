//! Pairs the variables of the bound shaders with the descriptors behind them.

use std::collections::BTreeMap;

use smallvec::SmallVec;
use vk::DescriptorBindingFlags as Flags;
use vkcheck_shader::{Access, Descriptor as Variable, DescriptorUse, Index, Reflection};

use crate::descriptors::{Descriptor, DescriptorSet, Resource, UPDATABLE_WHILE_BOUND};
use crate::layout::LayoutNeed;
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::{
    Action, Bound, BoundSet, BoundSets, DescriptorSource, Origin, Program, Recorder, SetSlot, ShaderVariable, State, Topic,
};
use crate::sampler::Sampler;
use crate::set_layout::SetBinding;

/// All that the descriptors of an action depend on, dynamic offsets aside.
pub(crate) const DESCRIPTOR_STATE: State = State::SHADERS.or(State::SETS).or(State::PASS).or(State::LAYOUTS);

/// A variable that a bound shader statically uses, and the binding behind it.
#[derive(Clone, Copy)]
pub struct BoundVariable<'r> {
    pub stage: vk::ShaderStageFlags,
    pub shader: &'r Reflection,
    pub variable: &'r Variable,
    pub set_number: u32,
    pub set: &'r BoundSet,
    pub binding: &'r SetBinding,
    /// Its shader is one that a shader binding table may never choose.
    pub(crate) may_be_skipped: bool,
}

/// One way in which a shader certainly uses a descriptor that is known.
#[derive(Clone, Copy)]
pub struct ShaderAccess<'r> {
    pub of: BoundVariable<'r>,
    pub how: &'r DescriptorUse,
    pub element: u32,
    pub descriptor: &'r Descriptor,
}

/// A set with update-after-bind descriptors that shaders use.
pub struct LateUse {
    pub program: Program,
    pub set_number: u32,
    pub set: Ref<DescriptorSet>,
    pub origin: Origin,
    /// The draw or dispatch, as ids name it.
    pub command: &'static str,
}

impl<'r> Bound<'r> {
    /// Leaves out all that is uncertain: see [`BoundVariable::accesses`].
    #[inline]
    pub fn shader_accesses(self) -> impl Iterator<Item = ShaderAccess<'r>> {
        self.variables().flat_map(BoundVariable::accesses)
    }

    /// Leaves out tile attachments, which are reached as attachments and not through their descriptors' memory.
    #[inline]
    pub fn variables(self) -> impl Iterator<Item = BoundVariable<'r>> {
        BoundVariables { sets: self.sets(), program: self.program, variables: self.program.variables(), has_tile_attachments: false }
    }

    /// Leaves out those whose set is missing or does not fit the shaders, and those in descriptor buffers and heaps.
    #[inline]
    pub fn all_variables(self) -> impl Iterator<Item = BoundVariable<'r>> {
        BoundVariables { sets: self.sets(), program: self.program, variables: self.program.variables(), has_tile_attachments: true }
    }
}

struct BoundVariables<'r, I> {
    sets: &'r BoundSets,
    program: &'r Program,
    variables: I,
    has_tile_attachments: bool,
}

impl<'r, I: Iterator<Item = ShaderVariable<'r>>> Iterator for BoundVariables<'r, I> {
    type Item = BoundVariable<'r>;

    #[inline(always)]
    fn next(&mut self) -> Option<BoundVariable<'r>> {
        let program = self.program;
        loop {
            let ShaderVariable { stage, shader, variable, set: set_number, binding } = self.variables.next()?;
            if let SetSlot::Set(set) = self.sets.slot(set_number)
                && (self.has_tile_attachments || !variable.is_tile_attachment)
                && program.descriptor_source() == DescriptorSource::Sets
                && program.layout_of(stage).is_none_or(|it| it.layout.is_compatible_for_set(&set.bound_with, set_number))
                && let Some(binding) = set.shape().layout.binding(binding)
            {
                let may_be_skipped = program.may_skip(stage);
                return Some(BoundVariable { stage: stage.stage, shader, variable, set_number, set, binding, may_be_skipped });
            }
        }
    }
}

/// The element that a use certainly touches.
#[inline]
pub fn certain_element(how: &DescriptorUse) -> Option<u32> {
    if let (Index::Constant(element), true) = (how.index, how.certain) { Some(element) } else { None }
}

impl<'r> BoundVariable<'r> {
    /// None for a binding that is partially bound or may be updated later, for an index that the shader computes, nor for
    /// a ray tracing shader that may not run.
    #[inline]
    pub fn accesses(self) -> impl Iterator<Item = ShaderAccess<'r>> {
        self.accesses_among(&self.variable.uses)
    }

    /// The same, with those in code that constants switch off.
    #[inline]
    pub fn static_accesses(self) -> impl Iterator<Item = ShaderAccess<'r>> {
        self.accesses_among(&self.variable.static_uses)
    }

    #[inline]
    fn accesses_among(self, uses: &'r [DescriptorUse]) -> impl Iterator<Item = ShaderAccess<'r>> {
        let uses = if self.binding.is_read_at_bind() && !self.may_be_skipped { uses } else { &[] };
        uses.iter().filter(|how| !how.access.contains(Access::UNKNOWN)).filter_map(move |how| {
            let element = certain_element(how)?;
            Some(ShaderAccess { of: self, how, element, descriptor: self.set.contents.get(self.binding.number, element)? })
        })
    }
}

impl<'r> ShaderAccess<'r> {
    /// The layout that its descriptor promises, if it reaches an image.
    #[inline]
    pub fn layout_need(&self, cx: &Context) -> Option<LayoutNeed<'r>> {
        let Resource::Image { view: Some(view), layout, .. } = &self.descriptor.resource else { return None };
        LayoutNeed::of_view(cx, view, *layout).filter(|_| self.touches_memory())
    }

    /// The sampler that goes with the image: its own, or a separate one.
    #[inline]
    pub fn sampler(self, sets: &'r BoundSets) -> Option<&'r Ref<Sampler>> {
        let ShaderAccess { of, how, element, descriptor } = self;
        let Some(separate) = how.sampler else { return of.binding.sampler(element, Some(descriptor)) };
        let (variable, Index::Constant(element)) = (of.shader.descriptors.get(separate.descriptor)?, separate.index) else { return None };
        let SetSlot::Set(set) = sets.slot(variable.set?) else { return None };
        let binding = set.shape().layout.binding(variable.binding?).filter(|binding| binding.is_read_at_bind())?;
        binding.sampler(element, set.contents.get(binding.number, element))
    }

    /// Whether it reads or writes the memory behind the descriptor.
    #[inline]
    pub fn touches_memory(&self) -> bool {
        self.how.access.intersects(Access::READ | Access::WRITE)
    }
}

/// Whether the descriptors of a binding have to be valid at the submit, and no earlier.
#[inline]
pub fn is_read_at_submit(binding: &SetBinding) -> bool {
    binding.flags.intersects(UPDATABLE_WHILE_BOUND) && !binding.flags.contains(Flags::PARTIALLY_BOUND)
}

/// The descriptors that a recording's shaders use and that are read only at the submit. Those of its secondaries stay with them.
#[derive(Default)]
pub struct LateDescriptors(BTreeMap<(SmallVec<[ObjectId; 2]>, u32, ObjectId), LateUse>);

impl Topic for LateDescriptors {
    type Submitted = ();
}

impl LateDescriptors {
    pub fn iter(&self) -> impl Iterator<Item = &LateUse> {
        self.0.values()
    }
}

impl Recorder {
    /// Lets the summary take in the descriptors that an action uses.
    #[inline]
    pub(crate) fn note_descriptors(&mut self, cx: &Context, action: Action) {
        if !self.bound.sets(action).is_in_summary {
            self.add_descriptors_to_summary(cx, action);
        }
    }

    fn add_descriptors_to_summary(&mut self, cx: &Context, action: Action) {
        // The view borrows the whole recorder, so the topics that it fills are taken out meanwhile.
        let (mut late, mut layouts) = (std::mem::take(&mut self.summary.late_descriptors), std::mem::take(&mut self.summary.layouts));
        let mut newly_read = SmallVec::<[Ref<DescriptorSet>; 4]>::new();
        if let Some(bound) = self.bound_for(action).map(|bound| bound.reading(DESCRIPTOR_STATE)) {
            let sets = bound.sets().bound().filter_map(|(number, it)| Some((number, it.set.as_ref()?)));
            let unread = sets.filter(|(number, set)| !self.summary.uses.has_read(set.meta.id) && bound.program.may_use_set(*number));
            newly_read.extend(unread.map(|(_, set)| set.clone()));
            for it in bound.variables() {
                if let Some(set) = it.set.set.as_ref().filter(|_| is_read_at_submit(it.binding)) {
                    late.0.entry((bound.program.key(), it.set_number, set.meta.id)).or_insert_with(|| LateUse {
                        program: bound.program.clone(),
                        set_number: it.set_number,
                        set: set.clone(),
                        origin: self.origin(cx),
                        command: cx.record.command.params.info().name,
                    });
                }
                for need in it.accesses().filter_map(|access| access.layout_need(cx)) {
                    layouts.need(cx, &need, &self.labels);
                }
            }
        }
        (self.summary.late_descriptors, self.summary.layouts) = (late, layouts);
        newly_read.iter().for_each(|set| self.reads_set(cx, set));
        if let Some(sets) = self.bound.sets_mut(action.bind_point()) {
            sets.is_in_summary = true;
        }
    }
}
