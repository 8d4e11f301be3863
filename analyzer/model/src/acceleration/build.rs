//! One view of a build on the device, an indirect one, one on the host and a question about sizes; and what a build leaves behind.

use vk::{AccelerationStructureGeometryKHR as GeometryInfo, GeometryTypeKHR as Kind};
use vkcheck_api::view::{Element, Ptr};

use crate::prelude::*;

/// The address in a `VkDeviceOrHostAddressKHR` or `VkDeviceOrHostAddressConstKHR`. Its members are the same 64 bits.
pub fn address_in<'a>(union: impl View<'a>) -> u64 {
    union.node().word(1)
}

/// The elements of whichever is given: an array, or an array of pointers.
pub fn either_array<'a, T: Element<'a>>(array: List<'a, T>, pointers: List<'a, Ptr<'a, T>>) -> impl Iterator<Item = T> {
    array.iter().chain(pointers.iter().filter(move |_| array.is_empty()).map_while(Ptr::get))
}

/// One `VkAccelerationStructureBuildGeometryInfoKHR` of a call.
#[derive(Clone, Copy)]
pub struct Build<'a> {
    pub index: usize,
    pub info: vk::AccelerationStructureBuildGeometryInfoKHR<'a>,
    pub is_on_host: bool,
    pub counts: Counts<'a>,
}

/// Where a build has its numbers of primitives.
#[derive(Clone, Copy)]
pub enum Counts<'a> {
    Ranges(List<'a, vk::AccelerationStructureBuildRangeInfoKHR<'a>>),
    /// The most that there may be.
    Most(List<'a, u32>),
}

#[derive(Clone, Copy)]
pub struct Geometry<'a> {
    pub index: usize,
    pub info: GeometryInfo<'a>,
    pub range: Option<vk::AccelerationStructureBuildRangeInfoKHR<'a>>,
    /// The number of primitives, or the most that there may be.
    pub count: Option<u32>,
}

impl<'a> Build<'a> {
    /// Those of the current call, if it is one of the three build commands.
    pub fn all(cx: &Context<'a>) -> impl Iterator<Item = Build<'a>> + use<'a> {
        let device = cx.call_as::<cmd::CmdBuildAccelerationStructuresKHR>().map(|it| (it.infos(), it.build_range_infos()));
        let host = cx.call_as::<cmd::BuildAccelerationStructuresKHR>().map(|it| (it.infos(), it.build_range_infos()));
        let indirect = cx.call_as::<cmd::CmdBuildAccelerationStructuresIndirectKHR>();
        let (infos, ranges) = device.or(host).or(indirect.map(|it| (it.infos(), List::default()))).unwrap_or_default();
        infos.iter().enumerate().map(move |(index, info)| {
            let counts = match indirect {
                Some(call) => Counts::Most(call.max_primitive_counts().get(index).unwrap_or_default()),
                None => Counts::Ranges(ranges.get(index).unwrap_or_default()),
            };
            Build { index, info, is_on_host: host.is_some(), counts }
        })
    }

    pub fn asked_about(call: cmd::GetAccelerationStructureBuildSizesKHR<'a>) -> Option<Build<'a>> {
        let is_on_host = call.build_type() == vk::AccelerationStructureBuildTypeKHR::HOST;
        Some(Build { index: 0, info: call.build_info().get()?, is_on_host, counts: Counts::Most(call.max_primitive_counts()) })
    }

    pub fn is_update(self) -> bool {
        self.info.mode() == vk::BuildAccelerationStructureModeKHR::UPDATE
    }

    pub fn scratch(self) -> u64 {
        address_in(self.info.scratch_data())
    }

    pub fn geometries(self) -> impl Iterator<Item = Geometry<'a>> {
        either_array(self.info.geometries(), self.info.pp_geometries()).enumerate().map(move |(index, info)| match self.counts {
            Counts::Ranges(all) => Geometry { index, info, range: all.get(index), count: all.get(index).map(|it| it.primitive_count()) },
            Counts::Most(all) => Geometry { index, info, range: None, count: all.get(index) },
        })
    }

    pub(super) fn shape(self) -> BuildShape {
        let (info, has_exact_counts) = (self.info, matches!(self.counts, Counts::Ranges(_)));
        let geometries = self.geometries().map(Geometry::shape).collect();
        BuildShape { ty: info.ty(), flags: info.flags(), geometry_count: info.geometry_count(), has_exact_counts, geometries }
    }
}

/// The data of a geometry, if it has that type.
impl<'a> Geometry<'a> {
    pub fn kind(self) -> Kind {
        self.info.geometry_type()
    }

    pub fn triangles(self) -> Option<vk::AccelerationStructureGeometryTrianglesDataKHR<'a>> {
        self.info.geometry().triangles().filter(|_| self.kind() == Kind::TRIANGLES)
    }

    pub fn aabbs(self) -> Option<vk::AccelerationStructureGeometryAabbsDataKHR<'a>> {
        self.info.geometry().aabbs().filter(|_| self.kind() == Kind::AABBS)
    }

    pub fn instances(self) -> Option<vk::AccelerationStructureGeometryInstancesDataKHR<'a>> {
        self.info.geometry().instances().filter(|_| self.kind() == Kind::INSTANCES)
    }

    pub fn spheres(self) -> Option<vk::AccelerationStructureGeometrySpheresDataNV<'a>> {
        self.info.chained().filter(|_| self.kind() == Kind::SPHERES_NV)
    }

    pub fn swept_spheres(self) -> Option<vk::AccelerationStructureGeometryLinearSweptSpheresDataNV<'a>> {
        self.info.chained().filter(|_| self.kind() == Kind::LINEAR_SWEPT_SPHERES_NV)
    }

    pub fn micromap_data(self) -> Option<vk::AccelerationStructureGeometryMicromapDataKHR<'a>> {
        self.info.chained()
    }

    /// The opacity micromap of its triangles, in the form of `VK_KHR_opacity_micromap`.
    pub fn opacity(self) -> Option<vk::AccelerationStructureTrianglesOpacityMicromapKHR<'a>> {
        self.triangles()?.chained()
    }

    pub fn opacity_ext(self) -> Option<vk::AccelerationStructureTrianglesOpacityMicromapEXT<'a>> {
        self.triangles()?.chained()
    }

    pub fn shape(self) -> GeometryShape {
        let triangles = self.triangles().map(|it| TriangleShape {
            vertex_format: it.vertex_format(),
            max_vertex: it.max_vertex(),
            index_type: it.index_type(),
            has_transform: address_in(it.transform_data()) != 0,
            has_micromap: self.opacity().map(|it| !it.micromap().is_null()),
        });
        GeometryShape { kind: self.kind(), flags: self.info.flags(), count: self.count, triangles }
    }
}

/// What an update has to keep as it was.
#[derive(PartialEq, Hash)]
pub struct BuildShape {
    pub ty: vk::AccelerationStructureTypeKHR,
    pub flags: vk::BuildAccelerationStructureFlagsKHR,
    pub geometry_count: u32,
    /// An indirect build gives only the most that there may be.
    pub has_exact_counts: bool,
    pub geometries: Vec<GeometryShape>,
}

#[derive(Clone, Copy, PartialEq, Hash)]
pub struct GeometryShape {
    pub kind: Kind,
    pub flags: vk::GeometryFlagsKHR,
    pub count: Option<u32>,
    pub triangles: Option<TriangleShape>,
}

#[derive(Clone, Copy, PartialEq, Hash)]
pub struct TriangleShape {
    pub vertex_format: vk::Format,
    pub max_vertex: u32,
    pub index_type: vk::IndexType,
    pub has_transform: bool,
    /// Whether its `VkAccelerationStructureTrianglesOpacityMicromapKHR` names a micromap. `None` without that struct.
    pub has_micromap: Option<bool>,
}

/// What has been written to a structure, in the order in which the commands were recorded.
#[derive(Clone, Default)]
pub struct BuildHistory {
    /// Some build, copy or deserialization has it as its destination.
    pub is_written: bool,
    /// `None` also where the contents are not known, as after a deserialization.
    pub last: Option<LastBuild>,
    /// It has been given other contents before, so a command that runs in another order than it was recorded in may meet those.
    pub has_varied: bool,
}

#[derive(Clone)]
pub struct LastBuild {
    pub call: u64,
    /// The command buffer or the device that wrote the structure.
    pub writer: u64,
    /// For a micromap, only `ALLOW_COMPACTION` among its flags means anything.
    pub shape: Arc<BuildShape>,
    pub is_compacted: bool,
}

impl BuildHistory {
    /// Whether the current command may run on other contents than those of the last build.
    pub fn is_uncertain(&self, cx: &Context) -> bool {
        self.has_varied && self.last.as_ref().is_none_or(|last| last.writer != cx.record.args.word(0))
    }
}
