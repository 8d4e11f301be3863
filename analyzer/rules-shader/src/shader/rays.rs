//! The operands of the instructions that trace and query rays, where they are constants.

use std::fmt;

use vk::PipelineCreateFlags2 as PipelineFlags;
use vkcheck_check::prelude::*;
use vkcheck_shader::Instruction;
use vkcheck_shader::spirv::{Op, RayFlags};

use super::subject::{Shader, first_of_each};

rules! {}

const SKIPS: RayFlags = RayFlags::SKIP_TRIANGLES_KHR.union(RayFlags::SKIP_AAB_BS_KHR);
const TRIANGLE_CULLING: RayFlags =
    RayFlags::SKIP_TRIANGLES_KHR.union(RayFlags::CULL_BACK_FACING_TRIANGLES_KHR).union(RayFlags::CULL_FRONT_FACING_TRIANGLES_KHR);
const OPACITY: RayFlags =
    RayFlags::OPAQUE_KHR.union(RayFlags::NO_OPAQUE_KHR).union(RayFlags::CULL_OPAQUE_KHR).union(RayFlags::CULL_NO_OPAQUE_KHR);

/// Each has ids of its own for the same rules.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Query,
    Trace,
    Motion,
    HitObjectNv,
    HitObject,
}

/// An instruction that describes a ray, and where its operands are.
struct RayOp {
    op: Op,
    kind: Kind,
    flags: usize,
    /// The least distance, the direction, the greatest distance and any time follow.
    origin: usize,
    has_time: bool,
}

const RAY_OPS: [RayOp; 9] = [
    RayOp { op: Op::RayQueryInitializeKHR, kind: Kind::Query, flags: 2, origin: 4, has_time: false },
    RayOp { op: Op::TraceRayKHR, kind: Kind::Trace, flags: 1, origin: 6, has_time: false },
    RayOp { op: Op::TraceRayMotionNV, kind: Kind::Motion, flags: 1, origin: 6, has_time: true },
    RayOp { op: Op::HitObjectTraceRayNV, kind: Kind::HitObjectNv, flags: 2, origin: 7, has_time: false },
    RayOp { op: Op::HitObjectTraceRayMotionNV, kind: Kind::HitObjectNv, flags: 2, origin: 7, has_time: true },
    RayOp { op: Op::HitObjectTraceRayEXT, kind: Kind::HitObject, flags: 2, origin: 7, has_time: false },
    RayOp { op: Op::HitObjectTraceReorderExecuteEXT, kind: Kind::HitObject, flags: 2, origin: 7, has_time: false },
    RayOp { op: Op::HitObjectTraceRayMotionEXT, kind: Kind::HitObject, flags: 2, origin: 7, has_time: true },
    RayOp { op: Op::HitObjectTraceMotionReorderExecuteEXT, kind: Kind::HitObject, flags: 2, origin: 7, has_time: true },
];

/// One such instruction. It prints as "the shader (file:line) has a ray".
#[derive(Clone, Copy)]
struct Ray<'a> {
    shader: Shader<'a>,
    instruction: Instruction<'a>,
    form: &'static RayOp,
}

impl fmt::Display for Ray<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}{} has a ray", self.shader, self.shader.line(self.instruction.position()))
    }
}

impl<'a> Ray<'a> {
    fn all(shader: Shader<'a>) -> impl Iterator<Item = Ray<'a>> {
        RAY_OPS
            .iter()
            .flat_map(move |form| shader.reflection.instructions_with(form.op).map(move |instruction| Ray { shader, instruction, form }))
    }

    fn flags(self) -> RayFlags {
        let constant = self.instruction.operand(self.form.flags).and_then(|id| self.shader.constant(id));
        RayFlags::from_bits_retain(constant.map_or(0, |flags| flags.unsigned() as u32))
    }

    /// A constant of the operand that comes so many after the origin.
    fn number(self, after_origin: usize, part: &[u32]) -> Option<f64> {
        self.shader.constant_part(self.instruction.operand(self.form.origin + after_origin)?, part)?.float()
    }
}

/// Reports a ray under the id of its kind. Behind a branch it may never be traced, and is a warning.
macro_rules! refuse {
    ($cx:ident, $ray:ident, [$($kind:ident $rule:ident),+], $message:tt) => {$(
        if $ray.form.kind == Kind::$kind {
            report!($cx, $ray.shader, $rule, $message).warning_if(!$ray.shader.always_runs($ray.instruction.position()));
        }
    )+};
}

pub(super) fn operands(cx: &Check, shader: Shader) {
    for ray in Ray::all(shader) {
        geometry(cx, ray);
        flags(cx, ray);
    }
    let constants = |op| {
        let known = shader
            .reflection
            .instructions_with(op)
            .filter_map(move |it| Some((shader.constant(it.operand(1)?)?.unsigned(), it.position())));
        first_of_each(known, |(value, _)| *value)
    };
    for (kind, at) in constants(Op::ReportIntersectionKHR).filter(|(kind, _)| *kind > 127) {
        report!(
            cx,
            shader,
            OpReportIntersectionKHR_06998,
            "{shader}{} reports the hit kind {kind}, but the greatest is 127",
            shader.line(at)
        )
        .warning_if(!shader.always_runs(at));
    }
    for (index, at) in constants(Op::HitObjectSetShaderBindingTableRecordIndexEXT).filter(|(_, at)| shader.always_runs(*at)) {
        at_most!(
            cx,
            shader,
            maxShaderBindingTableRecordIndex_11888,
            index,
            maxShaderBindingTableRecordIndex,
            "the record index that {shader}{} sets",
            shader.line(at)
        );
    }
}

fn geometry(cx: &Check, ray: Ray) {
    let vectors = || [0, 2].into_iter().flat_map(|operand| (0..3).filter_map(move |axis| ray.number(operand, &[axis])));
    let (near, far) = (ray.number(1, &[]), ray.number(3, &[]));
    let distances = || near.into_iter().chain(far);
    if vectors().chain(distances()).any(f64::is_nan) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06351, Trace OpTraceRayKHR_06358, Motion OpTraceRayMotionNV_06364,
            HitObjectNv OpHitObjectTraceRayNV_07708, HitObject OpHitObjectTraceRayEXT_11881], "{ray} with a NaN in its origin, direction or distances");
    }
    if vectors().any(f64::is_infinite) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06348, Trace OpTraceRayKHR_06355, Motion OpTraceRayMotionNV_06361,
            HitObjectNv OpHitObjectTraceRayNV_07705, HitObject OpHitObjectTraceRayEXT_11878], "{ray} whose origin or direction is infinite");
    }
    if let Some(distance) = distances().find(|distance| *distance < 0.0) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06349, Trace OpTraceRayKHR_06356, Motion OpTraceRayMotionNV_06362,
            HitObjectNv OpHitObjectTraceRayNV_07706, HitObject OpHitObjectTraceRayEXT_11879], "{ray} with the negative distance {distance}");
    }
    if let Some((near, far)) = near.zip(far).filter(|(near, far)| near > far) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06350, Trace OpTraceRayKHR_06357, Motion OpTraceRayMotionNV_06363,
            HitObjectNv OpHitObjectTraceRayNV_07707, HitObject OpHitObjectTraceRayEXT_11880], "{ray} whose Tmin of {near} is above its Tmax of {far}");
    }
    if let Some(time) = ray.number(4, &[]).filter(|time| ray.form.has_time && !(0.0..=1.0).contains(time)) {
        refuse!(cx, ray, [Motion OpTraceRayMotionNV_06366, HitObjectNv OpHitObjectTraceRayNV_07710, HitObject OpHitObjectTraceRayEXT_11882],
            "{ray} at the time {time}, which is not between 0 and 1");
    }
}

fn flags(cx: &Check, ray: Ray) {
    let clash = |set: RayFlags| {
        let names: Vec<_> = (ray.flags() & set).iter_names().map(|(name, _)| name).collect();
        (names.len() > 1).then(|| names.join(" and "))
    };
    if ray.flags().contains(SKIPS) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06889, Trace OpTraceRayKHR_06552, HitObjectNv OpHitObjectTraceRayNV_07712,
            HitObject OpHitObjectTraceRayEXT_11883], "{ray} that skips both triangles and boxes");
    }
    if let Some(names) = clash(TRIANGLE_CULLING) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06890, Trace OpTraceRayKHR_06892, HitObjectNv OpHitObjectTraceRayNV_07713,
            HitObject OpHitObjectTraceRayEXT_11884], "{ray} with the flags {names}, which exclude each other");
    }
    if let Some(names) = clash(OPACITY) {
        refuse!(cx, ray, [Query OpRayQueryInitializeKHR_06891, Trace OpTraceRayKHR_06893, HitObjectNv OpHitObjectTraceRayNV_07714,
            HitObject OpHitObjectTraceRayEXT_11885], "{ray} with the flags {names}, which exclude each other");
    }
}

pub(super) fn against_pipeline(cx: &Check, shader: Shader, pipeline: PipelineFlags) {
    for ray in Ray::all(shader) {
        if ray.flags().contains(RayFlags::SKIP_TRIANGLES_KHR) && pipeline.contains(PipelineFlags::RAY_TRACING_SKIP_AABBS_KHR) {
            refuse!(cx, ray, [Trace OpTraceRayKHR_06553, HitObjectNv OpHitObjectTraceRayNV_07715, HitObject OpHitObjectTraceRayEXT_11886],
                "{ray} that skips triangles, but the pipeline skips boxes");
        }
        if ray.flags().contains(RayFlags::SKIP_AAB_BS_KHR) && pipeline.contains(PipelineFlags::RAY_TRACING_SKIP_TRIANGLES_KHR) {
            refuse!(cx, ray, [Trace OpTraceRayKHR_06554, HitObjectNv OpHitObjectTraceRayNV_07716, HitObject OpHitObjectTraceRayEXT_11887],
                "{ray} that skips boxes, but the pipeline skips triangles");
        }
        if ray.form.has_time && !pipeline.contains(PipelineFlags::RAY_TRACING_ALLOW_MOTION_NV) {
            refuse!(cx, ray, [Motion OpTraceRayMotionNV_06367, HitObjectNv OpHitObjectTraceRayMotionNV_07711, HitObject OpHitObjectTraceRayMotionEXT_11877],
                "{ray} with a time, but the pipeline lacks RAY_TRACING_ALLOW_MOTION");
        }
    }
}

unchecked! {
    NeedsExecution: OpRayQueryGenerateIntersectionKHR_06353 => "the distances of a hit are computed when the shader runs",
    NeedsExecution: OpRayQueryInitializeKHR_06352 | OpRayQueryGenerateIntersectionKHR_06354 | flags_08761 | OpTraceRayKHR_06359
        | OpTraceRayKHR_06360 | OpTraceRayMotionNV_06365 | OpHitObjectTraceRayMotionNV_07704 | OpHitObjectTraceRayMotionNV_07709
        | flags_11875 | flags_11876 => "it depends on the structure that a ray reaches, as that is built when the shader runs",
    NeedsExecution: OpTraceRayKHR_11855 => "the shader binding table, which lies in device memory, chooses the shaders that get a payload",
}
