//! The typed face of the schema: a type for each enum, flags and handle, and a view of each struct and call.

use super::member::{Len, Member, Shape, Type};
use super::names::{accessor, type_name, value_name};
use super::registry::{Registry, Struct, name_of};

pub fn member_type(member: &Member, registry: &Registry) -> String {
    let element = match member.ty {
        Type::Plain("Bool32", _) => "bool".to_owned(),
        Type::Plain("Opaque32" | "Opaque64" | "AnyHandle" | "Codec", _) => "u64".to_owned(),
        Type::Plain("Byte" | "Char", _) if matches!(member.shape, Shape::Texts(_)) => return "List<'a, Bytes<'a>>".to_owned(),
        Type::Plain("Byte" | "Char", _) => return "Bytes<'a>".to_owned(),
        Type::Plain(number, _) => number.to_lowercase(),
        Type::Enum(index) | Type::Flags(index) | Type::FlagBit(index) => rust_name(registry.enums[index].name).to_owned(),
        Type::Handle(index) => type_name(name_of(registry.handles[index])).to_owned(),
        Type::Struct(index) => format!("{}<'a>", type_name(registry.structs[index].name)),
    };
    match member.shape {
        Shape::Fixed(count @ ..=4) => format!("[{element}; {count}]"),
        Shape::Fixed(_) | Shape::Array(_) => format!("List<'a, {element}>"),
        Shape::Pointer => format!("Ptr<'a, {element}>"),
        Shape::Pointers(_) => format!("List<'a, Ptr<'a, {element}>>"),
        Shape::Arrays(_) => format!("List<'a, List<'a, {element}>>"),
        _ => element,
    }
}

fn rust_name(name: &str) -> &str {
    if name == "VkResult" { name } else { type_name(name) }
}

pub fn values(registry: &Registry) -> String {
    let mut code = String::from("use crate::view::macros::*;\n\n");
    for constant in &registry.constants {
        let ty = match constant.attribute("type") {
            Some("uint64_t") => "u64",
            Some("float") => "f32",
            _ => "u32",
        };
        let value = constant.attribute("value").unwrap_or_default().replace('~', "!").replace(['(', ')', 'U', 'L', 'F', 'f'], "");
        code += &format!("pub const {}: {ty} = {value};\n", &name_of(*constant)[3..]);
    }
    for (index, handle) in registry.handles.iter().enumerate() {
        code += &format!("\nhandle! {{ {} = {index} }}", type_name(name_of(*handle)));
    }
    for (index, ty) in registry.enums.iter().enumerate() {
        code += &format!("\n{}! {{ {} = {index};\n", if ty.is_flags { "flags" } else { "enumeration" }, rust_name(ty.name));
        for value in &ty.values {
            let literal = if ty.is_flags { format!("{:#x}", value.value) } else { value.value.to_string() };
            code += &format!("    {} = {literal},\n", value_name(ty, value.name));
        }
        code += "}";
    }
    code
}

fn view(index: usize, owner: &Struct, registry: &Registry) -> String {
    let names: Vec<_> = owner.members.iter().map(|member| member.name).collect();
    let mut code = format!("{}! {{ {} = {index};\n", if owner.is_union() { "union_view" } else { "view" }, type_name(owner.name));
    for (slot, member) in owner.members.iter().enumerate().filter(|(_, member)| !["sType", "pNext"].contains(&member.name)) {
        let ty = member_type(member, registry);
        let count = match member.shape {
            Shape::Array(Len::Count(count)) | Shape::Texts(Len::Count(count)) | Shape::Pointers(Len::Count(count)) => Some(count),
            Shape::Fixed(_) => member.xml.attribute("len").and_then(|len| names.iter().position(|name| *name == len)),
            _ => None,
        };
        // What a call returns has no counts beside it, so an output array is as long as it is listed.
        let count = count.filter(|_| ty.starts_with("List") && !(owner.is_command() && member.is_mutable));
        let count = count.map(|count| format!("[{count}]")).unwrap_or_default();
        code += &format!("    {slot} {}{count}: {ty},\n", accessor(member.name, &names));
    }
    code + "}\n"
}

fn views(registry: &Registry, of_commands: bool) -> String {
    let owners = registry.structs.iter().enumerate().filter(|(_, owner)| owner.is_command() == of_commands);
    owners.map(|(index, owner)| view(index, owner, registry)).collect()
}

pub fn struct_views(registry: &Registry) -> String {
    format!("use super::values::*;\nuse crate::view::macros::*;\nuse crate::view::{{Bytes, List, Ptr}};\n\n{}", views(registry, false))
}

pub fn command_views(registry: &Registry) -> String {
    format!("use crate::view::macros::*;\nuse crate::view::{{Bytes, List, Ptr}};\nuse crate::vk::*;\n\n{}", views(registry, true))
}
