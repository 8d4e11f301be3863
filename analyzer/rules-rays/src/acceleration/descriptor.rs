//! Writing acceleration structures to descriptors.

use vk::{AccelerationStructureTypeKHR as Level, DescriptorType as Type};
use vkcheck_check::prelude::*;

rules! {
    checks! {
        UpdateDescriptorSets => |cx, call| call.descriptor_writes().iter().for_each(|it| write(cx, it)),
    }
    command_checks! {
        CmdPushDescriptorSet => |cx, _, call| call.descriptor_writes().iter().for_each(|it| write(cx, it)),
        CmdPushDescriptorSet2 => |cx, _, call| if let Some(info) = call.push_descriptor_set_info().get() {
            info.descriptor_writes().iter().for_each(|it| write(cx, it));
        },
    }
}

unchecked! {
    NeedsExecution: pAccelerationStructures_10512 => "what a partitioned build leaves at an address is decided on the device",
}

fn write(cx: &Check, write: vk::WriteDescriptorSet) {
    let count = write.descriptor_count();
    match write.descriptor_type() {
        Type::ACCELERATION_STRUCTURE_KHR => {
            if let Some(list) = write.chained() {
                structures(cx, list);
            }
        }
        Type::ACCELERATION_STRUCTURE_NV => {
            let list = write.chained::<vk::WriteDescriptorSetAccelerationStructureNV>();
            let is_given = list.is_some_and(|it| it.acceleration_structure_count() == count);
            require!(
                cx,
                write,
                descriptorType_03817,
                is_given,
                "{count} acceleration structures are written, but no VkWriteDescriptorSetAccelerationStructureNV with that many is chained"
            );
            if let Some(list) = list {
                structures_nv(cx, list);
            }
        }
        Type::PARTITIONED_ACCELERATION_STRUCTURE_NV => {
            let Some(list) = write.chained::<vk::WriteDescriptorSetPartitionedAccelerationStructureNV>() else { return };
            let given = list.acceleration_structure_count();
            require!(
                cx,
                list,
                accelerationStructureCount_10511,
                given == count,
                "{count} descriptors are written, but {given} addresses are given"
            );
        }
        _ => {}
    }
}

fn structures(cx: &Check, list: vk::WriteDescriptorSetAccelerationStructureKHR) {
    for handle in list.acceleration_structures() {
        require_feature!(cx, list, pAccelerationStructures_03580, handle.is_null(), nullDescriptor, "a null acceleration structure");
        require!(cx, list, pDescriptorWrites_06240, !cx.is_foreign(handle), "{} belongs to another device", cx.name(handle));
        if let Some(it) = cx.get(handle).filter(|it| !matches!(it.ty, Level::TOP_LEVEL | Level::GENERIC)) {
            report!(
                cx,
                list,
                pAccelerationStructures_03579,
                "shaders trace rays into a top-level structure, but {} is {}",
                cx.name(it),
                it.ty
            )
            .see(it.meta.created, "created here");
        }
    }
}

fn structures_nv(cx: &Check, list: vk::WriteDescriptorSetAccelerationStructureNV) {
    for handle in list.acceleration_structures() {
        require_feature!(cx, list, pAccelerationStructures_03749, handle.is_null(), nullDescriptor, "a null acceleration structure");
        require!(cx, list, pDescriptorWrites_06241, !cx.is_foreign(handle), "{} belongs to another device", cx.name(handle));
        if let Some(it) = cx.get(handle).filter(|it| it.info().info().ty() != Level::TOP_LEVEL) {
            report!(
                cx,
                list,
                pAccelerationStructures_03748,
                "shaders trace rays into a top-level structure, but {} is {}",
                cx.name(it),
                it.info().info().ty()
            )
            .see(it.meta.created, "created here");
        }
    }
}
