//! The device memory that the geometries of a build are read from.

use smallvec::SmallVec;

use super::{Build, Geometry, address_in, either_array};
use crate::prelude::*;

/// An address that a geometry reads, and the bytes from there that it certainly or possibly touches.
#[derive(Clone, Copy)]
pub struct Input {
    pub address: u64,
    pub offset: u64,
    /// 0 where it is not known.
    pub size: u64,
    /// Its indices are too few to reach all of these bytes.
    pub is_partial: bool,
}

/// `None` for `VK_INDEX_TYPE_NONE_KHR`, and for an invalid type.
pub fn index_bytes(ty: vk::IndexType) -> Option<u64> {
    match ty {
        vk::IndexType::UINT8 => Some(1),
        vk::IndexType::UINT16 => Some(2),
        vk::IndexType::UINT32 => Some(4),
        _ => None,
    }
}

/// From the start of the first element to the end of the last.
fn span(count: u64, stride: u64, element: u64) -> u64 {
    count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(element))
}

impl<'a> Build<'a> {
    /// Without the addresses that Vulkan ignores, and those of a geometry with no primitives.
    pub fn inputs(self, geometry: Geometry<'a>) -> SmallVec<[Input; 4]> {
        let mut inputs = SmallVec::new();
        if geometry.count == Some(0) {
            return inputs;
        }
        let (count, offset) = geometry.range.map_or((0, 0), |it| (u64::from(it.primitive_count()), u64::from(it.primitive_offset())));
        let whole = |address, offset, size| Input { address, offset, size, is_partial: false };
        let of_unknown_size = |address| whole(address, 0, 0);
        if let Some(it) = geometry.triangles() {
            let (vertices, stride) = (address_in(it.vertex_data()), it.vertex_stride());
            let vertex = it.vertex_format().info().map_or(0, |format| format.block_size.into());
            let first = geometry.range.map_or(0, |range| u64::from(range.first_vertex()));
            match index_bytes(it.index_type()) {
                Some(index) => {
                    let reachable = if count == 0 { 0 } else { (u64::from(it.max_vertex()) + 1).saturating_sub(first) };
                    inputs.push(Input {
                        address: vertices,
                        offset: first.saturating_mul(stride),
                        size: span(reachable, stride, vertex),
                        is_partial: 3 * count < reachable,
                    });
                    inputs.push(whole(address_in(it.index_data()), offset, 3 * count * index));
                }
                None => inputs.push(whole(vertices, first.saturating_mul(stride).saturating_add(offset), span(3 * count, stride, vertex))),
            }
            let (offset, size) = geometry.range.map_or((0, 0), |range| (range.transform_offset().into(), 48));
            inputs.push(whole(address_in(it.transform_data()), offset, size));
        }
        if let Some(it) = geometry.aabbs() {
            inputs.push(whole(address_in(it.data()), offset, span(count, it.stride(), 24)));
        }
        if let Some(it) = geometry.instances() {
            let has_motion = self.info.flags().contains(vk::BuildAccelerationStructureFlagsKHR::MOTION_NV);
            let (stride, size) = match (it.array_of_pointers(), has_motion) {
                (true, _) => (8, 8),
                (false, true) => (160, 72),
                (false, false) => (64, 64),
            };
            inputs.push(whole(address_in(it.data()), offset, span(count, stride, size)));
        }
        let spheres = geometry.spheres().map(|it| (it.index_type(), [it.vertex_data(), it.radius_data(), it.index_data()]));
        let swept = geometry.swept_spheres().map(|it| (it.index_type(), [it.vertex_data(), it.radius_data(), it.index_data()]));
        if let Some((index_type, arrays)) = spheres.or(swept) {
            let used = if index_bytes(index_type).is_some() { 3 } else { 2 };
            inputs.extend(arrays[..used].iter().map(|array| of_unknown_size(address_in(*array))));
        }
        if let Some(it) = geometry.micromap_data() {
            let triangles = either_array(it.usage_counts(), it.pp_usage_counts()).map(|usage| u64::from(usage.count())).sum();
            inputs.extend([
                whole(it.data(), 0, u64::from(triangles > 0)),
                whole(it.triangle_array(), 0, span(triangles, it.triangle_array_stride(), 8)),
            ]);
        }
        let opacity = geometry.opacity().map(|it| (it.index_type(), it.index_buffer(), it.index_stride()));
        let opacity_ext = geometry.opacity_ext().map(|it| (it.index_type(), address_in(it.index_buffer()), it.index_stride()));
        for (ty, address, stride) in opacity.into_iter().chain(opacity_ext) {
            inputs.extend(index_bytes(ty).map(|index| whole(address, 0, span(count, stride, index))));
        }
        inputs.retain(|input| input.address != 0);
        inputs
    }
}
