//! Tells the story of an access that a replay has seen a shader make, and that its descriptor or its address does not allow.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::addresses::AddressedBuffers;
use vkcheck_model::descriptors::{Descriptor, Resource};
use vkcheck_model::hazards::{FaultKind, FreedAddresses, ShaderFault};
use vkcheck_model::observations::{Deed, Touched};
use vkcheck_model::pipeline::RobustAccess;

/// A load of more than a matrix is that of a whole struct or array, of which a shader may use only the start.
const LARGEST_VALUE: u64 = 64;

pub fn all(cx: &Check, faults: &[ShaderFault], freed: &FreedAddresses) {
    faults.iter().for_each(|fault| _ = report(cx, fault, freed));
}

fn stage(fault: &ShaderFault) -> Stages {
    Stages(fault.access.stage.into())
}

/// Prints as `a shader of vkCmdDispatch reads`.
fn deed(fault: &ShaderFault) -> String {
    let verb = match fault.site.deed {
        Deed::Read | Deed::AtomicRead => "reads",
        Deed::Write | Deed::AtomicWrite => "writes",
        Deed::Use => "uses",
        Deed::Pass => "passes on",
    };
    format!("a shader of {} {verb}", fault.command)
}

fn variable(fault: &ShaderFault) -> String {
    let [set, binding] = fault.site.binding.unwrap_or_default();
    format!("element {} of {:?} (set {set}, binding {binding})", fault.access.element, fault.site.name)
}

fn invocation(fault: &ShaderFault) -> String {
    let [x, y, z] = fault.access.invocation;
    match stage(fault) {
        Stages::VERTEX => format!("for vertex {x} of instance {y}"),
        Stages::FRAGMENT => format!("for the fragment at ({x}, {y})"),
        Stages::TESSELLATION_CONTROL | Stages::TESSELLATION_EVALUATION | Stages::GEOMETRY => "for some primitive".to_owned(),
        _ => format!("in invocation ({x}, {y}, {z})"),
    }
}

fn flag<'a>(cx: &Check<'a>, fault: &ShaderFault, id: String, message: std::fmt::Arguments) -> Reported<'a> {
    let text = fault.site.text.as_ref().map(|text| format!(": {}", text.trim())).unwrap_or_default();
    let line = fault.site.line.as_ref().map(|line| format!(", at {line}{text}")).unwrap_or_default();
    cx.report_id(id, cx.record.args, "", message)
        .warning_if(fault.site.deed == Deed::Pass)
        .see(&fault.origin, format_args!("its {} shader does so {}{line}", stage(fault), invocation(fault)))
}

#[cold]
fn report(cx: &Check, fault: &ShaderFault, freed: &FreedAddresses) -> Option<()> {
    let id = |end: &str| format!("VUID-{}-{end}", fault.command.params.info().name);
    let (deed, variable) = (deed(fault), variable(fault));
    match &fault.kind {
        FaultKind::Address => address(cx, fault, freed),
        FaultKind::Index { count } => {
            flag(cx, fault, id("None-10068"), format_args!("{deed} {variable}, but the binding has {count} descriptors"));
        }
        FaultKind::Unwritten { set } => {
            let set = set.as_ref().map(|set| format!(" in {}", cx.name(set))).unwrap_or_default();
            flag(cx, fault, id("None-08114"), format_args!("{deed} {variable}, which has never been written{set}"));
        }
        FaultKind::Destroyed(descriptor) => {
            let (object, destroyed) = descriptor.lost(cx)?;
            flag(cx, fault, id("None-08114"), format_args!("{deed} {variable}, but its {} is gone", cx.name(object)))
                .see(descriptor.written, "the descriptor is written here")
                .see(destroyed, "destroyed here");
        }
        FaultKind::WrongType(descriptor) => {
            flag(cx, fault, id("None-08114"), format_args!("{deed} {variable}, which holds a {}", descriptor.ty))
                .see(descriptor.written, "the descriptor is written here");
        }
        FaultKind::Overrun { descriptor: descriptor @ Descriptor { resource: Resource::Buffer { buffer, .. }, .. }, range, end } => {
            let is_uniform = matches!(descriptor.ty, vk::DescriptorType::UNIFORM_BUFFER | vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC);
            let robustness = if is_uniform { RobustAccess::UniformBuffers } else { RobustAccess::StorageBuffers };
            if fault.program.may_be_robust(cx, fault.program.stage(stage(fault)), robustness) || is_plain_to_see(fault, *range) {
                return None;
            }
            let rule = match (fault.program.pipeline().is_some(), is_uniform) {
                (true, true) => "uniformBuffers-06935",
                (true, false) => "storageBuffers-06936",
                (false, true) => "None-08612",
                (false, false) => "None-08613",
            };
            let (name, last) = (cx.name(buffer), end - 1);
            flag(cx, fault, id(rule), format_args!("{deed} up to byte {last} of {variable}, but that has {range} bytes of {name}"))
                .warning_if(
                    fault.site.deed == Deed::Read
                        && u64::from(fault.site.size) > LARGEST_VALUE
                        && end - u64::from(fault.site.size).min(*end) < *range,
                )
                .see(descriptor.written, "the descriptor is written here");
        }
        FaultKind::Overrun { .. } => {}
    }
    Some(())
}

/// Whether the rules that need no observation have found an overrun there, and were certain of it.
fn is_plain_to_see(fault: &ShaderFault, range: u64) -> bool {
    let mut variables =
        fault.program.variables().filter(|it| Some([it.set, it.binding]) == fault.site.binding && it.variable.array.is_none());
    variables.any(|it| {
        let mut accesses = it.variable.fixed_accesses.iter().flat_map(|fixed| &fixed.accesses);
        accesses.any(|access| access.bytes.end > range && it.shader.always_runs(access.at))
    })
}

fn address(cx: &Check, fault: &ShaderFault, freed: &FreedAddresses) {
    let through = Some(&fault.site.name).filter(|name| !name.is_empty()).map(|name| format!(" through {name:?}")).unwrap_or_default();
    let (deed, id) = (deed(fault), |number: &str| format!("VUID-RuntimeSpirv-PhysicalStorageBuffer64-{number}"));
    let buffer_at = |address: u64| AddressedBuffers::at(cx, address).map(|buffers| buffers.roomiest());
    match fault.access.touched {
        Touched::Misaligned { address, alignment } => {
            let place =
                buffer_at(address).map(|(buffer, offset)| format!(", at offset {offset} of {}", cx.name(buffer))).unwrap_or_default();
            flag(
                cx,
                fault,
                id("06315"),
                format_args!("{deed} address {address:#x}{through}{place}, but promises an alignment of {alignment}"),
            );
        }
        Touched::Stray { address, size } => {
            let what = format!("{deed} {size} bytes at address {address:#x}{through}");
            let freed_memory =
                buffer_at(address).and_then(|(buffer, _)| Some((buffer, buffer.binding.get(cx)?.memory.as_ref()?.meta.destroyed(cx)?)));
            // An overrun starts at the end of its buffer, or not far behind.
            let before = [0, 1, 64, 4096]
                .into_iter()
                .find_map(|back| buffer_at(address.checked_sub(back)?).map(|(buffer, offset)| (buffer, offset + back)));
            match (freed_memory, freed.at(address), before) {
                (Some((buffer, call)), ..) => {
                    flag(cx, fault, id("11819"), format_args!("{what}, in {}, whose memory has been freed", cx.name(buffer)))
                        .see(call, "freed here")
                }
                (_, Some(buffer), _) => flag(cx, fault, id("11819"), format_args!("{what}, in {}, which has been destroyed", buffer.name))
                    .see(buffer.destroyed, "destroyed here"),
                (.., Some((buffer, offset))) => flag(
                    cx,
                    fault,
                    id("11819"),
                    format_args!("{what}, at offset {offset} of {}, which has {} bytes", cx.name(buffer), buffer.size),
                ),
                _ => flag(cx, fault, id("11819"), format_args!("{what}, where no buffer is")),
            };
        }
        _ => {}
    }
}
