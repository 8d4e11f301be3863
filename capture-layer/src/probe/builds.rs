//! The sizes that a build of an acceleration structure or a micromap needs, asked before the build.
//!
//! A question is the program's build info without its handles, addresses and mode, which the answer does not depend on. So the same
//! build of another object is the same question. A build that is invalid, or has a chained struct that we do not know, is not asked about.

use std::ffi::c_void;

use ash::vk::{self, AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as Flags, GeometryTypeKHR as Kind};

use super::chain::{Chain, Fields};
use super::resources::{has_bits, has_value};
use super::{Physical, Query};
use crate::address;
use crate::encode::Memory;
use crate::objects::Device;
use crate::stream::Stream;

type BuildInfo<'a> = vk::AccelerationStructureBuildGeometryInfoKHR<'a>;
type Geometry<'a> = vk::AccelerationStructureGeometryKHR<'a>;

const ON_HOST: u64 = vk::AccelerationStructureBuildTypeKHR::HOST.as_raw() as u64;
const ON_DEVICE: u64 = vk::AccelerationStructureBuildTypeKHR::DEVICE.as_raw() as u64;
const MICROMAP_EXT: &str = "VkPhysicalDeviceOpacityMicromapFeaturesEXT";
const MICROMAP_KHR: &str = "VkPhysicalDeviceOpacityMicromapFeaturesKHR";
/// The values of `VK_KHR_opacity_micromap`, which ash lacks.
const MICROMAP_LEVEL: Level = Level::from_raw(1_000_623_000);
const MICROMAP_KIND: Kind = Kind::from_raw(1_000_623_000);
const LOSSY: Flags = Flags::from_raw(0x400);

/// Where a build command has its primitive counts.
#[derive(Clone, Copy)]
pub enum Counts {
    Ranges(*const *const vk::AccelerationStructureBuildRangeInfoKHR),
    /// The most that an indirect build may have.
    Most(*const *const u32),
}

pub struct Builds<'a> {
    pub physical: &'a Physical,
    pub device: &'a Device,
    pub is_on_host: bool,
    /// Checked, since a `vkCmd*` call is probed before its arguments are read.
    pub memory: Memory,
}

impl Builds<'_> {
    /// # Safety
    /// The arguments must be those of a build in progress.
    pub unsafe fn structures(mut self, count: u32, infos: *const BuildInfo, counts: Counts, stream: &mut Stream) {
        let facts = &self.device.facts;
        let query = Query::of_device(self.device, &["vkGetAccelerationStructureBuildSizesKHR"]);
        let Some(query) = query.filter(|_| facts.has("accelerationStructure") && facts.has_addresses()) else { return };
        // SAFETY: `memory` checks each read.
        unsafe {
            for (index, info) in self.memory.slice(infos, count).iter().enumerate() {
                if info.ty == MICROMAP_LEVEL {
                    self.micromap_structure(query, info, stream);
                } else {
                    self.structure(query, info, index, counts, stream);
                }
            }
        }
    }

    /// # Safety
    /// The arguments must be those of a build in progress.
    pub unsafe fn micromaps(mut self, count: u32, infos: *const vk::MicromapBuildInfoEXT, stream: &mut Stream) {
        let (device, facts) = (self.device, &self.device.facts);
        let query = Query::of_device(device, &["vkGetMicromapBuildSizesEXT"]);
        let Some(query) = query.filter(|_| facts.has_in(MICROMAP_EXT, "micromap") && facts.has_addresses()) else { return };
        // SAFETY: `memory` checks each read, and the query gets valid values and its output.
        unsafe {
            for info in self.memory.slice(infos, count) {
                let Some(usages) = self.either(info.usage_counts_count, info.p_usage_counts, info.pp_usage_counts) else { continue };
                if info.p_next.is_null()
                    && has_value(&device.enabled, "VkMicromapTypeEXT", info.ty.as_raw() as u32)
                    && has_bits(&device.enabled, "VkBuildMicromapFlagsEXT", info.flags.as_raw())
                    && usages.iter().all(|usage| self.is_valid_usage(info.ty, usage, false))
                {
                    let question = vk::MicromapBuildInfoEXT::default().ty(info.ty).flags(info.flags).usage_counts(&usages);
                    let mut sizes = vk::MicromapBuildSizesInfoEXT::default();
                    let args = [device.table.handle, self.build_type(), address(&question), address(&raw mut sizes)];
                    query.record_new(&facts.asked, &args, || true, stream);
                }
            }
        }
    }

    fn build_type(&self) -> u64 {
        if self.is_on_host { ON_HOST } else { ON_DEVICE }
    }

    /// The elements of whichever is given: an array, or an array of pointers. `None` for both, neither, or one that cannot be read.
    unsafe fn either<T: Copy>(&mut self, count: u32, array: *const T, pointers: *const *const T) -> Option<Vec<T>> {
        // SAFETY: `memory` checks each read.
        let elements: Vec<T> = unsafe {
            match (array.is_null(), pointers.is_null()) {
                (false, true) => self.memory.slice(array, count).to_vec(),
                (true, false) => self.memory.slice(pointers, count).iter().map_while(|one| self.memory.read(*one).copied()).collect(),
                _ => Vec::new(),
            }
        };
        (elements.len() == count as usize).then_some(elements)
    }

    unsafe fn structure(&mut self, query: Query, info: &BuildInfo, index: usize, counts: Counts, stream: &mut Stream) -> Option<()> {
        // SAFETY: `memory` checks each read, and the query gets valid values and its output.
        unsafe {
            let geometries = self.either(info.geometry_count, info.p_geometries, info.pp_geometries).filter(|_| info.p_next.is_null())?;
            let geometries: Vec<_> = geometries.iter().map(|geometry| without_addresses(geometry)).collect::<Option<_>>()?;
            let counts: Vec<u32> = match counts {
                Counts::Ranges(all) => {
                    let ranges = *self.memory.read(all.wrapping_add(index))?;
                    self.memory.slice(ranges, info.geometry_count).iter().map(|range| range.primitive_count).collect()
                }
                Counts::Most(all) => {
                    let most = *self.memory.read(all.wrapping_add(index))?;
                    self.memory.slice(most, info.geometry_count).to_vec()
                }
            };
            if counts.len() == geometries.len() {
                let question = BuildInfo::default().ty(info.ty).flags(info.flags).geometries(&geometries);
                let mut sizes = vk::AccelerationStructureBuildSizesInfoKHR::default();
                let (device, counts_at) = (self.device.table.handle, address(counts.as_ptr()));
                let args = [device, self.build_type(), address(&question), counts_at, address(&raw mut sizes)];
                query.record_new(&self.device.facts.asked, &args, || self.is_valid(info, &geometries, &counts), stream);
            }
        }
        Some(())
    }

    /// An acceleration structure that is an opacity micromap. Its one geometry is described by a chained struct.
    unsafe fn micromap_structure(&mut self, query: Query, info: &BuildInfo, stream: &mut Stream) -> Option<()> {
        const DATA: &str = "VkAccelerationStructureGeometryMicromapDataKHR";
        let allowed = Flags::ALLOW_COMPACTION | Flags::PREFER_FAST_TRACE | Flags::PREFER_FAST_BUILD | LOSSY;
        // SAFETY: `memory` checks each read, and the query gets valid values and its output.
        unsafe {
            let [geometry] = self.either(info.geometry_count, info.p_geometries, info.pp_geometries)?[..] else { return None };
            let [data] = Fields::links(geometry.p_next, &mut self.memory)[..] else { return None };
            let (array, pointers) = (data.get("pUsageCounts") as _, data.get("ppUsageCounts") as _);
            let usages: Vec<vk::MicromapUsageEXT> = self.either(data.get("usageCountsCount") as u32, array, pointers)?;
            let is_valid = !self.is_on_host
                && self.device.facts.has_in(MICROMAP_KHR, "micromap")
                && info.p_next.is_null()
                && allowed.contains(info.flags)
                && self.are_valid_flags(info.flags)
                && data.id.name == DATA
                && geometry.geometry_type == MICROMAP_KIND
                && geometry.flags.is_empty()
                && usages.iter().map(|usage| u64::from(usage.count)).sum::<u64>() <= self.physical.limit("maxMicromapTriangles")
                && usages.iter().all(|usage| self.is_valid_usage(vk::MicromapTypeEXT::OPACITY_MICROMAP, usage, info.flags.contains(LOSSY)));
            let mut data = Chain::filled(
                DATA,
                &[
                    ("usageCountsCount", usages.len() as u64),
                    ("pUsageCounts", address(usages.as_ptr())),
                    ("triangleArrayStride", size_of::<vk::MicromapTriangleEXT>() as u64),
                ],
            );
            let geometries = [Geometry { p_next: data.head() as *const c_void, geometry_type: MICROMAP_KIND, ..Default::default() }];
            let question = BuildInfo::default().ty(info.ty).flags(info.flags).geometries(&geometries);
            let mut sizes = vk::AccelerationStructureBuildSizesInfoKHR::default();
            let args = [self.device.table.handle, ON_DEVICE, address(&question), 0, address(&raw mut sizes)];
            query.record_new(&self.device.facts.asked, &args, || is_valid, stream);
        }
        Some(())
    }

    fn is_valid_usage(&self, ty: vk::MicromapTypeEXT, usage: &vk::MicromapUsageEXT, is_lossy: bool) -> bool {
        let limit = match (ty, usage.format) {
            (vk::MicromapTypeEXT::OPACITY_MICROMAP, 1) if !is_lossy => "maxOpacity2StateSubdivisionLevel",
            (vk::MicromapTypeEXT::OPACITY_MICROMAP, 2) if is_lossy => "maxOpacityLossy4StateSubdivisionLevel",
            (vk::MicromapTypeEXT::OPACITY_MICROMAP, 2) => "maxOpacity4StateSubdivisionLevel",
            (vk::MicromapTypeEXT::DISPLACEMENT_MICROMAP_NV, 1..=3) => "maxDisplacementMicromapSubdivisionLevel",
            _ => return false,
        };
        u64::from(usage.subdivision_level) <= self.physical.limit(limit)
    }

    fn are_valid_flags(&self, flags: Flags) -> bool {
        let (facts, update, data_update) =
            (&self.device.facts, Flags::ALLOW_OPACITY_MICROMAP_UPDATE_EXT, Flags::ALLOW_OPACITY_MICROMAP_DATA_UPDATE_EXT);
        has_bits(&self.device.enabled, "VkBuildAccelerationStructureFlagsKHR", flags.as_raw())
            && !flags.contains(Flags::PREFER_FAST_TRACE | Flags::PREFER_FAST_BUILD)
            && !flags.contains(update | data_update)
            && (!flags.contains(data_update) || facts.has_in(MICROMAP_EXT, "micromap"))
            && (!flags.intersects(update | Flags::ALLOW_DISABLE_OPACITY_MICROMAPS_EXT) || facts.has("micromap"))
    }

    unsafe fn is_valid(&self, info: &BuildInfo, geometries: &[Geometry], counts: &[u32]) -> bool {
        let total: u64 = counts.iter().copied().map(u64::from).sum();
        let are_all = |kind| geometries.iter().all(|geometry| geometry.geometry_type == kind);
        let fits = match info.ty {
            Level::TOP_LEVEL => geometries.len() == 1 && are_all(Kind::INSTANCES) && total <= self.physical.limit("maxInstanceCount"),
            Level::BOTTOM_LEVEL => {
                (are_all(Kind::TRIANGLES) || are_all(Kind::AABBS))
                    && geometries.len() as u64 <= self.physical.limit("maxGeometryCount")
                    && total <= self.physical.limit("maxPrimitiveCount")
            }
            _ => false,
        };
        // SAFETY: the geometries are our own copies.
        fits && !info.flags.contains(LOSSY)
            && self.are_valid_flags(info.flags)
            && geometries.iter().all(|it| unsafe { self.is_valid_geometry(it) })
    }

    unsafe fn is_valid_geometry(&self, geometry: &Geometry) -> bool {
        let is_stride = |stride: u64, unit: u64| stride.is_multiple_of(unit) && stride <= u32::MAX.into();
        // SAFETY: the type says which member the union holds.
        has_bits(&self.device.enabled, "VkGeometryFlagsKHR", geometry.flags.as_raw())
            && unsafe {
                match geometry.geometry_type {
                    Kind::TRIANGLES => {
                        let triangles = geometry.geometry.triangles;
                        [vk::IndexType::UINT16, vk::IndexType::UINT32, vk::IndexType::NONE_KHR].contains(&triangles.index_type)
                            && self.vertex_component(triangles.vertex_format).is_some_and(|size| is_stride(triangles.vertex_stride, size))
                    }
                    Kind::AABBS => is_stride(geometry.geometry.aabbs.stride, 8),
                    _ => geometry.geometry.instances.array_of_pointers <= vk::TRUE,
                }
            }
    }

    /// The size in bytes of the smallest component of a format that builds can read.
    fn vertex_component(&self, format: vk::Format) -> Option<u64> {
        let value = format.as_raw() as u32;
        let query =
            self.physical.query(&["vkGetPhysicalDeviceFormatProperties"]).filter(|_| has_value(&self.device.enabled, "VkFormat", value))?;
        let mut properties = vk::FormatProperties::default();
        // SAFETY: the query gets a format that exists, and its output.
        unsafe { query.ask(&[self.physical.handle, value.into(), address(&raw mut properties)]) };
        let name = vkcheck_api::schema::EnumId::named("VkFormat")?.find(value.into())?.name;
        let size = [("_R64", 8), ("32", 4), ("16", 2)].into_iter().find(|(mark, _)| name.contains(mark)).map_or(1, |(_, size)| size);
        properties.buffer_features.contains(vk::FormatFeatureFlags::ACCELERATION_STRUCTURE_VERTEX_BUFFER_KHR).then_some(size)
    }
}

/// A copy of a geometry with only what its sizes depend on. `None` if it has a chained struct or another type.
unsafe fn without_addresses(geometry: &Geometry) -> Option<Geometry<'static>> {
    let mut data = vk::AccelerationStructureGeometryDataKHR::default();
    // SAFETY: the type says which member the union holds.
    let chain = unsafe {
        match geometry.geometry_type {
            Kind::TRIANGLES => {
                let given = geometry.geometry.triangles;
                // Of a transform, the query looks only at whether there is one.
                let transform = if given.transform_data.device_address == 0 { 0 } else { 16 };
                data.triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                    .vertex_format(given.vertex_format)
                    .vertex_stride(given.vertex_stride)
                    .max_vertex(given.max_vertex)
                    .index_type(given.index_type)
                    .transform_data(vk::DeviceOrHostAddressConstKHR { device_address: transform });
                given.p_next
            }
            Kind::AABBS => {
                data.aabbs = vk::AccelerationStructureGeometryAabbsDataKHR::default().stride(geometry.geometry.aabbs.stride);
                geometry.geometry.aabbs.p_next
            }
            Kind::INSTANCES => {
                let given = geometry.geometry.instances;
                data.instances =
                    vk::AccelerationStructureGeometryInstancesDataKHR { array_of_pointers: given.array_of_pointers, ..Default::default() };
                given.p_next
            }
            _ => return None,
        }
    };
    let copy = Geometry::default().geometry_type(geometry.geometry_type).flags(geometry.flags).geometry(data);
    (chain.is_null() && geometry.p_next.is_null()).then_some(copy)
}

/// The memory that a new acceleration structure of `VK_NV_ray_tracing` needs, for itself and for scratch.
pub unsafe fn nv_memory(
    device: &Device,
    info: &vk::AccelerationStructureCreateInfoNV,
    made: vk::AccelerationStructureNV,
    stream: &mut Stream,
) {
    use vk::AccelerationStructureMemoryRequirementsTypeNV as Use;
    let Some(query) = Query::of_device(device, &["vkGetAccelerationStructureMemoryRequirementsNV"]) else { return };
    // One that is made to take a compacted copy is never built.
    let uses = if info.compacted_size == 0 { &[Use::OBJECT, Use::BUILD_SCRATCH, Use::UPDATE_SCRATCH][..] } else { &[Use::OBJECT] };
    for ty in uses {
        let question = vk::AccelerationStructureMemoryRequirementsInfoNV::default().ty(*ty).acceleration_structure(made);
        let mut requirements = vk::MemoryRequirements2::default();
        // SAFETY: the query gets the device, its object and its output.
        unsafe { query.record(&[device.table.handle, address(&question), address(&raw mut requirements)], stream) };
    }
}

#[cfg(test)]
mod tests {
    use vkcheck_api::schema::EnumId;

    use super::*;

    #[test]
    fn the_values_that_ash_lacks_are_the_registrys() {
        let name = |ty, value: i32| EnumId::named(ty).unwrap().find(value as u64).unwrap().name;
        assert_eq!(name("VkAccelerationStructureTypeKHR", MICROMAP_LEVEL.as_raw()), "VK_ACCELERATION_STRUCTURE_TYPE_OPACITY_MICROMAP_KHR");
        assert_eq!(name("VkGeometryTypeKHR", MICROMAP_KIND.as_raw()), "VK_GEOMETRY_TYPE_MICROMAP_KHR");
        assert!(name("VkBuildAccelerationStructureFlagsKHR", LOSSY.as_raw() as i32).contains("MICROMAP_LOSSY"));
    }
}
