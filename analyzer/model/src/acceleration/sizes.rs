//! What the driver has said that builds need. An answer is kept under a hash of all that it depends on.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Build, either_array};
use crate::context::Tracking;
use crate::prelude::*;

#[derive(Clone, Copy)]
pub struct BuildSizes {
    pub structure: u64,
    pub build_scratch: u64,
    pub update_scratch: u64,
    /// The call that asked.
    pub asked: u64,
}

/// Something whose sizes can be asked for.
#[derive(Clone, Copy)]
pub enum SizeQuestion<'a> {
    Structure(Build<'a>),
    Micromap { info: vk::MicromapBuildInfoEXT<'a>, is_on_host: bool },
    Clusters(vk::ClusterAccelerationStructureInputInfoNV<'a>),
    Partitions(vk::PartitionedAccelerationStructureInstancesInputNV<'a>),
}

impl SizeQuestion<'_> {
    /// `None` unless the program or the layer has asked just this.
    pub fn answer(self, cx: &Context) -> Option<BuildSizes> {
        cx.device?.build_sizes.get(cx, &self.key()?)
    }

    fn key(self) -> Option<u64> {
        let mut key = DefaultHasher::new();
        std::mem::discriminant(&self).hash(&mut key);
        match self {
            SizeQuestion::Structure(build) => hash_build(build, &mut key)?,
            SizeQuestion::Micromap { info, is_on_host } => {
                (is_on_host, info.ty(), info.flags()).hash(&mut key);
                hash_usages(either_array(info.usage_counts(), info.pp_usage_counts()), &mut key);
            }
            SizeQuestion::Clusters(it) => {
                (it.max_acceleration_structure_count(), it.flags(), it.op_type(), it.op_mode()).hash(&mut key);
                // The three kinds of input have only scalars after their sType and pNext.
                let input = it.op_input();
                let bottom_level = input.clusters_bottom_level().and_then(|it| it.get()).map(scalars);
                let triangles = input.triangle_clusters().and_then(|it| it.get()).map(scalars);
                bottom_level.or(triangles).or(input.move_objects().and_then(|it| it.get()).map(scalars))?.hash(&mut key);
            }
            SizeQuestion::Partitions(it) => {
                (scalars(it), it.chained().map(vk::PartitionedAccelerationStructureFlagsNV::enable_partition_translation)).hash(&mut key);
            }
        }
        Some(key.finish())
    }
}

fn scalars<'a, V: View<'a>>(view: V) -> Vec<u64> {
    (2..V::WORDS).map(|index| view.node().word(index)).collect()
}

fn hash_usages<'a>(usages: impl Iterator<Item = vk::MicromapUsageEXT<'a>>, key: &mut DefaultHasher) {
    usages.for_each(|it| (it.count(), it.subdivision_level(), it.format()).hash(key));
}

/// `None` where the sizes depend on something that is not followed.
fn hash_build(build: Build, key: &mut DefaultHasher) -> Option<()> {
    (build.is_on_host, build.info.ty(), build.info.flags(), build.info.geometry_count()).hash(key);
    for geometry in build.geometries() {
        if let Some(data) = geometry.micromap_data() {
            either_array(data.usage_counts(), data.pp_usage_counts())
                .for_each(|it| (it.count(), it.subdivision_level(), it.format()).hash(key));
            continue;
        }
        let is_displaced = |it: vk::AccelerationStructureGeometryTrianglesDataKHR| {
            it.chained::<vk::AccelerationStructureTrianglesDisplacementMicromapNV>().is_some()
        };
        if geometry.triangles().is_some_and(is_displaced) || geometry.kind() == vk::GeometryTypeKHR::DENSE_GEOMETRY_FORMAT_TRIANGLES_AMDX {
            return None;
        }
        (geometry.count?, geometry.shape(), geometry.opacity().map(|it| it.index_type())).hash(key);
        geometry.triangles().map(|it| it.chained::<vk::AccelerationStructureGeometryMotionTrianglesDataNV>().is_some()).hash(key);
        geometry.spheres().map(|it| (it.vertex_format(), it.radius_format(), it.index_type())).hash(key);
        geometry
            .swept_spheres()
            .map(|it| (it.vertex_format(), it.radius_format(), it.index_type(), it.indexing_mode(), it.end_caps_mode()))
            .hash(key);
        if let Some(opacity) = geometry.opacity_ext() {
            (opacity.index_type(), opacity.micromap().is_null()).hash(key);
            hash_usages(either_array(opacity.usage_counts(), opacity.pp_usage_counts()), key);
        }
    }
    Some(())
}

impl Build<'_> {
    pub fn sizes(self, cx: &Context) -> Option<BuildSizes> {
        SizeQuestion::Structure(self).answer(cx)
    }

    /// How much scratch space its mode takes.
    pub fn scratch_size(self, cx: &Context) -> Option<u64> {
        self.sizes(cx).map(|sizes| if self.is_update() { sizes.update_scratch } else { sizes.build_scratch })
    }
}

fn learn(cx: &Tracking, question: Option<SizeQuestion>, sizes: Option<BuildSizes>) {
    if let (Some(device), Some(key), Some(sizes)) = (cx.device, question.and_then(SizeQuestion::key), sizes) {
        device.build_sizes.learn(cx, key, sizes);
    }
}

fn given(cx: &Context, answer: Option<vk::AccelerationStructureBuildSizesInfoKHR>) -> Option<BuildSizes> {
    answer.map(|it| BuildSizes {
        structure: it.acceleration_structure_size(),
        build_scratch: it.build_scratch_size(),
        update_scratch: it.update_scratch_size(),
        asked: cx.call,
    })
}

/// An answer for both the host and the device may be more than either needs.
fn is_exact(ty: vk::AccelerationStructureBuildTypeKHR) -> bool {
    ty != vk::AccelerationStructureBuildTypeKHR::HOST_OR_DEVICE
}

effects! {
    track! {
        GetAccelerationStructureBuildSizesKHR => |cx, call| {
            let question = Build::asked_about(call).filter(|_| is_exact(call.build_type())).map(SizeQuestion::Structure);
            learn(cx, question, given(cx, cx.outputs(call).size_info().get()));
        },
        GetMicromapBuildSizesEXT => |cx, call| {
            let is_on_host = call.build_type() == vk::AccelerationStructureBuildTypeKHR::HOST;
            let question = call.build_info().get().filter(|_| is_exact(call.build_type())).map(|info| SizeQuestion::Micromap { info, is_on_host });
            let answer = cx.outputs(call).size_info().get();
            learn(cx, question, answer.map(|it| BuildSizes { structure: it.micromap_size(), build_scratch: it.build_scratch_size(), update_scratch: 0, asked: cx.call }));
        },
        GetClusterAccelerationStructureBuildSizesNV => |cx, call| {
            learn(cx, call.info().get().map(SizeQuestion::Clusters), given(cx, cx.outputs(call).size_info().get()));
        },
        GetPartitionedAccelerationStructuresBuildSizesNV => |cx, call| {
            learn(cx, call.info().get().map(SizeQuestion::Partitions), given(cx, cx.outputs(call).size_info().get()));
        },
    }
}
