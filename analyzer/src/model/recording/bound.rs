//! The pipelines and the buffers that are bound in a command buffer.

use std::cell::Cell;

use vk::{BufferUsageFlags2 as Usage, DynamicState as D, PipelineBindPoint as BindPoint};

use crate::prelude::*;

/// How a command runs shaders.
#[derive(Clone, Copy, PartialEq)]
pub enum Launch {
    Draw,
    IndexedDraw,
    MeshDraw,
    Dispatch,
    TraceRays,
}

impl Launch {
    #[inline]
    pub fn bind_point(self) -> BindPoint {
        match self {
            Launch::Draw | Launch::IndexedDraw | Launch::MeshDraw => BindPoint::GRAPHICS,
            Launch::Dispatch => BindPoint::COMPUTE,
            Launch::TraceRays => BindPoint::RAY_TRACING_KHR,
        }
    }
}

/// What one bind point holds.
#[derive(Default)]
pub enum Shaders {
    #[default]
    Unbound,
    Pipeline {
        pipeline: Ref<Pipeline>,
        call: u64,
    },
    /// Shader objects, a handle that was not valid, or whatever generated commands left behind.
    Unknown,
}

/// The part of a buffer that is bound for vertices or indices. The default is a null or an unknown buffer.
#[derive(Clone, Default)]
pub struct BoundRange {
    pub buffer: Option<Ref<Buffer>>,
    pub offset: u64,
    pub size: u64,
    pub call: u64,
}

impl BoundRange {
    #[inline]
    fn of(cx: &Context, usage: Usage, buffer: vk::Buffer, offset: u64, size: u64) -> BoundRange {
        let buffer = cx.get(buffer).inspect(|buffer| buffer.exercised.add(usage.0));
        let size = if size == vk::WHOLE_SIZE { buffer.map_or(0, |buffer| buffer.size.saturating_sub(offset)) } else { size };
        BoundRange { buffer: buffer.cloned(), offset, size, call: cx.call }
    }
}

#[derive(Default)]
pub struct VertexBuffers {
    pub bound: Slots,
    /// Those bound to `VK_NULL_HANDLE`.
    pub null: Slots,
    /// Each with its dynamic stride, if that is known.
    pub ranges: Vec<(BoundRange, Option<u64>)>,
}

#[derive(Default)]
pub struct Bound {
    shaders: [Shaders; 3],
    sets: [BoundSets; 3],
    pub constants: PushedConstants,
    /// The shader objects that are known to be bound to graphics stages.
    pub objects: Vec<Ref<ShaderObject>>,
    pub dynamic: DynamicState,
    pub vertices: VertexBuffers,
    /// With the size of an index, or 0 if that is not known.
    pub indices: Option<(BoundRange, u64)>,
    /// The call that last left this undefined, and why.
    pub lost: Option<(u64, &'static str)>,
    /// What the state was like at the last draw that had no finding. Equal state needs no new check.
    pub clean_draw: Cell<Option<(u64, u64, bool)>>,
    /// As of that check: by their place in the vertex layout, the attributes that the shader declares, and those that it reads.
    pub used_attributes: Cell<[Slots; 2]>,
    /// Whether the vertex buffers have passed since they or that state last changed.
    pub has_clean_vertices: Cell<bool>,
}

const BIND_POINTS: [BindPoint; 3] = [BindPoint::GRAPHICS, BindPoint::COMPUTE, BindPoint::RAY_TRACING_KHR];

#[inline]
fn position(point: BindPoint) -> Option<usize> {
    match point {
        BindPoint::GRAPHICS => Some(0),
        BindPoint::COMPUTE => Some(1),
        BindPoint::RAY_TRACING_KHR => Some(2),
        _ => None,
    }
}

/// In bytes, or 0 for a type that has no indices.
#[inline]
pub fn index_size(ty: vk::IndexType) -> u64 {
    match ty {
        vk::IndexType::UINT8 => 1,
        vk::IndexType::UINT16 => 2,
        vk::IndexType::UINT32 => 4,
        _ => 0,
    }
}

impl Bound {
    #[inline]
    pub fn shaders(&self, point: BindPoint) -> &Shaders {
        position(point).map_or(&Shaders::Unknown, |position| &self.shaders[position])
    }

    #[inline]
    pub fn pipeline(&self, point: BindPoint) -> Option<&Ref<Pipeline>> {
        if let Shaders::Pipeline { pipeline, .. } = self.shaders(point) { Some(pipeline) } else { None }
    }

    #[inline]
    pub fn sets(&self, launch: Launch) -> &BoundSets {
        &self.sets[position(launch.bind_point()).unwrap_or_default()]
    }

    #[inline]
    pub(super) fn sets_at(&self, point: BindPoint) -> Option<&BoundSets> {
        Some(&self.sets[position(point)?])
    }

    #[inline]
    pub(super) fn sets_mut(&mut self, point: BindPoint) -> Option<&mut BoundSets> {
        Some(&mut self.sets[position(point)?])
    }

    /// What a set holds now, if it is bound at that number already. This takes no lock.
    #[inline]
    pub fn contents_of(&self, number: u32, set: &Ref<DescriptorSet>) -> Option<&Contents> {
        self.sets.iter().find_map(|sets| match sets.slot(number) {
            SetSlot::Set(bound) if bound.is_current(set) => Some(&bound.contents),
            _ => None,
        })
    }

    #[inline]
    pub(super) fn all_sets(&mut self) -> impl Iterator<Item = (BindPoint, &mut BoundSets)> {
        BIND_POINTS.into_iter().zip(&mut self.sets)
    }

    fn bind(&mut self, cx: &Context, point: BindPoint, pipeline: Option<&Ref<Pipeline>>) {
        let Some(position) = position(point) else { return };
        let pipeline = pipeline.filter(|pipeline| pipeline.bind_point == Some(point) && !pipeline.is_library());
        self.shaders[position] =
            pipeline.map_or(Shaders::Unknown, |pipeline| Shaders::Pipeline { pipeline: pipeline.clone(), call: cx.call });
        if point == BindPoint::GRAPHICS {
            self.objects.clear();
            self.dynamic.apply(cx, pipeline.and_then(|pipeline| pipeline.graphics.as_deref()));
        }
    }

    #[inline]
    fn bind_vertices(&mut self, binding: usize, range: BoundRange, is_null: bool, stride: Option<u64>) {
        self.has_clean_vertices.set(false);
        let vertices = &mut self.vertices;
        vertices.bound.put(binding, true);
        vertices.null.put(binding, is_null);
        if vertices.bound.has(binding) {
            if vertices.ranges.len() <= binding {
                vertices.ranges.resize(binding + 1, Default::default());
            }
            let slot = &mut vertices.ranges[binding];
            *slot = (range, stride.or(slot.1));
        }
    }

    fn bind_vertex_buffers(&mut self, cx: &Context, (first, count): (u32, u32), buffers: List<vk::Buffer>, lists: [List<u64>; 3]) {
        let [offsets, sizes, strides] = lists;
        for index in 0..count.min(64) as usize {
            let size = if sizes.is_null() { Some(vk::WHOLE_SIZE) } else { sizes.get(index) };
            let known = buffers.get(index).zip(offsets.get(index)).zip(size);
            let range =
                known.map(|((buffer, offset), size)| BoundRange::of(cx, Usage::VERTEX_BUFFER, buffer, offset, size)).unwrap_or_default();
            self.bind_vertices(first as usize + index, range, buffers.get(index).is_some_and(vk::Buffer::is_null), strides.get(index));
        }
        if !strides.is_null() {
            self.dynamic.set_stride(cx);
        }
    }

    pub(super) fn unbind_graphics(&mut self) {
        let [_, compute, ray_tracing] = std::mem::take(&mut self.shaders);
        self.sets[0] = BoundSets::default();
        let (sets, constants) = (std::mem::take(&mut self.sets), std::mem::take(&mut self.constants));
        *self = Bound { shaders: [Shaders::Unbound, compute, ray_tracing], sets, constants, ..Bound::default() };
    }

    /// Generated commands may bind pipelines and buffers that no trace shows.
    fn forget(&mut self) {
        self.objects.clear();
        self.shaders = [Shaders::Unknown, Shaders::Unknown, Shaders::Unknown];
        self.vertices = VertexBuffers { bound: Slots(u64::MAX), ..VertexBuffers::default() };
        self.has_clean_vertices.set(false);
        self.indices = Some(Default::default());
        self.constants.forget();
    }
}

record! {
    CmdBindPipeline => |cx, rec, call| rec.bound.bind(cx, call.pipeline_bind_point(), cx.get(call.pipeline())),
    CmdBindPipelineShaderGroupNV => |cx, rec, call| rec.bound.bind(cx, call.pipeline_bind_point(), None),
    CmdBindShadersEXT => |cx, rec, call| {
        let computes = |stage| stage == vk::ShaderStageFlags::COMPUTE;
        if call.stages().iter().any(computes) || !call.stages().is_known() {
            rec.bound.bind(cx, BindPoint::COMPUTE, None);
        }
        if !call.stages().iter().all(computes) || !call.stages().is_known() {
            let mut objects = std::mem::take(&mut rec.bound.objects);
            rec.bound.bind(cx, BindPoint::GRAPHICS, None);
            let replaced = call.stages().iter().fold(vk::ShaderStageFlags::EMPTY, |all, stage| all | stage);
            objects.retain(|object| call.stages().is_known() && !replaced.contains(object.stage));
            for object in call.shaders().iter().filter_map(|shader| cx.get(shader)) {
                if !computes(object.stage) && objects.iter().all(|other| other.stage != object.stage) {
                    objects.push(object.clone());
                }
            }
            rec.bound.objects = objects;
        }
    },
    CmdExecuteGeneratedCommandsEXT | CmdExecuteGeneratedCommandsNV => |_, rec, _| rec.bound.forget(),
    CmdBindIndexBuffer => |cx, rec, call| {
        rec.bound.indices = Some((BoundRange::of(cx, Usage::INDEX_BUFFER, call.buffer(), call.offset(), vk::WHOLE_SIZE), index_size(call.index_type())));
    },
    CmdBindIndexBuffer2 => |cx, rec, call| {
        rec.bound.indices = Some((BoundRange::of(cx, Usage::INDEX_BUFFER, call.buffer(), call.offset(), call.size()), index_size(call.index_type())));
    },
    CmdBindIndexBuffer3KHR => |_, rec, _| rec.bound.indices = Some(Default::default()),
    CmdBindVertexBuffers => |cx, rec, call| {
        let lists = [call.offsets(), List::default(), List::default()];
        rec.bound.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), call.buffers(), lists);
    },
    CmdBindVertexBuffers2 => |cx, rec, call| {
        let lists = [call.offsets(), call.sizes(), call.strides()];
        rec.bound.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), call.buffers(), lists);
    },
    CmdBindVertexBuffers3KHR => |cx, rec, call| {
        rec.bound.bind_vertex_buffers(cx, (call.first_binding(), call.binding_count()), List::default(), Default::default());
        if call.binding_infos().iter().any(|info| info.set_stride()) {
            rec.bound.dynamic.set = rec.bound.dynamic.set | DynamicStates::of(&[D::VERTEX_INPUT_BINDING_STRIDE]);
        }
    },
}
