//! Enums, flags and booleans.

use vkcheck_api::schema::{EnumId, EnumValue, Field, Provider, Type, field_traits::*};
use vkcheck_check::prelude::*;
use vkcheck_check::provider_name;

use super::walk::{Slot, Walk};
use crate::device_address;

rules! {
    uses: [crate::device_address::RULES];
}

named_check!(BOOL32_VALUE, "lint::bool32-value", Error, "a VkBool32 is neither VK_TRUE nor VK_FALSE");

impl<'a> Walk<'_, 'a> {
    #[inline]
    pub(super) fn value(&mut self, slot: Slot<'a>, word: u64, is_optional: bool) {
        match slot.field.ty {
            Type::Handle(ty) => self.handle(slot, ty, word, is_optional),
            Type::Enum(id) => self.enumerant(slot, id, word),
            Type::Flags(id) => self.flags(slot, id, word, is_optional),
            Type::FlagBit(id) if word.count_ones() > 1 => {
                self.report_field(slot, "parameter", format_args!("{slot} is {}, but it takes a single bit", id.info().display(word)));
            }
            Type::FlagBit(id) => self.flags(slot, id, word, is_optional || id.find(0).is_some()),
            Type::Bool32 if word > 1 => {
                let message = format_args!("{slot} is {word}, but a VkBool32 is VK_TRUE (1) or VK_FALSE (0)");
                self.cx.flag(&BOOL32_VALUE, At(slot.holder.node), message).member(slot);
            }
            Type::U64 if word != 0 && slot.field.is(PARAMETER_RULE) => device_address::in_use(self.cx, At(slot.holder.node), &slot, word),
            Type::U64 if slot.field.is(PARAMETER_RULE) && !may_be_zero_address(slot.field) => {
                self.report_field(slot, "parameter", format_args!("{slot} is 0, but it needs a device address"));
            }
            Type::Opaque64 if word == 0 && !is_optional && slot.field.is(PARAMETER_RULE) => {
                self.report_field(slot, "parameter", format_args!("{slot} is NULL, but it is required"));
            }
            _ => {}
        }
    }

    #[inline]
    fn enumerant(&self, slot: Slot, id: EnumId, word: u64) {
        match id.find(word) {
            Some(value) if self.cx.device.is_none_or(|device| device.value_providers.provides(value.providers)) => {
                crate::coverage::note_use(self.cx, value.providers);
            }
            Some(value) => self.not_enabled(slot, value),
            None if may_be_newer(self.cx) => {}
            None => _ = self.report_field(slot, "parameter", format_args!("{slot} is {}, which is no value of {id}", word as i32)),
        }
    }

    #[inline]
    fn flags(&self, slot: Slot, id: EnumId, word: u64, may_be_zero: bool) {
        if word == 0 {
            if !may_be_zero && !id.values.is_empty() {
                self.report_field(slot, "parameter", format_args!("{slot} is 0, but it needs a bit of {id}"));
            }
        } else if self.cx.device.is_none_or(|device| word & !device.available_bits(id) != 0) {
            self.doubtful_flags(slot, id, word);
        } else {
            crate::coverage::note_bits(self.cx, id, word);
        }
    }

    #[cold]
    fn doubtful_flags(&self, slot: Slot, id: EnumId, word: u64) {
        // A mask such as VK_SHADER_STAGE_ALL has bits that mean nothing by themselves.
        if !word.is_power_of_two() && id.find(word).is_some() {
            return;
        }
        let bits = id.values.iter().filter(|bit| bit.value.is_power_of_two() && word & bit.value != 0);
        let unknown = bits.clone().fold(word, |rest, bit| rest & !bit.value);
        if unknown != 0 && may_be_newer(self.cx) {
        } else if slot.field.is(ZERO_RULE) {
            self.report_field(slot, "zerobitmask", format_args!("{slot} is {word:#x}, but it is reserved and has to be 0"));
        } else if unknown != 0 {
            self.report_field(slot, "parameter", format_args!("{slot} has the bits {unknown:#x}, which {id} does not have"));
        } else if let Some(bit) =
            self.cx.device.and_then(|device| bits.into_iter().find(|bit| !device.value_providers.provides(bit.providers)))
        {
            self.not_enabled(slot, bit);
        }
    }

    #[cold]
    fn not_enabled(&self, slot: Slot, value: &EnumValue) {
        // Any stage may be unbound, whether the device has it or not.
        if slot.holder.id == cmd::CmdBindShadersEXT::ID {
            return;
        }
        let message = format_args!("{slot} uses {}, which needs {}", value.name, one_of(value.providers));
        self.report_field(slot, "parameter", message).help_provide(self.cx, value.providers);
    }
}

/// Beside what the registry marks as optional, a null descriptor and an empty scratch space have no address.
pub(super) fn may_be_zero_address(field: &Field) -> bool {
    field.is(OPTIONAL) || matches!(field.name, "accelerationStructure" | "scratchData")
}

pub fn one_of(providers: &[Provider]) -> String {
    providers.iter().copied().map(provider_name).collect::<Vec<_>>().join(" or ")
}

/// Whether a value that the registry lacks may still be valid.
pub fn may_be_newer(cx: &Check) -> bool {
    match (cx.device, cx.gpu) {
        (Some(device), _) => device.has_unknown_extension,
        // Since maintenance5, a physical device may be asked about any value.
        (None, Some(gpu)) if cx.record.command.name.starts_with("vkGet") => {
            gpu.supports(cx, &[ext::KHR_maintenance5, ext::V1_4]) != Some(false)
        }
        (None, _) => cx.instance().is_some_and(|instance| instance.has_unknown_extension),
    }
}
