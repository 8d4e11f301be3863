//! Single instructions whose operands the device limits.

use vkcheck_check::prelude::*;
use vkcheck_shader::Id;
use vkcheck_shader::spirv::{GlslStd450Op, ImageOperands, Op, Scope, StorageClass};
use vkcheck_shader::{Instruction, Type};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

pub(super) fn features(cx: &Check, shader: Shader) {
    let module = shader.module();
    let place = |found: Instruction| format!("Op{:?} in {shader}{}", found.op().unwrap_or(Op::Nop), shader.line(found.position()));
    let scope = |clock: &Instruction| shader.constant(clock.operand(0)?).map(|scope| scope.unsigned());
    for clock in first_of_each(shader.instructions_with(Op::ReadClockKHR), scope) {
        let has_scope = |wanted: Scope| scope(&clock) == Some(wanted as u64);
        require_feature!(cx, shader, shaderSubgroupClock_06267, has_scope(Scope::Subgroup), shaderSubgroupClock, "{}", place(clock));
        require_feature!(cx, shader, shaderDeviceClock_06268, has_scope(Scope::Device), shaderDeviceClock, "{}", place(clock));
    }
    let width = |ty: Option<Id>| module.components(ty?).map(|(scalar, _)| scalar.width);
    for fma in first_of_each(shader.instructions_with(Op::FmaKHR), |fma| width(fma.result_type())) {
        let has_width = |wanted| width(fma.result_type()) == Some(wanted);
        require_feature!(cx, shader, shaderFmaFloat16_10977, has_width(16), shaderFmaFloat16, "{}", place(fma));
        require_feature!(cx, shader, shaderFmaFloat32_10978, has_width(32), shaderFmaFloat32, "{}", place(fma));
        require_feature!(cx, shader, shaderFmaFloat64_10979, has_width(64), shaderFmaFloat64, "{}", place(fma));
    }
    let bit_operations = [Op::BitCount, Op::BitReverse, Op::BitFieldInsert, Op::BitFieldSExtract, Op::BitFieldUExtract];
    let is_not_32 = |found: &Instruction| width(found.operand(0).and_then(|base| module.type_of(base))).is_some_and(|width| width != 32);
    if let Some(found) = bit_operations.into_iter().flat_map(|op| shader.instructions_with(op)).find(is_not_32) {
        require_feature!(cx, shader, None_10824, true, maintenance9, "{}, on an integer that is not 32 bits wide,", place(found));
    }
    let is_gather = |op| matches!(op, Op::ImageGather | Op::ImageDrefGather | Op::ImageSparseGather | Op::ImageSparseDrefGather);
    let has_offset = |found: &Instruction| found.image_operands().contains(ImageOperands::OFFSET) && !found.op().is_some_and(is_gather);
    if let Some(found) = shader.instructions().find(has_offset) {
        require_feature!(cx, shader, Offset_10213, true, maintenance8, "{}, with an offset that is no constant,", place(found));
    }
    if let Some(found) = module.instructions().find(|found| found.is(Op::ExtInstWithForwardRefsKHR)) {
        require_feature!(cx, shader, shaderRelaxedExtendedInstruction_10773, true, shaderRelaxedExtendedInstruction, "{}", place(found));
    }
    block_matching(cx, shader);
}

/// Block matching compares two plain 2D images.
fn block_matching(cx: &Check, shader: Shader) {
    let module = shader.module();
    let is_misfit = |image: Option<Id>| {
        let image = image.and_then(|image| module.image_type(module.type_of(image)?));
        image.is_some_and(|it| {
            it.dim != vkcheck_shader::spirv::Dim::Dim2D || it.depth == 1 || it.arrayed || it.multisampled || it.sampled != 1
        })
    };
    let misfit = |ops: &[Op]| {
        let mut all = ops.iter().flat_map(|op| shader.instructions_with(*op));
        let found = all.find(|found| is_misfit(found.operand(0)) || is_misfit(found.operand(2)))?;
        Some(format!("{shader}{} matches blocks of an image that is not a plain, sampled 2D image", shader.line(found.position())))
    };
    if let Some(message) = misfit(&[Op::ImageBlockMatchSSDQCOM, Op::ImageBlockMatchSADQCOM]) {
        report!(cx, shader, OpImageBlockMatchSSDQCOM_06983, "{message}");
    }
    use Op::{ImageBlockMatchGatherSADQCOM, ImageBlockMatchGatherSSDQCOM, ImageBlockMatchWindowSADQCOM, ImageBlockMatchWindowSSDQCOM};
    let windowed = [ImageBlockMatchWindowSSDQCOM, ImageBlockMatchWindowSADQCOM, ImageBlockMatchGatherSSDQCOM, ImageBlockMatchGatherSADQCOM];
    if let Some(message) = misfit(&windowed) {
        report!(cx, shader, OpImageBlockMatchWindow_09220, "{message}");
    }
}

pub(super) fn offsets(cx: &Check, shader: Shader) {
    for offset in first_of_each(shader.texel_offsets(), |offset| (offset.is_gather, offset.range.clone())) {
        let (min, max) = match offset.is_gather {
            true => (limit::minTexelGatherOffset, limit::maxTexelGatherOffset),
            false => (limit::minTexelOffset, limit::maxTexelOffset),
        };
        let Some((low, high)) = cx.limit(min).zip(cx.limit(max)) else { continue };
        let (least, greatest) = offset.range.into_inner();
        let uses = lazily(|f| write!(f, "{shader}{} uses the texel offset", shader.line(offset.at)));
        let below = format_args!("{uses} {least}, below the device's {min} of {low}");
        let above = format_args!("{uses} {greatest}, above the device's {max} of {high}");
        if offset.is_gather {
            require!(cx, shader, OpImage_06376, least >= low.into(), "{below}");
            require!(cx, shader, OpImage_06377, greatest <= high.into(), "{above}");
        } else {
            require!(cx, shader, OpImageSample_06435, least >= low.into(), "{below}");
            require!(cx, shader, OpImageSample_06436, greatest <= high.into(), "{above}");
        }
    }
}

/// What only a pipeline's use of the code makes wrong.
pub(super) fn in_pipeline(cx: &Check, shader: Shader) {
    interpolation_offsets(cx, shader);
    sized_copies(cx, shader);
    let module = shader.module();
    let lengths = module.declared_types().filter_map(|ty| if let Type::Vector { count, .. } = module.ty(ty) { Some(count) } else { None });
    if let Some(longest) = lengths.max().filter(|_| cx.has(feature::longVector)) {
        at_most!(cx, shader, longVector_12296, longest, maxVectorComponents, "the length of a vector in {shader}");
    }
}

fn interpolation_offsets(cx: &Check, shader: Shader) {
    // With these, a fragment may be larger than a pixel, and the range grows with it.
    let is_coarse =
        [ext::KHR_fragment_shading_rate, ext::EXT_fragment_density_map, ext::NV_shading_rate_image].iter().any(|it| cx.has(*it));
    let range = cx.limit(limit::minInterpolationOffset).zip(cx.limit(limit::maxInterpolationOffset));
    let Some((min, max)) = range.filter(|_| !is_coarse) else { return };
    let calls =
        shader.instructions_with(Op::ExtInst).filter(|call| shader.module().glsl_op(*call) == Some(GlslStd450Op::InterpolateAtOffset));
    for call in first_of_each(calls, |call| call.operand(3)) {
        let part = |axis| shader.constant_part(call.operand(3)?, &[axis])?.float();
        let Some((x, y)) = part(0).zip(part(1)) else { continue };
        let message = lazily(|f| {
            write!(
                f,
                "{shader}{} interpolates at the offset ({x}, {y}), outside the device's range of {min} to {max}",
                shader.line(call.position())
            )
        });
        require!(cx, shader, Offset_06344, x >= min.into(), "{message}");
        require!(cx, shader, Offset_06345, x <= max.into(), "{message}");
        require!(cx, shader, Offset_06346, y >= min.into(), "{message}");
        require!(cx, shader, Offset_06347, y <= max.into(), "{message}");
    }
}

fn sized_copies(cx: &Check, shader: Shader) {
    let unit = |pointer: Option<Id>| {
        let (bits_8, bits_16) = match shader.module().storage_class_of(pointer?)?.known()? {
            StorageClass::StorageBuffer | StorageClass::PhysicalStorageBuffer => {
                (feature::storageBuffer8BitAccess, feature::storageBuffer16BitAccess)
            }
            StorageClass::Uniform => (feature::uniformAndStorageBuffer8BitAccess, feature::uniformAndStorageBuffer16BitAccess),
            StorageClass::PushConstant => (feature::storagePushConstant8, feature::storagePushConstant16),
            StorageClass::Workgroup => {
                (feature::workgroupMemoryExplicitLayout8BitAccess, feature::workgroupMemoryExplicitLayout16BitAccess)
            }
            _ => return None,
        };
        Some([(bits_8, 1), (bits_16, 2)].into_iter().find(|(feature, _)| cx.has(*feature)).map_or(4, |(_, bytes)| bytes))
    };
    let misfit = shader.instructions_with(Op::CopyMemorySized).find_map(|copy| {
        let (size, unit) = (shader.constant(copy.operand(2)?)?.unsigned(), unit(copy.operand(0)).max(unit(copy.operand(1)))?);
        (!size.is_multiple_of(unit)).then_some((size, unit, copy.position()))
    });
    if let Some((size, unit, at)) = misfit {
        report!(
            cx,
            shader,
            Size_11165,
            "{shader}{} copies {size} bytes, but the enabled features allow only multiples of {unit}",
            shader.line(at)
        );
    }
}
