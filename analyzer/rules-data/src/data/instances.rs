//! The instances of a top-level acceleration structure, and the structures that they refer to.

use vk::{
    AccelerationStructureTypeKHR as Level, BuildAccelerationStructureFlagsKHR as BuildFlags, GeometryInstanceFlagsKHR as InstanceFlags,
};
use vkcheck_check::prelude::*;
use vkcheck_model::acceleration::Structure;
use vkcheck_model::addresses::Addresses;
use vkcheck_model::buffer::Buffer;
use vkcheck_model::known_bytes::{BuildRange, RecordedBuild, Span};
use vkcheck_model::object::AnyObject;

use super::Subject;
use super::geometry::{GeometryName, transform};
use super::subject::wide;

rules! {}

unchecked! {
    OtherId: pInfos_10607 => "it is reported as VUID-VkAccelerationStructureInstanceKHR-flags-11581",
}

/// With the id of the subject's build command.
macro_rules! build_fault {
    ($it:expr, $span:expr, $rule:ident, $($message:tt)+) => {
        fault!($it, $span, [vkCmdBuildAccelerationStructuresKHR vkCmdBuildAccelerationStructuresIndirectKHR]::$rule, $($message)+)
    };
}

/// One active instance.
struct Instance {
    span: Span,
    number: usize,
    geometry: GeometryName,
    address: u64,
    disables_micromaps: bool,
}

/// `others` are the other builds of the same command. It ends with the first instance that has a finding.
pub fn check<'b>(
    it: &Subject,
    geometry: GeometryName,
    others: impl Iterator<Item = &'b RecordedBuild> + Clone,
    range: BuildRange,
    data: Option<Span>,
    are_pointers: bool,
) {
    if are_pointers {
        pointers(it, geometry, range.places(data, 8, 8));
    }
    let (mut seen, findings) = (FxHashSet::default(), it.cx.findings_so_far());
    for (number, span) in range.instances(it.cx, it.known, data, are_pointers).map_while(|span| span).enumerate() {
        let Some([_, flags, low, high]) = it.known.words(span, 48).filter(|_| it.cx.findings_so_far() == findings) else { return };
        let flags = InstanceFlags((flags >> 24).into());
        let disables_micromaps = flags.contains(InstanceFlags::DISABLE_OPACITY_MICROMAPS);
        let instance = Instance { span, number, geometry, address: wide(low, high), disables_micromaps };
        if instance.address != 0 {
            micromap_flags(it, &instance, flags);
            transform(it, span, format_args!("instance {number} in {geometry}"));
            if seen.insert((instance.address, disables_micromaps)) {
                reference(it, &instance, others.clone());
            }
        }
    }
}

fn pointers(it: &Subject, geometry: GeometryName, places: impl Iterator<Item = Span>) {
    let mut all = places.map_while(|span| Some((span, it.known.address(span, 0)?))).enumerate();
    if let Some((number, (span, address))) = all.find(|(_, (_, address))| !address.is_multiple_of(16)) {
        let command = it.command;
        build_fault!(
            it,
            span,
            pInfos_03717,
            "{command} finds {address:#x} in memory as pointer {number} of {geometry}, not a multiple of 16"
        );
    }
}

fn micromap_flags(it: &Subject, &Instance { span, number, geometry, .. }: &Instance, flags: InstanceFlags) {
    let needs_feature = flags.intersects(InstanceFlags::FORCE_OPACITY_MICROMAP_2_STATE | InstanceFlags::DISABLE_OPACITY_MICROMAPS);
    expect!(
        it,
        span,
        VkAccelerationStructureInstanceKHR::micromap_11580,
        !needs_feature || it.cx.has(feature::micromap),
        "{} finds in memory that instance {number} in {geometry} has the flags {flags}, which need the micromap feature",
        it.command
    );
}

fn level(structure: &Structure) -> Option<Level> {
    if let AnyObject::AccelerationStructure(it) = structure.object { Some(it.ty) } else { None }
}

/// Several structures may have one address, and the instance is right if any of them suits.
fn reference<'b>(it: &Subject, instance: &Instance, others: impl Iterator<Item = &'b RecordedBuild>) {
    let (cx, command, &Instance { span, number, geometry, address, .. }) = (it.cx, it.command, instance);
    let Some(addresses) = cx.device.map(|device| device.bindless.structure_addresses.get(cx)) else { return };
    let Some(handles) = addresses.handles_at(address) else { return };
    let all: Vec<Structure> = handles.filter_map(|handle| cx.structure(vk::AccelerationStructureKHR(handle))).collect();
    let found = format_args!("{command} finds in memory that instance {number} in {geometry} refers to");
    let Some(&first) = all.first() else {
        // The device builds clusters at addresses that no query has given.
        if !cx.has(feature::clusterAccelerationStructure) {
            // On most devices a structure has the address of its place in its buffer, and some programs rely on that.
            let is_stored = |buffer: &Ref<Buffer>| buffer.usage.contains(vk::BufferUsageFlags2::ACCELERATION_STRUCTURE_STORAGE_KHR);
            let all = Addresses::of(cx);
            let may_work = !all.is_of_structure(address) && all.buffers_at(cx, address).any(is_stored);
            let why = if all.is_of_structure(address) {
                "a destroyed acceleration structure"
            } else {
                "no acceleration structure that the program has asked about"
            };
            build_fault!(it, span, pInfos_12281, "{found} {address:#x}, the address of {why}").warning_if(may_work).help(
                "use what vkGetAccelerationStructureDeviceAddressKHR gives for a bottom-level structure, or 0 for an inactive instance",
            );
        }
        return;
    };
    if all.iter().all(|structure| level(structure) == Some(Level::TOP_LEVEL)) {
        build_fault!(it, span, pInfos_12281, "{found} {}, which is a top-level structure", cx.name(first))
            .see(first.meta().created, "created here");
    } else if all.iter().all(|structure| !structure.history.get(cx).is_written) {
        // Its memory may hold what was built in a structure that has since been destroyed.
        build_fault!(it, span, pInfos_12281, "{found} {}, which no command has built", cx.name(first))
            .warning_if(true)
            .see(first.meta().created, "created here");
    } else if let Some((lost, call)) = first.lost(cx).filter(|_| all.iter().all(|structure| structure.lost(cx).is_some())) {
        build_fault!(it, span, pInfos_03709, "{found} {}, which has lost {}", cx.name(first), cx.name(lost)).see(call, "destroyed here");
    } else if let [only] = all[..] {
        referred_structure(it, instance, only, others);
    }
}

fn referred_structure<'b>(it: &Subject, instance: &Instance, structure: Structure, others: impl Iterator<Item = &'b RecordedBuild>) {
    let (cx, command, &Instance { span, number, geometry, .. }) = (it.cx, it.command, instance);
    let name = cx.name(structure);
    let found = format_args!("{command} finds in memory that instance {number} in {geometry} refers to {name}");
    let place = Span::of_structure(cx, structure);
    for other in others {
        if other.destination == Some(structure.meta().id) {
            build_fault!(it, span, None_03407, "{found}, which pInfos[{}] builds at the same time", other.index)
                .help("build the bottom-level structures in an earlier command, with a barrier after it");
        } else if place.zip(other.destination_span).is_some_and(|(place, written)| place.overlaps(written)) {
            build_fault!(it, span, dstAccelerationStructure_03706, "{found}, whose memory pInfos[{}] overwrites", other.index);
        }
    }
    let history = structure.history.get(cx);
    let forbidding =
        history.last.filter(|last| !history.has_varied && !last.shape.flags.contains(BuildFlags::ALLOW_DISABLE_OPACITY_MICROMAPS));
    if let Some(last) = forbidding.filter(|_| instance.disables_micromaps) {
        fault!(
            it,
            span,
            VkAccelerationStructureInstanceKHR::flags_11581,
            "{found} and disables its opacity micromaps, which its build has not allowed"
        )
        .see(last.call, "built here, without VK_BUILD_ACCELERATION_STRUCTURE_ALLOW_DISABLE_OPACITY_MICROMAPS_BIT_KHR");
    }
}
