//! Atomic operations and memory scopes, against the device's features.

use std::fmt;

use vkcheck_api::capability::Feature;
use vkcheck_check::prelude::*;
use vkcheck_shader::spirv::{Op, Scope, StorageClass};
use vkcheck_shader::{Atomic, ScalarKind};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

/// For 16, 32 and 64 bits: the feature for loads, stores and exchanges, for adding, and for minimum and maximum.
type FloatFeatures = [[Feature; 3]; 3];

const IN_BUFFERS: FloatFeatures = [
    [feature::shaderBufferFloat16Atomics, feature::shaderBufferFloat16AtomicAdd, feature::shaderBufferFloat16AtomicMinMax],
    [feature::shaderBufferFloat32Atomics, feature::shaderBufferFloat32AtomicAdd, feature::shaderBufferFloat32AtomicMinMax],
    [feature::shaderBufferFloat64Atomics, feature::shaderBufferFloat64AtomicAdd, feature::shaderBufferFloat64AtomicMinMax],
];
const IN_SHARED_MEMORY: FloatFeatures = [
    [feature::shaderSharedFloat16Atomics, feature::shaderSharedFloat16AtomicAdd, feature::shaderSharedFloat16AtomicMinMax],
    [feature::shaderSharedFloat32Atomics, feature::shaderSharedFloat32AtomicAdd, feature::shaderSharedFloat32AtomicMinMax],
    [feature::shaderSharedFloat64Atomics, feature::shaderSharedFloat64AtomicAdd, feature::shaderSharedFloat64AtomicMinMax],
];
const IN_IMAGES: [Feature; 3] =
    [feature::shaderImageFloat32Atomics, feature::shaderImageFloat32AtomicAdd, feature::shaderImageFloat32AtomicMinMax];

pub(super) fn check(cx: &Check, shader: Shader) {
    for atomic in first_of_each(shader.atomics(), |it| (it.op, it.storage_class, it.scalar, it.vector_size)) {
        let what = lazily(|f| write!(f, "Op{:?} on a {} in {shader}{}", atomic.op, atomic.scalar, shader.line(atomic.at)));
        if atomic.scalar.kind == ScalarKind::Float {
            float(cx, shader, atomic, &what);
        } else if atomic.scalar.width == 64 {
            let class = atomic.storage_class;
            let in_buffer = class == StorageClass::StorageBuffer || class == StorageClass::Uniform;
            require_feature!(cx, shader, None_06278, in_buffer, shaderBufferInt64Atomics, "{what}");
            require_feature!(cx, shader, None_06279, class == StorageClass::Workgroup, shaderSharedInt64Atomics, "{what}");
            require_feature!(cx, shader, None_06288, class == StorageClass::Image, shaderImageInt64Atomics, "{what}");
        }
    }
    for used in first_of_each(shader.memory_scopes(), |used| used.scope) {
        let what = lazily(|f| write!(f, "the memory scope {} in {shader}{}", used.scope, shader.line(used.at)));
        let is_device = used.scope == Scope::Device && cx.has(feature::vulkanMemoryModel);
        require_feature!(cx, shader, vulkanMemoryModel_06265, is_device, vulkanMemoryModelDeviceScope, "with vulkanMemoryModel, {what}");
        require_feature!(cx, shader, vulkanMemoryModel_06266, used.scope == Scope::QueueFamily, vulkanMemoryModel, "{what}");
    }
}

fn float(cx: &Check, shader: Shader, atomic: Atomic, what: &dyn fmt::Display) {
    if atomic.vector_size > 1 {
        require_feature!(cx, shader, shaderFloat16VectorAtomics_09581, true, shaderFloat16VectorAtomics, "{what}");
        return;
    }
    let Some(width) = [16, 32, 64].iter().position(|width| *width == atomic.scalar.width) else { return };
    let operation = match atomic.op {
        Op::AtomicFAddEXT => 1,
        Op::AtomicFMinEXT | Op::AtomicFMaxEXT => 2,
        _ => 0,
    };
    let class = atomic.storage_class;
    let (needed, related) = match class.known() {
        Some(StorageClass::StorageBuffer | StorageClass::Uniform) => (IN_BUFFERS[width][operation], IN_BUFFERS.as_flattened()),
        Some(StorageClass::Workgroup) => (IN_SHARED_MEMORY[width][operation], IN_SHARED_MEMORY.as_flattened()),
        Some(StorageClass::Image) => (IN_IMAGES[operation], &IN_IMAGES[..]),
        _ => return,
    };
    if cx.has(needed) {
        return;
    }
    let message = format_args!("{what} needs the {needed} feature, which is not enabled");
    match (class.known(), related.iter().any(|feature| cx.has(*feature)), atomic.scalar.width) {
        (Some(StorageClass::Image), ..) => report!(cx, shader, None_06286, "{message}"),
        (Some(StorageClass::Workgroup), false, _) => report!(cx, shader, None_06285, "{message}"),
        (_, false, _) => report!(cx, shader, None_06284, "{message}"),
        (_, true, 16) => report!(cx, shader, None_06337, "{message}"),
        (_, true, 32) => report!(cx, shader, None_06338, "{message}"),
        _ => report!(cx, shader, None_06339, "{message}"),
    };
}
