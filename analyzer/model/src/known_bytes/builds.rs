//! The data that acceleration structures are built from, and what an update has to keep of it.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::indices::index_value;
use super::readings::read;
use super::steps::Step;
use super::store::LONGEST_SPAN;
use super::{KnownBytes, Read, Span};
use crate::acceleration::{Build, BuildShape, Geometry, Structure, address_in, index_bytes};
use crate::object::ObjectId;
use crate::prelude::*;
use crate::recording::Recorder;

/// One element of `pInfos`.
pub struct RecordedBuild {
    pub index: usize,
    pub destination: Option<ObjectId>,
    pub destination_span: Option<Span>,
    /// For an update, the structure that it starts from, and how that has been built if no other build may have come between.
    pub updated: Option<ObjectId>,
    pub updated_shape: Option<Arc<BuildShape>>,
    allows_update: bool,
    pub geometries: Vec<RecordedGeometry>,
}

pub struct RecordedGeometry {
    pub range: RangePlace,
    pub data: GeometryData,
}

/// A `VkAccelerationStructureBuildRangeInfoKHR`.
#[derive(Clone, Copy)]
pub struct BuildRange {
    pub count: u32,
    pub offset: u32,
    pub first_vertex: u32,
    pub transform_offset: u32,
}

#[derive(Clone, Copy)]
pub enum RangePlace {
    Given(BuildRange),
    InMemory { span: Span, most: Option<u32> },
    Unknown,
}

/// Each span runs from an address to the end of its buffer.
pub enum GeometryData {
    Triangles(Triangles),
    Boxes { span: Option<Span>, stride: u64 },
    Instances { span: Option<Span>, are_pointers: bool },
    Other,
}

pub struct Triangles {
    vertices: Option<Span>,
    pub format: vk::Format,
    stride: u64,
    pub max_vertex: u32,
    /// `None` without indices.
    pub index_size: Option<u8>,
    indices: Option<Span>,
    pub transform: Option<Span>,
}

/// What a structure that allows updates was last built from.
#[derive(Clone)]
pub struct BuiltData {
    pub call: u64,
    pub geometries: Arc<[Primitives]>,
}

/// Each is `None` if it is not known.
#[derive(Default)]
pub struct Primitives {
    pub count: Option<u32>,
    /// The numbers of those that are inactive, in order.
    pub inactive: Option<Vec<u32>>,
    pub digest_of_indices: Option<u64>,
}

pub const INSTANCE_SIZE: u64 = 64;

effects! {
    record! {
        CmdBuildAccelerationStructuresKHR | CmdBuildAccelerationStructuresIndirectKHR => |cx, rec, _| builds(cx, rec),
        CmdCopyAccelerationStructureKHR => |cx, rec, call| if let Some(info) = call.info().get() {
            replace(cx, rec, cx.structure(info.src()), cx.structure(info.dst()));
        },
        CmdCopyMemoryToAccelerationStructureKHR | CmdCopyMicromapEXT | CmdCopyMemoryToMicromapEXT => |cx, rec, call| {
            replace(cx, rec, None, call.info().get().and_then(|info| cx.structure(info.dst())));
        },
        CmdCopyAccelerationStructureToMemoryKHR | CmdCopyMicromapToMemoryEXT => |cx, rec, call| if let Some(info) = call.info().get() {
            rec.summary.bytes.forget_addresses(cx, address_in(info.dst()), vk::WHOLE_SIZE);
        },
    }
    play! {
        BuildAccelerationStructuresKHR => |cx, queues, call| for info in call.infos() {
            queues.known_bytes.forget_structure(cx.structure(info.dst_acceleration_structure()));
        },
        CopyAccelerationStructureKHR | CopyMemoryToAccelerationStructureKHR => |cx, queues, call| {
            queues.known_bytes.forget_structure(call.info().get().and_then(|info| cx.structure(info.dst())));
        },
        DestroyAccelerationStructureKHR => |cx, queues, call| queues.known_bytes.forget_structure(cx.structure(call.acceleration_structure())),
    }
}

impl Span {
    pub fn of_structure(cx: &Context, structure: Structure) -> Option<Span> {
        Span::of_buffer(cx, structure.buffer.as_ref()?, structure.offset, structure.size)
    }
}

fn replace(cx: &Context, rec: &mut Recorder, from: Option<Structure>, to: Option<Structure>) {
    if let Some(to) = to {
        rec.summary.bytes.push(Step::CopyStructure { from: from.map(|from| from.meta().id), to: to.meta().id });
        rec.summary.bytes.forget(Span::of_structure(cx, to));
    }
}

fn builds(cx: &Context, rec: &mut Recorder) {
    read(cx, rec, Some(Read::Builds(Build::all(cx).map(|build| RecordedBuild::of(cx, build)).collect())));
    let bytes = &mut rec.summary.bytes;
    bytes.writes = true;
    for build in Build::all(cx) {
        bytes.forget(cx.structure(build.info.dst_acceleration_structure()).and_then(|it| Span::of_structure(cx, it)));
        bytes.forget_addresses(cx, build.scratch(), build.scratch_size(cx).unwrap_or(vk::WHOLE_SIZE));
    }
}

impl RecordedBuild {
    fn of<'a>(cx: &Context<'a>, build: Build<'a>) -> RecordedBuild {
        let destination = cx.structure(build.info.dst_acceleration_structure());
        let updated = cx.structure(build.info.src_acceleration_structure()).filter(|_| build.is_update());
        let history = updated.map(|it| it.history.get(cx)).filter(|history| !history.is_uncertain(cx));
        let geometry = |it| RecordedGeometry { range: RangePlace::of(cx, build, it), data: GeometryData::of(cx, build, it) };
        RecordedBuild {
            index: build.index,
            destination: destination.map(|it| it.meta().id),
            destination_span: destination.and_then(|it| Span::of_structure(cx, it)),
            updated: updated.map(|it| it.meta().id),
            updated_shape: history.and_then(|history| history.last).map(|last| last.shape),
            allows_update: build.info.flags().contains(vk::BuildAccelerationStructureFlagsKHR::ALLOW_UPDATE),
            geometries: build.geometries().map(geometry).collect(),
        }
    }
}

impl RangePlace {
    fn of(cx: &Context, build: Build, geometry: Geometry) -> RangePlace {
        let in_memory = || {
            let call = cx.call_as::<cmd::CmdBuildAccelerationStructuresIndirectKHR>()?;
            let offset = geometry.index as u64 * u64::from(call.indirect_strides().get(build.index)?);
            let span = Span::of_address(cx, call.indirect_device_addresses().get(build.index)?.checked_add(offset)?, 16)?;
            Some(RangePlace::InMemory { span, most: geometry.count })
        };
        let Some(it) = geometry.range else { return in_memory().unwrap_or(RangePlace::Unknown) };
        let (count, offset) = (it.primitive_count(), it.primitive_offset());
        RangePlace::Given(BuildRange { count, offset, first_vertex: it.first_vertex(), transform_offset: it.transform_offset() })
    }

    pub fn get(self, known: &KnownBytes) -> Option<BuildRange> {
        match self {
            RangePlace::Given(range) => Some(range),
            RangePlace::InMemory { span, .. } => {
                let [count, offset, first_vertex, transform_offset] = known.words(span, 0)?;
                Some(BuildRange { count, offset, first_vertex, transform_offset })
            }
            RangePlace::Unknown => None,
        }
    }
}

impl GeometryData {
    /// From its first vertex, box or instance on.
    pub fn span(&self) -> Option<Span> {
        match self {
            GeometryData::Triangles(triangles) => triangles.vertices,
            GeometryData::Boxes { span, .. } | GeometryData::Instances { span, .. } => *span,
            GeometryData::Other => None,
        }
    }

    fn of(cx: &Context, build: Build, geometry: Geometry) -> GeometryData {
        let from = |address| Span::of_address(cx, address, vk::WHOLE_SIZE);
        // With motion, instances have other layouts.
        let has_motion = build.info.flags().contains(vk::BuildAccelerationStructureFlagsKHR::MOTION_NV);
        if let Some(it) = geometry.triangles() {
            GeometryData::Triangles(Triangles {
                vertices: from(address_in(it.vertex_data())),
                format: it.vertex_format(),
                stride: it.vertex_stride(),
                max_vertex: it.max_vertex(),
                index_size: index_bytes(it.index_type()).map(|size| size as u8),
                indices: from(address_in(it.index_data())),
                transform: from(address_in(it.transform_data())),
            })
        } else if let Some(it) = geometry.aabbs() {
            GeometryData::Boxes { span: from(address_in(it.data())), stride: it.stride() }
        } else if let Some(it) = geometry.instances().filter(|_| !has_motion) {
            GeometryData::Instances { span: from(address_in(it.data())), are_pointers: it.array_of_pointers() }
        } else {
            GeometryData::Other
        }
    }
}

impl BuildRange {
    /// The place of each primitive, as far as they lie in the span. Of those that all lie in one place, only the first.
    pub fn places(self, span: Option<Span>, stride: u64, size: u64) -> impl Iterator<Item = Span> {
        let most = LONGEST_SPAN.checked_div(stride).map_or(1, |most| most.min(LONGEST_SPAN / size));
        (0..u64::from(self.count).min(most)).map_while(move |index| span?.part(u64::from(self.offset) + index * stride, size))
    }

    /// The place of each instance. It is `None` behind a pointer that is not known.
    pub fn instances(self, cx: &Context, known: &KnownBytes, span: Option<Span>, are_pointers: bool) -> impl Iterator<Item = Option<Span>> {
        let size = if are_pointers { 8 } else { INSTANCE_SIZE };
        self.places(span, size, size).map(move |place| match are_pointers {
            true => Span::of_address(cx, known.address(place, 0)?, INSTANCE_SIZE),
            false => Some(place),
        })
    }
}

impl Triangles {
    pub fn index_span(&self, range: BuildRange) -> Option<Span> {
        self.indices?.part(range.offset.into(), 3 * u64::from(range.count) * u64::from(self.index_size?))
    }

    /// A triangle is inactive if the x of one of its vertices is not a number.
    fn inactive(&self, known: &KnownBytes, range: BuildRange, indices: Option<&[u8]>) -> Option<Vec<u32>> {
        use vk::Format as F;
        let size = match self.format {
            F::R32G32_SFLOAT | F::R32G32B32_SFLOAT | F::R32G32B32A32_SFLOAT => 4,
            F::R16G16_SFLOAT | F::R16G16B16_SFLOAT | F::R16G16B16A16_SFLOAT => 2,
            _ => return None,
        };
        let corners: Vec<u32> = match self.index_size {
            Some(size) => indices?.chunks_exact(size.into()).map(index_value).collect(),
            None => (0..range.count.checked_mul(3).filter(|count| u64::from(*count) * 4 <= LONGEST_SPAN)?).collect(),
        };
        let offset = if self.index_size.is_some() { 0 } else { range.offset.into() };
        let first = u64::from(range.first_vertex).checked_mul(self.stride)?.checked_add(offset)?;
        let length = u64::from(*corners.iter().max()?).checked_mul(self.stride)?.checked_add(size)?;
        let vertices = known.bytes(self.vertices?.part(first, length)?)?;
        let is_nan = |vertex: &u32| {
            let x = index_value(&vertices[(u64::from(*vertex) * self.stride) as usize..][..size as usize]);
            if size == 4 { f32::from_bits(x).is_nan() } else { x & 0x7fff > 0x7c00 }
        };
        Some((0..).zip(corners.chunks(3)).filter(|(_, corners)| corners.iter().any(is_nan)).map(|(number, _)| number).collect())
    }
}

/// The numbers of those that are inactive, if that is known of all `count`.
fn inactive_among(count: u32, all: impl Iterator<Item = Option<bool>>) -> Option<Vec<u32>> {
    let all: Vec<bool> = all.collect::<Option<_>>()?;
    (all.len() == count as usize).then(|| (0..).zip(all).filter(|(_, is_inactive)| *is_inactive).map(|(number, _)| number).collect())
}

impl RecordedGeometry {
    pub fn primitives(&self, cx: &Context, known: &KnownBytes) -> Primitives {
        let Some(range) = self.range.get(known) else { return Primitives::default() };
        let inactive = match &self.data {
            GeometryData::Triangles(triangles) => {
                let indices = triangles.index_span(range).and_then(|span| known.bytes(span));
                let digest_of_indices = indices.as_ref().map(|bytes| FxBuildHasher.hash_one(bytes));
                return Primitives {
                    count: Some(range.count),
                    inactive: triangles.inactive(known, range, indices.as_deref()),
                    digest_of_indices,
                };
            }
            GeometryData::Boxes { span, stride } => {
                let is_inactive = |place| known.words(place, 0).map(|[min_x]| f32::from_bits(min_x).is_nan());
                inactive_among(range.count, range.places(*span, *stride, 24).map(is_inactive))
            }
            GeometryData::Instances { span, are_pointers } => {
                let is_inactive = |place: Option<Span>| Some(known.address(place?, INSTANCE_SIZE - 8)? == 0);
                inactive_among(range.count, range.instances(cx, known, *span, *are_pointers).map(is_inactive))
            }
            GeometryData::Other => None,
        };
        Primitives { count: Some(range.count), inactive, digest_of_indices: None }
    }
}

impl KnownBytes {
    /// The 64 bits at an offset in the span, if they are known.
    pub fn address(&self, span: Span, offset: u64) -> Option<u64> {
        self.words(span, offset).map(|[low, high]| u64::from(high) << 32 | u64::from(low))
    }

    pub fn built_data(&self, structure: ObjectId) -> Option<&BuiltData> {
        self.structures.get(&structure)
    }

    /// An update has to keep all that is noted here, so it passes on what its source had.
    pub(super) fn note_builds(&mut self, cx: &Context, call: u64, builds: &[RecordedBuild]) {
        for (build, to) in builds.iter().filter_map(|build| Some((build, build.destination?))) {
            if build.updated.is_some() || !build.allows_update {
                self.copy_structure(build.updated, to);
            } else {
                let geometries = build.geometries.iter().map(|geometry| geometry.primitives(cx, self)).collect();
                self.structures.insert(to, BuiltData { call, geometries });
            }
        }
    }

    pub(super) fn copy_structure(&mut self, from: Option<ObjectId>, to: ObjectId) {
        match from.and_then(|from| self.structures.get(&from)).cloned() {
            Some(data) => self.structures.insert(to, data),
            None => self.structures.remove(&to),
        };
    }

    fn forget_structure(&mut self, structure: Option<Structure>) {
        if let Some(structure) = structure {
            self.structures.remove(&structure.meta().id);
        }
    }
}
