//! What variables of each storage class may hold.

use std::fmt;

use vkcheck_check::prelude::*;
use vkcheck_shader::spirv::{Decoration, StorageClass as Class};
use vkcheck_shader::{Contents, Type, Variable};

use super::subject::Shader;
use super::subject::first_of_each;
use super::subject::lazily;

rules! {}

const NARROW_8: Contents = Contents::INT8;
const NARROW_16: Contents = Contents::INT16.union(Contents::FLOAT16);

/// The variables that count for an entry point: all that the module declares, unless it shares them with others.
pub(super) fn variables(shader: Shader) -> impl Iterator<Item = Variable> {
    let reflection = shader.reflection;
    let is_alone = reflection.module().entry_points.len() == 1;
    let all = is_alone.then(|| reflection.module().variables());
    all.into_iter().flatten().chain((!is_alone).then(|| reflection.used_variables()).into_iter().flatten())
}

pub(super) fn check(cx: &Check, shader: Shader) {
    let module = shader.module();
    let has = |variable: &Variable, decoration| module.has_decoration(module.innermost_element(variable.ty), None, decoration);
    let kind = |it: &Variable| (it.storage_class, module.contents(it.ty).bits(), has(it, Decoration::Block), it.initializer.is_some());
    for variable in first_of_each(variables(shader), kind) {
        let what = lazily(|f| write!(f, "{} in {shader}", shader.variable(variable.id)));
        let contents = module.contents(variable.ty);
        match variable.storage_class.known() {
            Some(Class::Input | Class::Output) => {
                let has_16 = contents.intersects(NARROW_16);
                require_feature!(cx, shader, storageInputOutput16_11162, has_16, storageInputOutput16, "{what}, a 16-bit input or output,");
                let has_8 = contents.intersects(NARROW_8 | Contents::FLOAT8);
                require!(cx, shader, None_10980, !has_8, "{what} has 8-bit values, which no input or output can");
            }
            Some(Class::Uniform) if has(&variable, Decoration::BufferBlock) => {
                narrow_values(cx, shader, Class::StorageBuffer, contents, &what)
            }
            Some(Class::Workgroup) => {
                let is_zeroed = variable.initializer.is_some();
                require_feature!(
                    cx,
                    shader,
                    shaderZeroInitializeWorkgroupMemory_06372,
                    is_zeroed,
                    shaderZeroInitializeWorkgroupMemory,
                    "initializing {what}"
                );
                if has(&variable, Decoration::Block) {
                    narrow_values(cx, shader, Class::Workgroup, contents, &what);
                }
            }
            Some(class) => narrow_values(cx, shader, class, contents, &what),
            None => {}
        }
    }
    let pointee = |ty| match module.ty(ty) {
        Type::Pointer { storage_class, pointee } if storage_class == Class::PhysicalStorageBuffer => pointee,
        _ => None,
    };
    let referenced = module.declared_types().filter_map(pointee).map(|ty| module.contents(ty)).collect();
    narrow_values(cx, shader, Class::StorageBuffer, referenced, &format_args!("a buffer reference in {shader}"));
}

fn narrow_values(cx: &Check, shader: Shader, class: Class, contents: Contents, what: &dyn fmt::Display) {
    // With untyped pointers it depends on the width of each access.
    if cx.has(feature::shaderUntypedPointers) {
        return;
    }
    macro_rules! features_by_class {
        ($($class:pat => $rule_8:ident $feature_8:ident, $rule_16:ident $feature_16:ident;)+) => {$(
            if matches!(class, $class) {
                require_feature!(cx, shader, $rule_8, contents.intersects(NARROW_8), $feature_8, "{what} holds 8-bit values, so it");
                let has_16 = contents.intersects(NARROW_16) && !cx.has(feature::$feature_8);
                require_feature!(cx, shader, $rule_16, has_16, $feature_16, "{what} holds 16-bit values, so it");
            }
        )+};
    }
    features_by_class! {
        Class::StorageBuffer | Class::ShaderRecordBufferKHR =>
            storageBuffer8BitAccess_06328 storageBuffer8BitAccess, storageBuffer16BitAccess_11161 storageBuffer16BitAccess;
        Class::Uniform => uniformAndStorageBuffer8BitAccess_06329 uniformAndStorageBuffer8BitAccess,
            uniformAndStorageBuffer16BitAccess_06332 uniformAndStorageBuffer16BitAccess;
        Class::PushConstant => storagePushConstant8_06330 storagePushConstant8, storagePushConstant16_06333 storagePushConstant16;
        Class::Workgroup => workgroupMemoryExplicitLayout8BitAccess_10756 workgroupMemoryExplicitLayout8BitAccess,
            workgroupMemoryExplicitLayout16BitAccess_10757 workgroupMemoryExplicitLayout16BitAccess;
    }
}
