//! What a draw, a dispatch or a trace of rays reads and writes through what is bound.
//!
//! A hazard rests on the writes that are sure. Here every write that may happen counts, and of the reads only those in live code.

use std::ops::Range;

use vk::{DescriptorType as Type, DynamicState as D, ImageAspectFlags as Aspects};
use vkcheck_shader::spirv::ImageOperands;
use vkcheck_shader::{Access as Use, Descriptor as Variable, DescriptorKind as Kind};

use super::unseen::Reach;
use super::{Access, Effect, Extent, Reader, RecordedContents, Resource};
use crate::buffer::Buffer;
use crate::descriptors::{Descriptor, Resource as Described, is_held_as_a_whole};
use crate::hazards::{Bounds, Region};
use crate::image_view::ImageView;
use crate::pipeline::StateValues;
use crate::prelude::*;
use crate::recording::{Action, Bound, BoundVariable, DESCRIPTOR_STATE, DescriptorSource, Recorder, SetSlot, ShaderAccess, State};
use crate::set_layout::is_dynamic_descriptor;
use crate::subresource::SubresourceRange;

const DRAW_STATE: State = State::SHADERS.or(State::DYNAMIC).or(State::PASS);
const VERTEX_STATE: State = DRAW_STATE.or(State::VERTEX_BUFFERS);
pub(super) const READS: State = VERTEX_STATE.or(DESCRIPTOR_STATE);

/// How the shaders of one bind point can write.
#[derive(Clone, Copy, Default)]
pub(super) struct ShaderWrites {
    unseen: Option<Reach>,
    variables: usize,
}

/// One action, as it adds to the contents of its recording.
struct Adding<'c, 'a> {
    cx: &'c Context<'a>,
    rec: &'c Recorder,
    contents: &'c mut RecordedContents,
}

impl RecordedContents {
    pub(super) fn add_action(&mut self, cx: &Context, rec: &Recorder, action: Action) {
        let (changed, bound) = (std::mem::take(&mut self.changed[action.bind_point_index()]), rec.bound_for(action));
        if action.is_draw() && changed.intersects(DRAW_STATE) && !self.pass.has_drawn_all() {
            self.draw(cx, rec, used_attachments(bound));
        }
        let Some(bound) = bound else { return self.add_unseen_writes(Reach::Storage) };
        if changed.intersects(State::SHADERS) {
            let variables = bound.program.variables().filter(|it| may_write(it.variable)).count();
            self.shader_writes[action.bind_point_index()] = ShaderWrites { unseen: unseen_writes(bound), variables };
        }
        let mut adding = Adding { cx, rec, contents: self };
        if changed.intersects(DESCRIPTOR_STATE) {
            adding.run_shaders(bound);
        }
        if Action::VERTEX_DRAWS.contains(&action) && changed.intersects(VERTEX_STATE) {
            adding.read_vertex_buffers(bound);
        }
    }
}

/// Depth and stencil are used unless their tests are known to be off.
fn used_attachments(bound: Option<Bound>) -> Aspects {
    let is_off = |state, switch: fn(&StateValues) -> bool| bound.and_then(Bound::draw).is_some_and(|it| it.is_on(state, |it| !switch(it)));
    let unless = |is_off: bool, aspect| if is_off { Aspects::EMPTY } else { aspect };
    Aspects::COLOR
        | unless(is_off(D::DEPTH_TEST_ENABLE, |it| it.depth_test), Aspects::DEPTH)
        | unless(is_off(D::STENCIL_TEST_ENABLE, |it| it.stencil_test), Aspects::STENCIL)
}

fn may_write(variable: &Variable) -> bool {
    variable.access.may_write()
        && matches!(variable.kind, Kind::StorageImage | Kind::StorageTexelBuffer | Kind::StorageBuffer | Kind::Unknown)
}

/// What the shaders may write other than through a descriptor set.
fn unseen_writes(bound: Bound) -> Option<Reach> {
    let program = bound.program;
    let is_known = match bound.action {
        Action::Dispatch => !program.stages().is_empty(),
        // The libraries of its pipeline may have more shaders.
        Action::TraceRays => false,
        _ => program.graphics().is_some(),
    };
    if !is_known || program.descriptor_source() == DescriptorSource::Heaps {
        return Some(Reach::Storage);
    }
    let reaches = program.stages().iter().filter_map(|stage| match stage.reflection().filter(|shader| shader.accesses_complete) {
        Some(shader) => shader.writes.to_addresses.then_some(Reach::Buffers),
        None => Some(Reach::Storage),
    });
    reaches.max()
}

/// The mip levels of its view that a shader reads, if that can be told.
fn levels(access: ShaderAccess, bound: Bound, view: &ImageView) -> Option<(Range<u32>, Reader)> {
    let (how, shader, last) = (access.how, access.of.shader, view.range.level_count.saturating_sub(1));
    if last == 0 || !how.access.intersects(Use::SAMPLE | Use::FETCH) {
        return (!how.access.contains(Use::GATHER) || last == 0).then_some((0..1, Reader::Shader));
    }
    let instruction = shader.module().instruction(how.at)?;
    let lod = || shader.constant(instruction.image_operand(ImageOperands::LOD)?);
    if how.access.contains(Use::FETCH) {
        let level = u32::try_from(lod()?.unsigned()).ok().filter(|level| *level <= last)?;
        return Some((level..level + 1, Reader::Shader));
    }
    let sampler = access.sampler(bound.sets())?.info();
    // Either mipmap mode reads the nearer level.
    let level = |lod: f32| ((lod.max(sampler.min_lod()).min(sampler.max_lod()) - 0.5).ceil() as u32).min(last);
    if view.info().chained::<vk::ImageViewMinLodCreateInfoEXT>().is_some() || instruction.image_operand(ImageOperands::MIN_LOD).is_some() {
        None
    } else if how.access.contains(Use::IMPLICIT_LOD) {
        Some((level(0.0)..level(f32::MAX) + 1, Reader::Mipmapping))
    } else {
        let level = level(lod()?.float()? as f32 + sampler.mip_lod_bias());
        Some((level..level + 1, Reader::Shader))
    }
}

impl Adding<'_, '_> {
    /// Writes come first, since one invocation may read what another has written.
    fn run_shaders(&mut self, bound: Bound) {
        let ShaderWrites { mut unseen, variables: writers } = self.contents.shader_writes[bound.action.bind_point_index()];
        if writers > 0 && bound.variables().filter(|it| may_write(it.variable)).filter_map(|it| self.write_binding(it)).count() < writers {
            unseen = Some(Reach::Storage);
        }
        if let Some(reach) = unseen {
            self.contents.add_unseen_writes(reach);
        }
        if !bound.sets().slots().iter().any(|slot| matches!(slot, SetSlot::Set(set) if set.contents.has_followed)) {
            return;
        }
        for access in bound
            .variables()
            .filter(|it| it.set.contents.has_followed && it.variable.kind != Kind::Sampler)
            .flat_map(BoundVariable::accesses)
        {
            if access.how.access.contains(Use::READ) && !access.of.variable.access.may_write() {
                self.read(access, bound);
            }
        }
    }

    /// Any element may be written. `None` if they are not known, or too many to list.
    fn write_binding(&mut self, BoundVariable { binding, set, .. }: BoundVariable) -> Option<()> {
        if !binding.is_read_at_bind() || is_held_as_a_whole(binding) || set.contents.has_unknown {
            return None;
        }
        for (_, descriptor) in set.contents.of_binding(binding.number) {
            match &descriptor.resource {
                Described::Image { view: Some(view), .. } => self.add_levels(view, 0..view.range.level_count, Effect::Write),
                Described::Buffer { .. } | Described::Texels(_) => self.add_described_bytes(descriptor, 0..u64::MAX, Effect::MayWrite),
                Described::NullBuffer => {}
                _ => return None,
            }
        }
        Some(())
    }

    fn read(&mut self, access: ShaderAccess, bound: Bound) {
        let effect = |reader, extent| {
            Effect::Read(if access.of.shader.always_runs(access.how.at) { reader } else { Reader::BranchingShader }, extent)
        };
        match &access.descriptor.resource {
            Described::Image { view: Some(view), .. } => match levels(access, bound, view) {
                Some((levels, reader)) => self.add_levels(view, levels, effect(reader, Extent::EachLevel)),
                None => self.add_levels(view, 0..view.range.level_count, effect(Reader::Shader, Extent::Somewhere)),
            },
            Described::Buffer { buffer, .. } if !buffer.is_followed(self.cx) => {}
            _ => {
                let is_block = access.descriptor.ty != Type::UNIFORM_TEXEL_BUFFER && access.descriptor.ty != Type::STORAGE_TEXEL_BUFFER;
                let bytes = access.of.variable.footprints.first().filter(|_| is_block).map_or(0..u64::MAX, |it| it.bytes.clone());
                self.add_described_bytes(access.descriptor, bytes, effect(Reader::Shader, Extent::Somewhere));
            }
        }
    }

    /// Levels are counted from the view's first.
    fn add_levels(&mut self, view: &ImageView, levels: Range<u32>, effect: Effect) {
        let (Some(image), all) = (&view.image, view.image_range()) else { return };
        let range = SubresourceRange { base_level: all.base_level + levels.start, level_count: levels.len() as u32, ..all };
        let mut runs = smallvec::SmallVec::<[Range<u64>; 2]>::new();
        Region::of_image(self.cx, image, range, Bounds::ALL, |region| match runs.last_mut() {
            // It is one read, of any of the runs.
            Some(run) if matches!(effect, Effect::Read(_, Extent::Somewhere)) => run.end = region.place().1.end,
            _ => runs.push(region.place().1),
        });
        runs.into_iter().for_each(|run| self.contents.add(Access::new(self.cx, self.rec, Resource::Image(image.clone()), run, effect)));
    }

    /// A dynamic offset may move the bytes anywhere towards the end of the buffer.
    fn add_described_bytes(&mut self, descriptor: &Descriptor, bytes: Range<u64>, effect: Effect) {
        let (buffer, offset, range) = match &descriptor.resource {
            Described::Buffer { buffer, offset, range } => (Some(buffer), *offset, *range),
            Described::Texels(view) => (view.buffer.as_ref(), view.offset, view.range),
            _ => return,
        };
        let size = if is_dynamic_descriptor(descriptor.ty) { vk::WHOLE_SIZE } else { bytes.end.min(range).saturating_sub(bytes.start) };
        self.add_bytes(buffer, offset.saturating_add(bytes.start), size, effect);
    }

    fn add_bytes(&mut self, buffer: Option<&Ref<Buffer>>, offset: u64, size: u64, effect: Effect) {
        let Some(buffer) = buffer.filter(|buffer| effect == Effect::MayWrite || buffer.is_followed(self.cx)) else { return };
        if let Some(region) = Region::of_buffer(self.cx, buffer, offset, size) {
            self.contents.add(Access::new(self.cx, self.rec, Resource::Buffer(buffer.clone()), region.place().1, effect));
        }
    }

    /// Whichever vertices and indices a draw takes, they lie in what is bound.
    fn read_vertex_buffers(&mut self, bound: Bound) {
        self.contents.vertex_buffers.clear();
        let Some((draw, values)) = bound.draw().and_then(|draw| Some((draw, draw.values(D::VERTEX_INPUT_EXT)?))) else { return };
        let has_exact_vertices = self.cx.record.command.params == cmd::CmdDraw::ID;
        for attribute in draw.used_attributes().read.iter().filter_map(|index| values.vertex_layout.attributes.get(index)) {
            let Some((range, _)) = bound.vertex_buffers().ranges.get(attribute.binding as usize) else { continue };
            self.contents.vertex_buffers.extend(range.buffer.as_ref().map(|buffer| buffer.meta.id));
            if !has_exact_vertices {
                self.add_bytes(range.buffer.as_ref(), range.offset, range.size, Effect::Read(Reader::Vertices, Extent::Somewhere));
            }
        }
        let has_unknown_indices = bound.action == Action::IndexedDraw && self.cx.record.command.params != cmd::CmdDrawIndexed::ID;
        if let Some((range, _)) = self.rec.bound.indices.as_ref().filter(|_| has_unknown_indices) {
            self.add_bytes(range.buffer.as_ref(), range.offset, range.size, Effect::Read(Reader::Indices, Extent::Somewhere));
        }
    }
}
