//! Which implicit ids the walk can report. It follows the schema as the walk follows a call.

use std::sync::LazyLock;

use vkcheck_api::schema::{CommandId, Field, Link, Shape, StructId, Type, field_traits::*, struct_traits};
use vkcheck_check::Status;
use vkcheck_check::prelude::*;

use super::conditions::{Condition, needs_condition};

pub const NOT_WRITTEN: &str = "not written yet";

type Obstacle = (Status, &'static str);

const NO_SUCH_FIELD: Obstacle = (Status::NotWritten, "it names something that the registry does not declare");
const UNWRITTEN: Obstacle = (Status::NotWritten, NOT_WRITTEN);
const OUTPUT: Obstacle = (Status::Undecidable, "the driver writes this, so a program cannot get it wrong");

/// Out of the walk's reach, but reported by the rules of a topic.
const REPORTED_ELSEWHERE: &[(&str, &str)] = &[("VkDescriptorBufferInfo", "buffer-parameter")];

/// How far the walk gets into each struct, from any command.
#[derive(Default)]
struct Reach {
    /// Those whose `sType` and chain are checked.
    heads: FxHashSet<StructId>,
    /// Those that can be chained to a head.
    links: FxHashSet<StructId>,
    /// Those whose members are checked.
    inputs: FxHashSet<StructId>,
    outputs: FxHashSet<StructId>,
}

impl Reach {
    fn of_all_commands() -> Reach {
        let mut reach = Reach::default();
        for command in CommandId::all() {
            reach.members(command.params, false);
        }
        reach
    }

    fn members(&mut self, id: StructId, is_output: bool) {
        if !if is_output { self.outputs.insert(id) } else { self.inputs.insert(id) } {
            return;
        }
        let is_union = id.is(struct_traits::UNION);
        for field in id.info().fields {
            let Type::Struct(inner) = field.ty else { continue };
            if is_output {
                self.members(inner, true);
            } else if is_walked(id, field) && !matches!(field.shape, Shape::Arrays(_)) {
                if !inner.is(struct_traits::UNION) {
                    self.head(inner, field.is(MUTABLE) && !is_union);
                } else if matches!(field.link, Link::Selector(_)) {
                    self.members(inner, false);
                }
            }
        }
    }

    fn head(&mut self, id: StructId, is_output: bool) {
        let is_known = self.heads.contains(&id) && if is_output { &self.outputs } else { &self.inputs }.contains(&id);
        if is_known {
            return;
        }
        self.heads.insert(id);
        self.members(id, is_output);
        for link in StructId::all().filter(|link| link.extends.contains(&id)) {
            self.links.insert(link);
            self.members(link, is_output);
        }
    }
}

fn is_walked(holder: StructId, field: &Field) -> bool {
    let has_condition = || inventory::iter::<Condition>().any(|condition| condition.holder == holder && condition.field == field.name);
    let is_selectable = !holder.is(struct_traits::UNION) || matches!(field.link, Link::SelectedBy(_));
    is_selectable && (!needs_condition(field) || has_condition())
}

/// Why `VUID-{owner}-{rest}` cannot be reported, or `None` if it can.
pub fn why_unchecked(owner: &str, rest: &str) -> Option<(Status, &'static str)> {
    static REACH: LazyLock<Reach> = LazyLock::new(Reach::of_all_commands);
    const NOT_REACHED: Obstacle = (Status::NotWritten, "the checks of a call's arguments do not reach this struct");
    if REPORTED_ELSEWHERE.contains(&(owner, rest)) {
        return None;
    }
    let Some(id) = StructId::named(owner) else { return Some(NO_SUCH_FIELD) };
    if matches!(rest, "sType-sType" | "pNext-pNext" | "sType-unique") {
        return match (REACH.heads.contains(&id), REACH.links.contains(&id)) {
            (true, _) => None,
            (false, true) => Some((Status::OtherId, "a wrong link of a chain is reported under the pNext id of the struct that heads it")),
            (false, false) => Some(NOT_REACHED),
        };
    }
    if !REACH.inputs.contains(&id) {
        let is_output = REACH.outputs.contains(&id);
        return Some(if is_output {
            (Status::NotWritten, "of a struct that the driver fills, only sType and pNext are checked")
        } else {
            NOT_REACHED
        });
    }
    if rest == "commonparent" {
        let has_handles = id.fields.iter().any(|field| matches!(field.ty, Type::Handle(_)) && is_walked(id, field));
        return (!has_handles).then_some(UNWRITTEN);
    }
    // The other ids of a command say where it may be used.
    let Some((name, rule @ ("parameter" | "arraylength" | "parent" | "zerobitmask"))) = rest.split_once('-') else { return None };
    let in_unions = id.fields.iter().filter_map(|field| if let Type::Struct(inner) = field.ty { Some(inner.info().fields) } else { None });
    let Some(field) = id.fields.iter().chain(in_unions.flatten()).find(|field| name.split("::").next() == Some(field.name)) else {
        return Some(NO_SUCH_FIELD);
    };
    match rule {
        "parameter" if field.is_scalar() => of_value(field),
        "parameter" => of_pointer(field),
        "parent" if field.is(MUTABLE) => Some(OUTPUT),
        "parent" => (!matches!(field.ty, Type::Handle(_))).then_some(UNWRITTEN),
        "zerobitmask" => (!matches!(field.ty, Type::Flags(_))).then_some(UNWRITTEN),
        _ => (!field.is_scalar() && !name.contains("::")).then_some(UNWRITTEN),
    }
}

fn of_value(field: &Field) -> Option<Obstacle> {
    match field.ty {
        Type::Handle(_) | Type::Enum(_) | Type::Flags(_) | Type::FlagBit(_) => None,
        Type::Opaque64 if !field.is(OPTIONAL) => None,
        Type::Opaque32 | Type::Opaque64 => Some((Status::NotRecorded, "the pointer is never followed, so a trace shows only its address")),
        Type::U64 if !super::values::may_be_zero_address(field) => None,
        Type::U64 => {
            Some((Status::OtherId, "it may be zero, and another address in no buffer is reported as VUID-VkDeviceAddress-size-11364"))
        }
        _ => Some(UNWRITTEN),
    }
}

fn of_pointer(field: &Field) -> Option<Obstacle> {
    match field.ty {
        Type::Struct(_) if matches!(field.shape, Shape::Value | Shape::Fixed(_)) => {
            Some((Status::OtherId, "what is wrong inside the struct is reported under that struct's ids"))
        }
        _ if field.is(OPTIONAL) && field.is(MUTABLE) => {
            Some((Status::NotRecorded, "a trace does not show whether an output can be written"))
        }
        _ => None,
    }
}
