//! Pairs the variables of the bound shaders with the descriptors behind them.

use vk::DescriptorBindingFlags as Flags;
use vkcheck_shader::{Access, Descriptor as Variable, DescriptorUse, Index, Reflection};

use crate::prelude::*;

/// All that the descriptors of a launch depend on, dynamic offsets aside: each is the call that last changed it.
#[derive(Clone, Copy, PartialEq)]
pub struct LaunchStamp {
    pipeline: ObjectId,
    sets: u64,
    pass: u64,
    synchronized: u64,
}

/// A variable that a bound shader statically uses, and the binding behind it.
#[derive(Clone, Copy)]
pub struct BoundVariable<'r> {
    pub stage: vk::ShaderStageFlags,
    pub shader: &'r Reflection,
    pub variable: &'r Variable,
    pub set_number: u32,
    pub set: &'r BoundSet,
    pub binding: &'r SetBinding,
}

/// One way in which a shader certainly uses a descriptor that is known.
#[derive(Clone, Copy)]
pub struct ShaderAccess<'r> {
    pub of: BoundVariable<'r>,
    pub how: &'r DescriptorUse,
    pub element: u32,
    pub descriptor: &'r Descriptor,
}

/// A set with update-after-bind descriptors that a pipeline uses.
pub struct LateUse {
    pub pipeline: Ref<Pipeline>,
    pub set: Ref<DescriptorSet>,
    pub origin: Origin,
    /// The draw or dispatch, as ids name it.
    pub command: &'static str,
}

impl Pipeline {
    /// Leaves out a fragment shader behind a rasterizer that discards.
    #[inline]
    pub fn running_stages(&self) -> impl Iterator<Item = &Stage> {
        self.stages
            .iter()
            .filter(|stage| stage.stage != vk::ShaderStageFlags::FRAGMENT || !self.graphics.as_ref().is_some_and(|it| it.discards()))
    }

    /// The variables that its shaders statically use, each with its set and binding number.
    #[inline]
    pub fn variables(&self) -> impl Iterator<Item = (vk::ShaderStageFlags, &Reflection, &Variable, (u32, u32))> {
        let shaders = self.running_stages().filter_map(|stage| Some((stage.stage, stage.reflection()?)));
        shaders
            .flat_map(|(stage, shader)| shader.descriptors.iter().filter_map(move |it| Some((stage, shader, it, it.set.zip(it.binding)?))))
    }

    /// A shader whose code is not known may use any set of the layout.
    fn may_use_set(&self, number: u32) -> bool {
        let is_known = !self.stages.is_empty() && self.stages.iter().all(|stage| stage.reflection().is_some());
        match is_known {
            true => self.variables().any(|(.., (set, _))| set == number),
            false => self.layout.as_ref().is_some_and(|layout| layout.set(number).is_some()),
        }
    }

    /// What descriptor buffers and heaps hold is not known.
    #[inline]
    pub fn uses_sets(&self) -> bool {
        !self.flags.intersects(vk::PipelineCreateFlags2::DESCRIPTOR_BUFFER_EXT | vk::PipelineCreateFlags2::DESCRIPTOR_HEAP_EXT)
    }
}

impl Recorder {
    #[inline]
    pub fn launch_stamp(&self, launch: Launch) -> Option<LaunchStamp> {
        Some(LaunchStamp {
            pipeline: self.bound.pipeline(launch.bind_point())?.meta.id,
            sets: self.bound.sets(launch).changed,
            pass: self.pass.as_ref().map_or(0, |pass| pass.changed),
            synchronized: self.synchronized,
        })
    }

    /// Leaves out all that is uncertain: see [`BoundVariable::accesses`].
    #[inline]
    pub fn shader_accesses(&self, launch: Launch) -> impl Iterator<Item = ShaderAccess<'_>> {
        self.bound.variables(launch).flat_map(BoundVariable::accesses)
    }
}

impl Bound {
    /// Leaves out tile attachments, which are reached as attachments and not through their descriptors' memory.
    #[inline]
    pub fn variables(&self, launch: Launch) -> impl Iterator<Item = BoundVariable<'_>> {
        self.all_variables(launch).filter(|it| !it.variable.is_tile_attachment)
    }

    /// Leaves out those whose set is missing or does not fit the pipeline.
    #[inline]
    pub fn all_variables(&self, launch: Launch) -> impl Iterator<Item = BoundVariable<'_>> {
        let pipeline = self.pipeline(launch.bind_point()).filter(|pipeline| pipeline.uses_sets());
        let sets = self.sets(launch);
        pipeline.into_iter().flat_map(move |pipeline| {
            pipeline.variables().filter_map(move |(stage, shader, variable, (set_number, number))| {
                let SetSlot::Set(set) = sets.slot(set_number) else { return None };
                let fits = pipeline
                    .layout
                    .as_ref()
                    .is_none_or(|it| *it == set.bound_with || it.is_compatible_for_set(&set.bound_with, set_number));
                let layout = set.shape().layout;
                Some(BoundVariable { stage, shader, variable, set_number, set, binding: layout.binding(number).filter(|_| fits)? })
            })
        })
    }
}

/// The element that a use certainly touches.
#[inline]
pub fn certain_element(how: &DescriptorUse) -> Option<u32> {
    if let (Index::Constant(element), true) = (how.index, how.certain) { Some(element) } else { None }
}

impl<'r> BoundVariable<'r> {
    /// None for a binding that is partially bound or may be updated later, nor for an index that the shader computes.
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
        let uses = if self.binding.is_read_at_bind() { uses } else { &[] };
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

on_launch!(record, note_launch);

#[inline]
fn note_launch(cx: &Check, rec: &mut Recorder, launch: Launch) {
    let stamp = rec.launch_stamp(launch);
    if stamp == rec.bound.sets(launch).recorded_launch {
        return;
    }
    let Some(pipeline) = rec.bound.pipeline(launch.bind_point()) else { return };
    let is_unread = |set: &Ref<DescriptorSet>| !rec.summary.read_sets.contains_key(&set.meta.id);
    let unread = rec.bound.sets(launch).bound().filter_map(|(number, it)| Some((number, it.set.as_ref().filter(|set| is_unread(set))?)));
    let newly_read: Vec<_> = unread.filter(|(number, ..)| pipeline.may_use_set(*number)).map(|(_, set)| set.clone()).collect();
    for it in rec.bound.variables(launch).filter(|it| is_read_at_submit(it.binding)) {
        let Some(set) = &it.set.set else { continue };
        rec.summary.late_descriptors.entry((pipeline.meta.id, it.set_number, set.meta.id)).or_insert_with(|| LateUse {
            pipeline: pipeline.clone(),
            set: set.clone(),
            origin: Origin { call: cx.call, labels: rec.labels.clone() },
            command: cx.record.command.params.info().name,
        });
    }
    for need in rec.bound.variables(launch).flat_map(BoundVariable::accesses).filter_map(|access| access.layout_need(cx)) {
        rec.summary.layouts.need(cx, &need, &rec.labels);
    }
    newly_read.iter().for_each(|set| rec.reads_set(cx, set));
    rec.bound.all_sets().filter(|(point, _)| *point == launch.bind_point()).for_each(|(_, sets)| sets.recorded_launch = stamp);
}
